import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.solvers import Genetic
from jaxinv.solvers import _genetic as genetic
from jaxinv.solvers._genetic import evolve, rank_roulette

KEY = jax.random.key(0)


def search(cost, lower, upper, breeding, integer=False, dtype=float):
    bounds = np.array([lower, upper], dtype)
    return jax.jit(lambda: evolve(jax.vmap(cost), *bounds, KEY, breeding, np.array(integer)))()


def rosenbrock(x):
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def test_follows_a_curved_valley_to_its_known_minimum(precision):
    found = search(rosenbrock, [-5] * 4, [5] * 4, Genetic(60, 300, islands=3), dtype=precision)
    np.testing.assert_allclose(found.best, 1, atol=0.01)
    assert found.best.dtype == precision
    assert found.leaders.shape == (3, 4)
    assert found.history.shape == (300,)
    assert np.all(np.diff(found.history) <= 0)


def test_integer_fixed_and_bounded_genes_with_undefined_costs():
    def cost(x):
        return jnp.where(x[0] < 0, jnp.nan, jnp.sum((x - jnp.array([2.4, 99, 0, -99])) ** 2))

    found = search(cost, [-9, 1, 3, 0.5], [9, 7, 3, 2], Genetic(40, 60, islands=1), [1, 1, 0, 0])
    np.testing.assert_array_equal(found.best[:3], [2, 7, 3])
    assert 0.5 <= found.best[3] < 0.501


def test_the_papers_crossover_and_mutation_solve_a_separable_problem():
    # A random search of 10,000 would get all of 40 binary genes right once in 10⁸ runs.
    found = search(lambda x: jnp.sum(1 - x), [0] * 40, [1] * 40, Genetic.paper(), True)
    assert found.history[0] > 5
    assert found.history[-1] == 0


def test_roulette_weights_fall_linearly_with_rank():
    ranks = rank_roulette((np.arange(1600) + 0.5) / 1600, 4)
    np.testing.assert_array_equal(np.bincount(ranks), [700, 500, 300, 100])


def test_operators_act_at_their_stated_rates():
    draws = np.random.default_rng(0).random((11, 20_000))
    plan = jax.jit(lambda: genetic._plan(draws, Genetic(crossover=0.9, mutation=0.1)))()
    mutant = np.asarray(plan.mutant)
    assert np.mean(plan.from_father) == pytest.approx(0.45, abs=0.01)
    assert np.mean(mutant < 1) == pytest.approx(0.1, abs=0.005)
    quartiles = np.quantile(mutant[mutant < 1], [0.25, 0.5, 0.75])
    np.testing.assert_allclose(quartiles, [0.25, 0.5, 0.75], atol=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"population": 1}, "from 2 to"), ({"islands": 3}, "divide"), ({"mutation": 2}, "mutation")],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Genetic(**settings)
