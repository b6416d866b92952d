"""What the solvers that descend from a start to the best fit share."""

from abc import abstractmethod

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxinv._checks import whole_number
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End, Solver
from jaxinv.core.status import RUNNING, Flag, Status
from jaxinv.core.verdict import flagged


class LocalSolver(Solver):
    """Its end keeps JᵀJ."""

    starts: eqx.AbstractVar[int]
    max_steps: eqx.AbstractVar[int]

    def __check_init__(self) -> None:
        whole_number("starts", self.starts, 1, 4096)
        whole_number("max_steps", self.max_steps, 1, 10**7)

    @abstractmethod
    def _from(self, objective: Objective, starts: Array) -> End:
        """The best fit that is found from `starts`, (starts, coordinates)."""

    def _check(self, problem: Problem, key: Array | None) -> None:
        if self.starts > 1:
            self._needs_bounds(problem, "a search from several starts")

    def _search(self, objective: Objective, key: Array | None) -> End:
        if self.starts == 1:
            return self._from(objective, objective.start[None])
        return self._from(objective, objective.problem._starts(self.starts, key))

    @staticmethod
    def _ended(
        objective: Objective, model: Array, status: Array, steps: Array, normal: Array
    ) -> End:
        lower, upper = objective.lower, objective.upper
        sensed = (lower < upper) & (jnp.diagonal(normal) > 0)
        on_bound = flagged(Flag.ON_BOUND, (sensed & ((model <= lower) | (model >= upper))).any())
        stop = jnp.where(status == RUNNING, Status.MAX_STEPS, status).astype("int32")
        return End(model, stop, steps, flags=on_bound, kept=normal)
