"""A genetic algorithm over bounded real and integer genes, as one compiled loop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxinv._errors import InputError

_DRAWS = 6  # per child: two parents, two neighbours, whether to cross, and how far to drift


@dataclass(frozen=True)
class Breeding:
    """Settings of the genetic algorithm. It scores `population` × `generations` individuals.

    Attributes:
        population: Individuals in a generation, over all islands.
        generations: The random first one included.
        crossover: Chance that a child takes each gene from either parent, not all from one.
        mutation: Chance that a gene is drawn afresh between its bounds.
        drift: A child also moves by up to this multiple of the difference between two neighbours
            (Storn and Price, 1997). Such steps follow a narrow, slanting valley, which changing
            one gene at a time cannot.
        elite: Share of the parents, the best ones, that compete with the children for a place.
            The very best always does.
        islands: Parts of the population that are kept apart for the first half of the
            generations, so that each can settle in a different minimum.
    """

    population: int = 100
    generations: int = 100
    crossover: float = 0.2
    mutation: float = 0.01
    drift: float = 1.3
    elite: float = 0.5
    islands: int = 1

    def __post_init__(self) -> None:
        if self.generations < 1 or self.islands < 1 or self.population < 2 * self.islands:
            raise InputError(
                "the genetic algorithm needs a generation or more, and a population of at least "
                f"{2 * max(self.islands, 1)}, not {self.generations} and {self.population}"
            )
        if self.population % self.islands:
            raise InputError(f"{self.population} do not divide among {self.islands} islands")
        for name in ("crossover", "mutation", "elite"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} must lie between 0 and 1, not {getattr(self, name)}")


PAPER = Breeding(100, 100, crossover=0.9, mutation=0.01, drift=0.0, elite=0.0)
"""The settings of Jodeiri Shokri, Doulati Ardejani, Moradzadeh and Ahmadi (2016)."""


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
    breeding: Breeding,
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
    unit = jnp.clip(unit, 0, 1).reshape(breeding.islands, -1, count).astype(dtype)
    apart = breeding.generations if breeding.islands == 1 else (breeding.generations + 1) // 2
    state, history = run(_Islands(unit, jnp.full(unit.shape[:2], jnp.inf, dtype)), 0, apart)
    leaders = state.unit[:, 0]
    if breeding.islands > 1:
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


def _plan(draws: Array, breeding: Breeding) -> _Plan:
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
