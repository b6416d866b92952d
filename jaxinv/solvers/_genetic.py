"""A genetic algorithm over bounded real and integer genes, as one compiled loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxinv._checks import check_range, check_type, whole_number
from jaxinv._errors import InputError
from jaxinv.batch.devices import on_accelerator, spread
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End, Solver
from jaxinv.solvers._least_squares import LeastSquares
from jaxinv.solvers._local import LocalSolver

_DRAWS = 6  # per child: two parents, two neighbours, whether to cross, and how far to drift
_LEAST_ISLAND, _MOST_ISLANDS = 8, 10
_WORTH_SPREADING = 1000  # models; for fewer, the devices would mostly wait for each other


class Genetic(Solver):
    """A global search between the bounds, with each generation scored under `vmap`. It needs a key.

    Args:
        population: Models in a generation, over all islands.
        generations: The first one included. `population` × `generations` models are tried.
        crossover: Chance that a child takes each gene from either parent, not all from one.
        mutation: Chance that a gene is drawn afresh between its bounds.
        drift: A child also moves by up to this multiple of the difference between two neighbours
            (Storn and Price, 1997). Such steps follow a narrow, slanting valley, which changing
            one gene at a time cannot.
        elite: Share of the parents, the best ones, that compete with the children for a place.
            The very best always does.
        islands: Parts of the population that are kept apart for the first half of the
            generations, so that each can settle in a different minimum. Default: up to ten.
        polish: What refines the best model of each island: `LeastSquares` (or True) or `Ridge`.
            With False the answer has no derivative, and `forward` needs none.
    """

    population: int = eqx.field(static=True, default=100)
    generations: int = eqx.field(static=True, default=100)
    crossover: float = eqx.field(static=True, default=0.2)
    mutation: float = eqx.field(static=True, default=0.01)
    drift: float = eqx.field(static=True, default=1.3)
    elite: float = eqx.field(static=True, default=0.5)
    islands: int | None = eqx.field(static=True, default=None)
    polish: LocalSolver | bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        whole_number("the population", self.population, 2, 10**7)
        whole_number("the number of generations", self.generations, 1, 10**7)
        if self.islands is not None:
            whole_number("the number of islands", self.islands, 1, self.population // 2)
        if self.population % self._islands:
            raise InputError(f"{self.population} do not divide among {self.islands} islands")
        for name in ("crossover", "mutation", "elite"):
            check_range(name, getattr(self, name), 0, 1)
        check_range("drift", self.drift, 0, 10)
        check_type("polish", self.polish, LocalSolver | bool, "LeastSquares(), Ridge() or False")

    @classmethod
    def paper(cls, population: int = 100, generations: int = 100, polish: Any = True) -> "Genetic":
        """The operators of Jodeiri Shokri, Doulati Ardejani, Moradzadeh and Ahmadi (2016)."""
        return cls(population, generations, 0.9, 0.01, 0.0, 0.0, 1, polish)

    @property
    def _islands(self) -> int:
        counts = range(2, min(_MOST_ISLANDS, self.population // _LEAST_ISLAND) + 1)
        return self.islands or max((n for n in counts if self.population % n == 0), default=1)

    def _check(self, problem: Problem, key: Array | None) -> None:
        self._needs_bounds(problem, "the genetic algorithm")
        if key is None:
            raise InputError("the genetic algorithm needs a key: add key=jax.random.key(0)")

    def _search(self, objective: Objective, key: Array | None) -> End:
        assert key is not None
        costly = objective.problem._costly

        def scores(models: Array, objective: Objective) -> Array:
            if costly and not on_accelerator():  # one model's work fills the cache
                return jax.lax.map(objective.rough_misfit, models)
            return jax.vmap(objective.rough_misfit)(models)

        large = costly or self.population >= _WORTH_SPREADING
        scored = spread(scores, vectorised=True) if large else scores
        first = objective.problem._starts(self.population, jax.random.fold_in(key, 1))
        limits = objective.lower, objective.upper
        found = evolve(lambda models: scored(models, objective), *limits, key, self, first=first)
        if not self.polish:
            return End(found.best, None, self.generations)
        polish = LeastSquares() if self.polish is True else self.polish
        starts = jnp.vstack([found.best, found.leaders])
        if costly:
            starts = starts[:1]
        end = polish._from(objective, starts)
        return end._replace(unpolished=found.best)

    def _penalty(self, objective: Objective, end: End) -> None:
        if not self.polish:
            raise InputError("a genetic search has no derivative without its polish")


class Evolution(NamedTuple):
    best: Array  # (genes,)
    history: Array  # (generations,), the lowest cost so far; the last is that of `best`
    leaders: Array  # (islands, genes), the best of each island when they were joined


class _Islands(NamedTuple):
    """Individuals in the unit cube, where every gene is alike. Each island's best comes first."""

    unit: Array  # (islands, individuals, genes)
    costs: Array  # (islands, individuals)


class _Plan(NamedTuple):
    """For each child: the ranks of its parents and of two neighbours, and the fate of its genes."""

    mother: Array
    father: Array
    one: Array
    other: Array
    drift: Array
    from_father: Array
    mutant: Array  # the gene's new value where this is below 1


