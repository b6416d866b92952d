"""The ways to solve a `Problem`, for `jaxinv.solve`. They know no physics."""

from jaxinv.solvers._genetic import Genetic
from jaxinv.solvers._lanczos import DataSpace, Focusing, Lanczos
from jaxinv.solvers._least_squares import LeastSquares
from jaxinv.solvers._occam import Occam
from jaxinv.solvers._ridge import Ridge
from jaxinv.solvers._roughness import Roughness, damping, differences, gradient, joined

__all__ = [
    "DataSpace",
    "Focusing",
    "Genetic",
    "Lanczos",
    "LeastSquares",
    "Occam",
    "Ridge",
    "Roughness",
    "damping",
    "differences",
    "gradient",
    "joined",
]
