"""Shape, depth and size of simple bodies from residual gravity."""

from jaxinv.bodies._features import features
from jaxinv.bodies._forward import forward
from jaxinv.bodies._invert import invert, problem
from jaxinv.bodies._plot import plot
from jaxinv.bodies._profile import Profile
from jaxinv.bodies._reading.read import read
from jaxinv.bodies._result import Result
from jaxinv.bodies._shapes import Cylinder, Dyke, Fault, HorizontalCylinder, Sphere, ThinCylinder
from jaxinv.bodies.networks._train import train
from jaxinv.solvers import Genetic

__all__ = [
    "Cylinder",
    "Dyke",
    "Fault",
    "Genetic",
    "HorizontalCylinder",
    "Profile",
    "Result",
    "Sphere",
    "ThinCylinder",
    "features",
    "forward",
    "invert",
    "plot",
    "problem",
    "read",
    "train",
]