def evolve(
    score: Callable[[Array], Array],
    lower: Array,
    upper: Array,
    key: Array,
    breeding: Genetic,
    integer: ArrayLike = False,
    first: Array | None = None,
) -> Evolution:
    """Minimise a cost between inclusive bounds of shape (genes,). Traceable.

    `score` maps a population (individuals, genes) to its costs: pass `jax.vmap(cost)`, or
    `spread(cost)` to use every device. NaN counts as the worst cost. Genes marked in `integer` take
    whole values, each equally likely, and need whole bounds. `first` (population, genes) replaces
    the random first generation; consecutive rows share an island.
    """
    dtype, count = jnp.result_type(lower, upper, float), len(lower)
    width = upper - lower + jnp.where(integer, 1, 0)

    def decode(unit: Array) -> Array:
        genes = lower + unit * width
        return jnp.minimum(jnp.where(integer, jnp.floor(genes), genes), upper)

    def generation(parents: _Islands, plan: _Plan, index: Array) -> _Islands:
        islands, size = parents.costs.shape
        # The founders are scored in the loop too, so that `score` is compiled once.
        unit = jnp.where(index == 0, parents.unit, jax.vmap(_children)(parents.unit, plan))
        costs = score(decode(unit).reshape(-1, count)).reshape(islands, size)
        children = _Islands(unit, jnp.where(jnp.isnan(costs), jnp.inf, costs).astype(dtype))
        elite = max(1, round(breeding.elite * size))
        rivals = jax.tree.map(lambda c, p: jnp.hstack([c, p[:, :elite]]), children, parents)
        return _fittest(rivals, size)

    # Fresh draws for every child would take a quarter as long as scoring soundings does. One table,
    # shifted at random modulo 1 (Cranley and Patterson, 1976), gives each generation draws that are
    # just as uniform and independent of one another.
    rows = 2 * breeding.population + breeding.generations
    draws = jax.random.uniform(key, (_DRAWS + count, rows), jnp.float32)
    table, founders, shifts = jnp.split(draws, [breeding.population, 2 * breeding.population], 1)

    def run(state: _Islands, begin: int, end: int) -> tuple[_Islands, Array]:
        def plan_for(index: Array | int) -> _Plan:
            shifted = table + jnp.take(shifts, index, axis=1, mode="clip")[:, None]
            return _plan((shifted - (shifted >= 1)).reshape(-1, *state.costs.shape), breeding)

        def step(carry: tuple[_Islands, _Plan], index: Array) -> tuple[Any, Array]:
            # Planned a step ahead, or the compiler would work out the parents again for each gene.
            survivors = generation(*carry, index)
            return (survivors, plan_for(index + 1)), survivors.costs.min()

        indices = jnp.arange(begin, end, dtype=jnp.int32)
        (state, _), history = jax.lax.scan(step, (state, plan_for(begin)), indices)
        return state, history

    if first is None:
        unit = founders[:count].T
    else:
        unit = (first + jnp.where(integer, 0.5, 0) - lower) / jnp.where(width > 0, width, 1)
    unit = jnp.clip(unit, 0, 1).reshape(breeding._islands, -1, count).astype(dtype)
    apart = breeding.generations if breeding._islands == 1 else (breeding.generations + 1) // 2
    state, history = run(_Islands(unit, jnp.full(unit.shape[:2], jnp.inf, dtype)), 0, apart)
    leaders = state.unit[:, 0]
    if breeding._islands > 1:
        joined = _Islands(state.unit.reshape(1, -1, count), state.costs.reshape(1, -1))
        state, later = run(_fittest(joined, breeding.population), apart, breeding.generations)
        history = jnp.append(history, later)
    return Evolution(decode(state.unit[0, 0]), history, decode(leaders))


def rank_roulette(draws: Array, size: int) -> Array:
    """Ranks, 0 the best, chosen with a chance that falls linearly with rank."""
    return jnp.minimum(size * (1 - jnp.sqrt(draws)), size - 1).astype(jnp.int32)


def _fittest(islands: _Islands, size: int) -> _Islands:
    def of_one(island: _Islands) -> _Islands:
        # Sorting plain integers is five times as fast as argsort. Floats of one sign order as their
        # bits do, the last bits make way for the index, and differences keep the best one exact.
        lag = jnp.nan_to_num(island.costs - island.costs.min(), nan=0.0).astype(jnp.float32)
        low_bits = 2 ** len(lag).bit_length() - 1
        index = jnp.arange(len(lag), dtype=jnp.int32)
        keys = jax.lax.bitcast_convert_type(lag, jnp.int32) & ~low_bits | index
        order = jnp.sort(keys, stable=False)[:size] & low_bits
        return _Islands(_rows(island.unit, order), _rows(island.costs, order))

    return jax.vmap(of_one)(islands)


def _plan(draws: Array, breeding: Genetic) -> _Plan:
    """The choices that uniform `draws`, (`_DRAWS` + genes, ..., individuals), stand for."""
    size = draws.shape[-1]
    mother, father, one, other, cross, drift = draws[:_DRAWS]
    # One draw serves a gene three times: its half picks the parent, and what is left of it says
    # whether the gene mutates and to what.
    per_gene = jnp.moveaxis(draws[_DRAWS:], 0, -1)
    upper_half = per_gene >= 0.5
    return _Plan(
        rank_roulette(mother, size),
        rank_roulette(father, size),
        (one * size).astype(jnp.int32),
        (other * size).astype(jnp.int32),
        breeding.drift * (0.3 + 0.7 * drift),
        upper_half & (cross < breeding.crossover)[..., None],
        (2 * per_gene - upper_half) / breeding.mutation if breeding.mutation else per_gene + 1,
    )


def _children(ranked: Array, plan: _Plan) -> Array:
    child = jnp.where(plan.from_father, _rows(ranked, plan.father), _rows(ranked, plan.mother))
    child += plan.drift[:, None] * (_rows(ranked, plan.one) - _rows(ranked, plan.other))
    reflected = jnp.where(child > 1, 2 - child, jnp.abs(child)).clip(0, 1)
    return jnp.where(plan.mutant < 1, plan.mutant, reflected)


def _rows(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
