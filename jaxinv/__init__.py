"""Geophysical inversion in JAX. Importing it changes no JAX setting."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jaxinv._errors import InputError, InputWarning
from jaxinv._version import __version__

if _TYPE_CHECKING:
    from jaxinv import bodies, joint, learning, mt, potential, solvers, ves
    from jaxinv._earth import LayeredEarth
    from jaxinv.batch.hosts import across_hosts
    from jaxinv.core.problem import Problem
    from jaxinv.core.sample import Posterior, sample
    from jaxinv.core.solution import Solution, judge
    from jaxinv.core.solve import solve
    from jaxinv.core.status import Flag, Status
    from jaxinv.io.netcdf import open_result
    from jaxinv.learning import load_network, simulate, train

__all__ = [
    "Flag",
    "InputError",
    "InputWarning",
    "LayeredEarth",
    "Posterior",
    "Problem",
    "Solution",
    "Status",
    "__version__",
    "across_hosts",
    "bodies",
    "joint",
    "judge",
    "learning",
    "load_network",
    "mt",
    "open_result",
    "potential",
    "sample",
    "simulate",
    "solve",
    "solvers",
    "train",
    "ves",
]

_EXPORTS = {
    "_earth": ("LayeredEarth",),
    "batch.hosts": ("across_hosts",),
    "core.problem": ("Problem",),
    "core.sample": ("Posterior", "sample"),
    "core.solution": ("Solution", "judge"),
    "core.solve": ("solve",),
    "core.status": ("Flag", "Status"),
    "io.netcdf": ("open_result",),
    "learning": ("load_network", "simulate", "train"),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `jaxinv --help` does not wait for JAX.
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(_import_module(f"jaxinv.{module}"), name)
    if name in __all__:
        return _import_module(f"jaxinv.{name}")
    raise AttributeError(f"module 'jaxinv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
