"""Derivatives of solutions, against central differences of whole inversions."""

import jax
import numpy as np
import pytest

from jaxinv import InputError, Problem, sample, solve, solvers
from tests.core.physics import (
    ERROR,
    KEY,
    LOWER,
    PROFILE,
    TIMES,
    TRUTH,
    UPPER,
    blurred,
    decay,
    noisy,
)

DATA, CURVE = noisy(decay(TRUTH), ERROR), noisy(blurred(PROFILE), 0.03)
WIGGLE = np.cos(3.0 * np.arange(25))


def assert_matches_differences(function, at, step=1e-3):
    """Both modes, for a function of a vector that returns one number."""
    value_and_grad = jax.jit(jax.value_and_grad(function))
    sides = [[value_and_grad(at + s * step * unit)[0] for s in (1, -1)] for unit in np.eye(len(at))]
    gradient = value_and_grad(at)[1]
    np.testing.assert_allclose(gradient, -np.diff(sides)[:, 0] / (2 * step), rtol=1e-4, atol=1e-9)
    return gradient


def rate_or_level(knobs, solver, start, most_rate):
    """The knobs move the data, the errors, the physics and a bound."""
    data, error = DATA + knobs[0] * ERROR * WIGGLE, ERROR * (1 + knobs[1] * TIMES / 9)
    upper = UPPER | {"rate": most_rate + knobs[3]}
    problem = Problem(lambda m: decay(m, TIMES ** (1 + knobs[2])), data, error, LOWER, upper)
    found = solve(problem, solver, start, key=KEY)
    return found.model["rate"] + found.model["level"] / 1e6 + found.chi2 / 10


@pytest.mark.parametrize(
    ("solver", "most_rate"),
    [(solvers.LeastSquares(), 8), (solvers.LeastSquares(), 1.1), (solvers.Genetic(16, 10), 1.1)],
    ids=["free", "on a bound", "genetic"],
)
def test_a_few_parameters(solver, most_rate):
    gradient = assert_matches_differences(
        lambda knobs: rate_or_level(knobs, solver, None, most_rate), np.zeros(4), 1e-4
    )
    assert (gradient[3] != 0) == (most_rate < 8)


def test_a_start_at_the_optimum_and_forward_mode():
    solver = solvers.LeastSquares()
    best = solve(Problem(decay, DATA, ERROR, LOWER, UPPER), solver).model
    expected = assert_matches_differences(
        lambda k: rate_or_level(k, solver, best, 8), np.zeros(4), 1e-4
    )
    forwards = jax.jacfwd(rate_or_level)(np.zeros(4), solver, best, 8)
    np.testing.assert_allclose(forwards, expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "lower"), [(solvers.Occam, None), (solvers.Occam, 0.1), (solvers.Lanczos, 0.1)]
)
def test_a_smooth_model_at_its_weight(kind, lower):
    def peak(knobs):
        data, bound = CURVE + 0.03 * knobs[0] * WIGGLE[:24], lower and lower + knobs[2] / 10
        problem = Problem(lambda m: blurred(m, 1 + knobs[1]), data, 0.03, bound)
        return solve(problem, kind(weight=30.0, tolerance=1e-14), np.full(16, 0.3)).model[5]

    assert (assert_matches_differences(peak, np.zeros(3))[2] != 0) == bool(lower)


@pytest.mark.slow
def test_a_chosen_weight_is_held():
    def peak(gain, solver):
        found = solve(Problem(lambda m: blurred(m, gain), CURVE, 0.03), solver, np.full(16, 0.3))
        return found.model[8], found.weight

    chosen, weight = jax.grad(peak, has_aux=True)(1.0, solvers.Occam())
    up, down = (peak(1 + step, solvers.Occam(weight=weight))[0] for step in (1e-2, -1e-2))
    assert chosen == pytest.approx(float(up - down) / 2e-2, rel=1e-4)


def test_second_derivatives_are_right_too():
    def root(value):
        return solve(Problem(lambda m: m**3, value, 1.0), solvers.LeastSquares(), 1.0).model

    assert jax.grad(jax.grad(root))(8.0) == pytest.approx(-2 / 9 * 8 ** (-5 / 3))


def test_no_wrong_derivative_is_given():
    def posed(scale):
        return Problem(decay, scale * DATA, ERROR, LOWER, UPPER)

    def by(solver):
        return jax.grad(lambda scale: solve(posed(scale), solver, key=KEY).model["amplitude"])(1.0)

    assert np.isnan(by(solvers.Ridge(max_steps=2)))
    with pytest.raises(InputError, match="no derivative without its polish"):
        by(solvers.Genetic(8, 2, polish=False))
    with pytest.raises(InputError, match="draws have no derivative"):
        jax.grad(lambda scale: sample(posed(scale), key=KEY).draws["rate"].mean())(1.0)
