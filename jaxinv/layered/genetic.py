"""Searching few-layer earths with the genetic algorithm."""

from dataclasses import asdict, replace
from typing import Any, Literal

import equinox as eqx
from jax import Array

from jaxinv import solvers
from jaxinv._checks import whole_number
from jaxinv._errors import InputError
from jaxinv.core.solution import judge
from jaxinv.core.solve import solve
from jaxinv.layered.box import Limits
from jaxinv.layered.curve import Curve
from jaxinv.layered.estimate import Estimator, unpolished
from jaxinv.layered.few import TOLERANCE
from jaxinv.layered.method import Fit
from jaxinv.layered.problems import FewLayers


class Genetic(Estimator):
    """A model of a few layers, found by a genetic search with the forward operator as fitness.

    The result's `details` hold the misfit before the polish: `unpolished_chi2`, and for a
    sounding `unpolished_rms_percent`.

    Args:
        layers: Their number, with the half-space.
        resistivity: Limits in Ω·m, as for `Layers`.
        thickness: Limits in m, likewise.
        depth: Limits in m on the base of a layer, likewise.
        population: Models in a generation.
        generations: Their number; `population` × `generations` models are tried.
        operators: "paper" gives a random first generation, and the crossover (0.9) and mutation
            (0.01) of Jodeiri Shokri, Doulati Ardejani, Moradzadeh and Ahmadi (2016). The default
            starts from models that follow the curve, on islands, and fits far better.
        polish: Refine the best models by damped least squares.
    """

    operators: str = eqx.field(static=True)
    _solver: solvers.Genetic = eqx.field(static=True)

    def __init__(
        self,
        layers: int = 4,
        *,
        resistivity: Limits = None,
        thickness: Limits = None,
        depth: Limits = None,
        population: int = 100,
        generations: int = 100,
        operators: Literal["default", "paper"] = "default",
        polish: bool = True,
    ) -> None:
        if isinstance(layers, str):
            raise InputError(
                f"the genetic method needs a number of layers, not {layers!r}; "
                "the layers method can choose one"
            )
        if operators not in ("default", "paper"):
            raise InputError(f"operators must be 'default' or 'paper', not {operators!r}")
        super().__init__(layers, polish, resistivity=resistivity, thickness=thickness, depth=depth)
        population = whole_number("the population", population, 4, 10_000)
        generations = whole_number("the number of generations", generations, 1, 100_000)
        self.operators = operators
        kind: Any = solvers.Genetic.paper if operators == "paper" else solvers.Genetic
        refine = self.polish and solvers.Ridge(tolerance=TOLERANCE)
        self._solver = kind(population, generations, polish=refine)

    def _problem(self, curve: Curve) -> FewLayers:
        return FewLayers(curve, self._bounds.around(curve), blind=self.operators == "paper")

    def _fit(self, curve: Curve, key: Array) -> Fit:
        problem = self._problem(curve)
        solution = solve(problem, self._solver, key=key)
        if not self.polish:
            return Fit.of(solution, **unpolished(curve, solution))
        estimate = judge(problem, problem._model(solution._end.unpolished))
        return Fit.of(solution, steps=solution.steps, **unpolished(curve, estimate))

    def _settings(self) -> dict[str, Any]:
        search = asdict(replace(self._solver, islands=self._solver._islands))
        del search["polish"]
        return super()._settings() | search | {"operators": self.operators}
