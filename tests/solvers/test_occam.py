import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq, lsq_linear

from jaxinv import Problem, Status, solve
from jaxinv.solvers import Focusing, Lanczos, Occam, damping, differences, gradient, joined
from jaxinv.solvers._discrepancy import solve_for_misfit
from jaxinv.solvers._roughness import first_differences


def steps(count):
    return np.diff(np.eye(count), axis=0)


def linear_case(count):
    random = np.random.default_rng(count)
    matrix = 5 * random.normal(size=(count, 12))
    return matrix, matrix @ np.sin(np.arange(12) / 2) + random.normal(size=count) / 2


def by_scipy(matrix, data, lower=-np.inf):
    """The smoothest model that has chi2 = 1, and its weight."""

    def tikhonov(weight):
        stacked = np.vstack([matrix, weight**0.5 * steps(12)])
        return lsq_linear(stacked, np.pad(data, (0, 11)), (lower, np.inf), method="bvls").x

    weight = brentq(lambda w: np.mean((matrix @ tikhonov(w) - data) ** 2) - 1, 1e-3, 1e5)
    return tikhonov(weight), weight


@pytest.mark.parametrize("count", [8, 40], ids=["data space", "model space"])
def test_a_linear_problem_gives_the_tikhonov_model_at_the_discrepancy_weight(count, precision):
    matrix, data = linear_case(count)
    found = solve(Problem(lambda m: matrix @ m, data, 1), Occam(tolerance=None), np.zeros(12))
    model, weight = by_scipy(matrix, data)
    assert found.status == Status.CONVERGED
    assert found.weight == pytest.approx(weight, rel=0.03)
    np.testing.assert_allclose(found.model, model, atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [Occam(), Lanczos()], ids=["occam", "lanczos"])
def test_bounds_give_the_bounded_tikhonov_model_from_a_rough_start(solver):
    matrix, data = linear_case(40)
    problem = Problem(lambda m: matrix @ m, data, 1, lower=-0.9)
    found = solve(problem, solver, np.arange(12.0) % 3)
    model, weight = by_scipy(matrix, data, -0.9)
    assert (model == -0.9).any()
    assert found.weight == pytest.approx(weight, rel=0.03)
    np.testing.assert_allclose(found.model, model, atol=5e-3)


def test_nan_is_never_a_success():
    problem = Problem(lambda m: m * jnp.nan, np.zeros(3), 1)
    assert solve(problem, Occam(), np.zeros(3)).status == Status.FAILED


def test_a_target_out_of_reach_gives_a_model_within_a_tenth_of_the_best_fit():
    matrix, data = linear_case(40)
    found = solve(Problem(lambda m: matrix @ m, data, 0.1), Occam(), np.zeros(12))
    best = np.linalg.lstsq(matrix, data)[1][0] / 40 / 0.1**2
    assert found.status == Status.TARGET_NOT_REACHED
    assert best < found.chi2 <= 1.1 * best


@pytest.mark.slow
def test_focusing_finds_a_compact_source_in_a_users_linear_problem():
    x = np.arange(60.0)
    blur, truth = np.exp(-(((x - x[:, None]) / 6) ** 2)), 1.0 * ((x > 24) & (x < 31))
    data = blur @ truth + 0.02 * np.random.default_rng(0).normal(size=60)
    found = solve(Problem(lambda m: blur @ m, data, 0.02, 0, 1), Focusing(), np.zeros(60))
    assert found.status == Status.CONVERGED
    assert np.array_equal(found.model > 0.5, truth > 0)


@pytest.mark.parametrize(
    ("roughness", "operator"),
    [
        (differences(6, 2), np.diff(np.eye(6), 2, axis=0)),
        (
            gradient(np.ones(2), np.ones(3), weights=np.array([1, 4])),
            np.vstack([np.kron(steps(2), np.eye(3)), 2 * np.kron(np.eye(2), steps(3))]),
        ),
        (
            joined(differences(4), damping(2, 9.0)),
            np.block([[steps(4), np.zeros((3, 2))], [np.zeros((2, 4)), 3 * np.eye(2)]]),
        ),
        (
            first_differences({"a": np.ones(5), "b": np.ones(())}),
            np.pad(steps(5), ((0, 0), (0, 1))),
        ),
    ],
    ids=["second differences", "grid", "joined", "pytree"],
)
def test_standard_forms_measure_the_penalty_that_they_stand_for(roughness, operator):
    z, row = np.random.default_rng(0).normal(size=(2, 6))
    z = jnp.asarray(z[: roughness._size])
    model = roughness._expand(z)
    assert np.sum((operator @ model) ** 2) == pytest.approx(z @ z)
    np.testing.assert_allclose(roughness._measure(model), z, atol=1e-12)
    np.testing.assert_allclose(operator @ roughness._flat, 0, atol=1e-12)
    assert roughness._project(jnp.asarray(row[None]))[0] @ z == pytest.approx(row @ model)


@pytest.mark.parametrize("count", [8, 40], ids=["data space", "model space"])
def test_the_error_of_an_extrapolated_solve_is_of_second_order_in_its_jump(count):
    matrix, data = linear_case(count)

    def damped(weight):
        return np.linalg.solve(matrix.T @ matrix + weight * np.eye(12), matrix.T @ data)

    def error(jump):
        goal = np.sum((matrix @ damped(100) - data) ** 2)
        z, weight = solve_for_misfit(jnp.array(matrix), data, goal, 0, 100 * np.exp(jump), 0, True)
        return np.linalg.norm(z - damped(weight))

    assert error(0.1) / error(0.01) == pytest.approx(100, rel=0.2)
