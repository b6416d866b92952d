import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv import InputError, Problem, Status, sample, solve, solvers
from tests.core.physics import ERROR, KEY, LOWER, TIMES, UPPER, decay, noisy


def test_a_linear_problem_gives_the_gaussian_posterior_in_very_wide_bounds():
    matrix = np.c_[1e-4 * TIMES, 1e3 * np.ones(25)]
    data = noisy(matrix @ [3e4, 2e-3], 0.01)
    problem = Problem(lambda m: matrix @ m, data, 0.01, lower=[-1e8, -10], upper=[1e8, 10])
    best = solve(problem, solvers.LeastSquares()).model
    found = sample(problem, best, key=KEY)
    deviation = 0.01 * np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)))
    assert found.status == Status.CONVERGED
    standard = (np.percentile(found.draws, [5, 95], axis=0) - best) / deviation
    np.testing.assert_allclose(standard.T, [stats.norm.ppf([0.05, 0.95])] * 2, atol=0.2)


def test_a_posterior_needs_bounds():
    with pytest.raises(InputError, match=r"model\['level'\] lacks"):
        sample(Problem(decay, TIMES, 1, {"amplitude": 0, "rate": 0}, UPPER), UPPER, key=KEY)


def pulse(model):
    centre, width, height = model
    return height * jnp.exp(-(((TIMES - centre) / width) ** 2))


def two_tones(model):
    return jnp.sin(model[0] * TIMES + model[1]) + model[2] * jnp.cos(model[3] * TIMES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forward", "lower", "upper", "error"),
    [
        (decay, LOWER, UPPER, 10 * ERROR),
        (pulse, (-1.0, 0.05, 0.0), (5.0, 2.0, 3.0), 0.3),
        (two_tones, np.array([0.5, -3, 0, 0.5]), np.array([8, 3, 1, 8.0]), 0.4),
    ],
    ids=["decay", "pulse", "two tones"],
)
def test_ninety_percent_ranges_hold_the_truth_nine_times_in_ten(forward, lower, upper, error):
    count, random = 400, np.random.default_rng(1)
    truths = jax.tree.map(lambda a, b: random.uniform(a, b, (count, *np.shape(a))), lower, upper)

    def holds(item):
        truth, data, key = item
        problem = Problem(forward, data, error, lower, upper)
        best = solve(problem, solvers.LeastSquares(starts=4)).model
        draws = sample(problem, best, key=key).draws
        below = jax.tree.map(lambda drawn, true: jnp.mean(drawn < true, axis=0), draws, truth)
        return jnp.abs(jnp.hstack(jax.tree.leaves(below)) - 0.5) <= 0.45

    items = truths, noisy(jax.vmap(forward)(truths), error), jax.random.split(KEY, count)
    coverage = np.mean(jax.lax.map(holds, items), axis=0)
    print(coverage)
    assert ((coverage >= 0.85) & (coverage <= 0.95)).all(), coverage
