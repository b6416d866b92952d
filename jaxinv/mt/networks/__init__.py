"""The networks for block models: classes of models, training sets, training and files."""

from jaxinv.mt.networks._estimator import SHIPPED
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY, ModelClass
from jaxinv.mt.networks._training_set import TRAINING_MESH, simulate_class

__all__ = [
    "SHIPPED",
    "TRAINING_MESH",
    "TWO_CONDUCTORS",
    "TWO_CONDUCTORS_SURVEY",
    "ModelClass",
    "simulate_class",
]
