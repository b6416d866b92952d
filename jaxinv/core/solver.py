"""What `solve` asks of a solver."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
from jax import Array

from jaxinv._errors import InputError
from jaxinv._numerics import quick_jit
from jaxinv.batch.rounds import Effort
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem

Report = Callable[[int, float], None]


class End(NamedTuple):
    """Where a solver stopped. The verdict is not the solver's to give."""

    coordinates: Array
    stop: Any  # a status: CONVERGED for any orderly finish
    steps: Any
    weight: Any = None  # of the roughness
    flags: Any = 0
    kept: Any = None  # whatever a method would otherwise have to compute again
    unpolished: Any = None  # the coordinates of an estimate that was then refined
    effort: Effort | None = None  # on an accelerator


class Penalty(NamedTuple):
    """What a solver adds to the misfit, and an approximate inverse of the sum's curvature."""

    value: Callable[[Array], Array]
    preconditioner: Callable[[Callable[[Array], Array]], Callable[[Array], Array]]


class Solver(eqx.Module):
    """A way to find a model for any `Problem`. See `jaxinv.solvers`."""

    _dense: ClassVar[bool] = True  # whether a matrix (parameters, parameters) may be formed

    def _check(self, problem: Problem, key: Array | None) -> None:
        """Refuse what this solver cannot do, before anything is compiled."""

    def _minimise(self, problem: Problem, key: Array | None, report: Report | None) -> End:
        return _compiled_search(self, problem, key)

    def _search(self, objective: Objective, key: Array | None) -> End:
        raise NotImplementedError

    def _target(self) -> Any:
        """The chi2 that the user takes noise to give."""
        return 1.0

    def _penalty(self, objective: Objective, end: End) -> Penalty | None:
        """For derivatives: `end` minimises the misfit plus this. Raises if nothing does."""
        return None

    def _needs_bounds(self, problem: Problem, purpose: str) -> None:
        if (part := problem._unbounded()) is not None:
            raise InputError(f"{purpose} needs finite lower and upper bounds, which {part} lacks")


@quick_jit
def _compiled_search(solver: Solver, problem: Problem, key: Array | None) -> End:
    return solver._search(Objective.of(problem), key)
