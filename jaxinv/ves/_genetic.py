"""Searching few-layer earths with the genetic algorithm."""

from dataclasses import asdict, replace
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._errors import InputError
from jaxinv._numerics import matmul
from jaxinv.layered.box import Limits
from jaxinv.layered.curve import Curve, unpack
from jaxinv.layered.few import race, start_models
from jaxinv.layered.method import Fit, whole_number
from jaxinv.solvers._evolution import PAPER, Breeding, evolve
from jaxinv.ves._curve import SoundingCurve
from jaxinv.ves._estimate import Estimator, as_estimate

_LEAST_ISLAND = 8
_MOST_ISLANDS = 10


class Genetic(Estimator):
    """A model of a few layers, found by a genetic search with the forward operator as fitness.

    The result's `details` hold the misfit before the polish: `unpolished_chi2` and
    `unpolished_rms_percent`.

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
    _breeding: Breeding = eqx.field(static=True)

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
        self._breeding = replace(
            PAPER if operators == "paper" else Breeding(population, islands=_islands(population)),
            population=population,
            generations=generations,
        )

    def _fit(self, curve: Curve, key: Array) -> Fit:
        assert isinstance(curve, SoundingCurve)
        box = self._bounds.around(curve)
        score = jax.vmap(lambda unit: fitness(curve, box.parameters(unit)))
        first = None
        if self.operators == "default":
            models = start_models(curve, box.layers, box.layers, self._breeding.population)
            first = jax.vmap(box.unit)(models)
        cube = jnp.zeros_like(box.lower), jnp.ones_like(box.upper)
        found = evolve(score, *cube, key, self._breeding, first=first)
        starts = jax.vmap(box.parameters)(jnp.vstack([found.best, found.leaders]))
        estimate = as_estimate(curve, starts[0])
        if not self.polish:
            return estimate
        fit = race(curve, box, starts)
        return fit._replace(details=estimate.details | fit.details)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | asdict(self._breeding) | {"operators": self.operators}


def fitness(curve: SoundingCurve, parameters: Array) -> Array:
    """`curve.misfit` to seven digits: float64 logarithms would cost a fifth of a generation."""
    ratio = curve.predict(*unpack(parameters)) * jnp.exp(-jnp.nan_to_num(curve.log_apparent))
    log_ratio = jnp.log(jnp.where(curve.inverse_error > 0, ratio, 1).astype(jnp.float32))
    residual = curve._unshifted(log_ratio * curve.inverse_error.astype(jnp.float32))
    return matmul(residual**2, jnp.ones_like(residual))


def _islands(population: int) -> int:
    """As many equal islands as the population allows. Each gives the polish a start."""
    counts = range(2, min(_MOST_ISLANDS, population // _LEAST_ISLAND) + 1)
    return max((count for count in counts if population % count == 0), default=1)
