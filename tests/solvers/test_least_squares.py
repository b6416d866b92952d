import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from jaxinv.core.small import solve_positive
from jaxinv.core.status import Status
from jaxinv.solvers._ridge import best_of_starts, by_autodiff, least_squares


def rosenbrock(point):
    return jnp.stack([10 * (point[1] - point[0] ** 2), 1 - point[0]])


@pytest.mark.parametrize("upper", [2.0, 0.5], ids=["free", "bounded"])
def test_agrees_with_scipy(upper, precision):
    start = jnp.array([-1.2, 0.3])
    end = jax.jit(lambda: least_squares(by_autodiff(rosenbrock), start, -2, upper))()
    theirs = optimize.least_squares(
        lambda p: [10 * (p[1] - p[0] ** 2), 1 - p[0]], [-1.2, 0.3], bounds=(-2, upper)
    )
    assert end.status == Status.CONVERGED
    assert end.model.dtype == precision
    np.testing.assert_allclose(end.model, theirs.x, atol=2e-3)


def test_it_says_when_it_runs_out_of_steps_or_meets_nan():
    run = jax.jit(lambda start: least_squares(by_autodiff(rosenbrock), start, max_steps=3).status)
    assert run(jnp.array([-1.2, 1.0])) == Status.MAX_STEPS
    assert run(jnp.array([jnp.nan, 1.0])) == Status.FAILED


def test_many_starts_escape_a_local_minimum():
    times = jnp.linspace(0, 6, 40)
    linearise = by_autodiff(lambda frequency: jnp.sin(frequency * times) - jnp.sin(3.7 * times))
    starts = jnp.linspace(0.2, 6, 12)[:, None]
    assert least_squares(linearise, starts[1], 0, 6).misfit > 1
    end = best_of_starts(linearise, starts, 0, 6, heats=[(4, 3), (4, 1)])
    assert end.model[0] == pytest.approx(3.7)


@pytest.mark.parametrize("size", [1, 7, 20])
def test_small_solves_match_numpy(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    matrix = root @ root.T + np.eye(size)
    found = jax.jit(solve_positive)(matrix, root)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, root), atol=1e-10)
