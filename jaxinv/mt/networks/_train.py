"""Training networks for a survey and a class of block models."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._network import Network
from jaxinv.learning._scaling import Scaling
from jaxinv.learning._task import make_task
from jaxinv.learning._training import Units, train
from jaxinv.mt._data import Data
from jaxinv.mt._periods import shared
from jaxinv.mt._survey import Survey
from jaxinv.mt.networks._estimator import Estimator
from jaxinv.mt.networks._model_class import ModelClass
from jaxinv.mt.networks._training_set import with_noise

_PERIODS_PER_DECADE = 3.0  # responses are so smooth in period that more add only noise
_MOST_COMPONENTS = 96
_MOST_HELD_OUT = 500
_HOST_EMPHASIS = 4.0  # the data fix the host so well that an even loss would neglect it


def survey_to_train_on(data: Data) -> Survey:
    """The data's stations in order, at a few of their periods."""
    if np.ptp(data.x) == 0:
        raise InputError("a 2D network needs stations at two or more places along the profile")
    periods = shared(data).periods
    if len(periods) > 12:
        periods = shared(data, _PERIODS_PER_DECADE).periods
    return Survey(np.sort(data.x), np.sort(periods))


def train_estimator(
    survey: Survey,
    model_class: ModelClass,
    examples: Examples,
    levels: Sequence[float],
    hidden: Sequence[int],
    epochs: int,
    seed: int,
    progress: Progress | None = None,
) -> tuple[Estimator, dict[str, Any]]:
    """A network for each level of noise, and their scores on examples kept apart for testing.

    `examples` come from `simulate_class`. `progress` gets steps that sum to 100 for each level.
    """
    if wrong := int(np.sum(~(examples.inputs > 0).all(axis=1))):
        if wrong > 0.05 * len(examples):
            raise InputError(
                f"{wrong} of {len(examples)} models give a phase below zero or no response at all: "
                "narrow the ranges of the model class"
            )
        examples = examples[(examples.inputs > 0).all(axis=1)]
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), examples)
    held = min(len(single) // 10, _MOST_HELD_OUT)
    training, validation, test = single.split(len(single) - 2 * held, held, held)
    emphasis = np.where(model_class.free < model_class.layout.layers, _HOST_EMPHASIS, 1)
    scaling = Scaling(jnp.full(len(emphasis), 0.5, "float32"), jnp.float32(12**-0.5 / emphasis))

    def trained(level: float) -> Network:
        task_key, train_key = jax.random.split(jax.random.key(seed))
        task = make_task(
            task_key,
            training,
            validation,
            observe=lambda key, row, target: (jnp.log(with_noise(key, row, level)), target),
            scale_inputs=lambda _: _principal_components(training.inputs, level),
            scale_targets=lambda _: scaling,
        )
        trainer = Descent(learning_rate=5e-3, weight_decay=0.05, epochs=epochs)
        return train(train_key, task, hidden, trainer, Units("silu"), progress=progress).network

    estimator = Estimator(survey, model_class, {level: trained(level) for level in levels})
    scores = {}
    for level in levels:
        found = estimator(with_noise(jax.random.key(seed + 1), test.inputs, level), level)
        errors = np.sqrt(np.mean((found - test.targets) ** 2, axis=0))
        scores[f"{level:g}"] = dict(zip(model_class.names, errors.tolist(), strict=True))
    return estimator, scores


def _principal_components(rows: np.ndarray, level: float) -> Scaling:
    """Those of the noise-free log data that this noise does not drown, scaled to unit variance.

    The noise is alike in every logarithm. Standardising them first, or fitting to noisy data, would
    rank the noise of the phases above the small lateral changes in ρa that place a body.
    """
    logs = np.log(rows[:20_000], dtype=float)
    variances, axes = np.linalg.eigh(np.cov(logs.T))
    kept = np.clip(np.sum(variances > (level / 8) ** 2), 4, _MOST_COMPONENTS)
    mixing = (axes / np.sqrt(variances.clip(0) + level**2))[:, ::-1][:, :kept]
    parts = logs.mean(axis=0), np.ones(len(axes)), mixing
    return Scaling(*(jnp.asarray(part, "float32") for part in parts))
