import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from jaxinv import Flag, Problem, Status, solve
from jaxinv.core.small import solve_positive
from jaxinv.solvers import LeastSquares, Ridge

LOCAL = pytest.mark.parametrize("kind", [LeastSquares, Ridge])


def rosenbrock(point):
    return jnp.stack([10 * (point[1] - point[0] ** 2), 1 - point[0]])


@LOCAL
def test_agrees_with_scipy(kind, precision):
    for upper in (2.0, 0.5):
        found = solve(Problem(rosenbrock, np.zeros(2), 1, -2, upper), kind(), [-1.2, 0.3])
        theirs = optimize.least_squares(
            lambda p: [10 * (p[1] - p[0] ** 2), 1 - p[0]], [-1.2, 0.3], bounds=(-2, upper)
        )
        assert found.status == Status.CONVERGED
        assert found.flags == (Flag.ON_BOUND if upper < 1 else 0)
        assert found.model.dtype == precision
        np.testing.assert_allclose(found.model, theirs.x, atol=2e-3)


@LOCAL
def test_it_says_when_it_runs_out_of_steps_or_meets_nan(kind):
    problem = Problem(rosenbrock, np.zeros(2), 1)
    run = jax.jit(lambda start: solve(problem, kind(max_steps=3), start).status)
    assert run(jnp.array([-1.2, 1.0])) == Status.MAX_STEPS
    assert run(jnp.array([jnp.nan, 1.0])) == Status.FAILED


@LOCAL
def test_many_starts_escape_a_local_minimum(kind):
    times = np.linspace(0, 6, 40)
    problem = Problem(lambda f: jnp.sin(f * times), np.sin(3.7 * times), 0.1, lower=0, upper=6)
    assert solve(problem, kind(), 0.7).status == Status.TARGET_NOT_REACHED
    assert solve(problem, kind(starts=12), 0.7).model == pytest.approx(3.7)


# Forms, far starts and certified values of NIST's nonlinear regressions; the data are made here.
HARD = {
    "MGH10": (
        lambda b, x: b[0] * jnp.exp(b[1] / (x + b[2])),
        (50, 125),
        [2, 4e5, 2.5e4],
        [5.6096e-3, 6181.3, 345.22],
    ),
    "MGH17": (
        lambda b, x: b[0] + b[1] * jnp.exp(-x * b[3]) + b[2] * jnp.exp(-x * b[4]),
        (0, 320),
        [50, 150, -100, 1, 2],
        [0.37541, 1.9358, -1.4647, 0.012868, 0.022123],
    ),
    "Misra1a": (
        lambda b, x: b[0] * (1 - jnp.exp(-b[1] * x)),
        (77, 760),
        [500, 1e-4],
        [238.94, 5.5016e-4],
    ),
    "BoxBOD": (lambda b, x: b[0] * (1 - jnp.exp(-b[1] * x)), (1, 10), [1, 1], [213.81, 0.54724]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_regressions_reach_the_minimum_that_scipy_finds_from_the_truth(name):
    form, ends, start, truth = HARD[name]
    x = np.linspace(*ends, 33)
    clean = np.asarray(form(np.array(truth), x))
    error = 1e-3 * np.abs(clean).mean()
    data = clean + error * np.random.default_rng(0).normal(size=len(x))
    found = solve(Problem(lambda b: form(b, x), data, error), LeastSquares(), start)
    best = optimize.least_squares(lambda b: (form(b, x) - data) / error, truth, x_scale="jac")
    assert found.status == Status.CONVERGED
    assert found.chi2 * len(x) <= 2 * best.cost * (1 + 1e-8)


def test_the_units_of_the_parameters_do_not_matter():
    x = np.linspace(0, 3, 20)
    data = 2 * np.exp(-1.5 * x) + 0.5

    @jax.jit
    def fit(units):
        def forward(model):
            a, b, c = model / units
            return a * jnp.exp(-b * x) + c

        return solve(
            Problem(forward, data, 0.01), LeastSquares(), units * np.array([9, 0.1, 0])
        ).model

    for units in np.array([[1e-12, 1e9, 1], [1e15, 1e-8, 1e-10]]):
        np.testing.assert_allclose(fit(units) / units, [2, 1.5, 0.5], rtol=1e-9)


@pytest.mark.parametrize("size", [1, 7, 20])
def test_small_solves_match_numpy(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    matrix = root @ root.T + np.eye(size)
    found = jax.jit(solve_positive)(matrix, root)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, root), atol=1e-10)
