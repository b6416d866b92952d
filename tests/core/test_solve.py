from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding, PartitionSpec
from scipy import optimize

from jaxinv import Flag, InputError, Problem, Status, judge, solve, solvers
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
from tests.lowering import assert_lowers

DATA = noisy(decay(TRUTH), ERROR)
FEW = Problem(decay, DATA, ERROR, LOWER, UPPER)
SMOOTH = Problem(blurred, noisy(blurred(PROFILE), 0.03), 0.03, start=np.full(16, 0.3))
FOUR = pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (FEW, solvers.LeastSquares()),
        (FEW, solvers.Genetic(32, 20)),
        (SMOOTH, solvers.Occam()),
        (SMOOTH, solvers.Lanczos()),
    ],
    ids=["least squares", "genetic", "occam", "lanczos"],
)


@pytest.mark.slow
@FOUR
def test_jit_of_vmap_equals_a_loop(problem, solver):
    rows = noisy(problem.observed, problem.error / 3, copies=(3,))
    problems = [problem.replace(observed=row) for row in rows]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *problems)
    together = jax.jit(jax.vmap(partial(solve, key=KEY), (0, None)))(stacked, solver)
    for row, one in enumerate(solve(problem, solver, key=KEY) for problem in problems):
        assert one.status == together.status[row] == Status.CONVERGED
        for name in ("model", "predicted", "chi2"):
            pairs = (jax.tree.leaves(getattr(each, name)) for each in (one, together))
            for alone, batch in zip(*pairs, strict=True):
                np.testing.assert_allclose(batch[row], alone, rtol=1e-6, atol=1e-6)
    leaves = jax.tree.leaves((stacked, solver, together))
    assert all(isinstance(leaf, jax.Array | np.ndarray) for leaf in leaves)


@FOUR
def test_every_solver_lowers_for_accelerators(problem, solver):
    assert_lowers(lambda posed: solve(posed, solver, key=jax.random.key(0)).model, problem)


@pytest.mark.slow
@FOUR
def test_a_float32_start_is_solved_in_float32(problem, solver):
    start = problem.start if problem is SMOOTH else TRUTH
    found = solve(problem, solver, jax.tree.map(np.float32, start), key=KEY)
    assert (found.status, found.chi2.dtype) == (Status.CONVERGED, np.float32)
    assert float(found.chi2) == pytest.approx(float(solve(problem, solver, key=KEY).chi2), rel=0.02)


def sharded_rates():
    rows = noisy(DATA, ERROR, copies=(8,))
    mesh = jax.sharding.Mesh(np.array(jax.devices()), ("rows",))
    rows = jax.device_put(rows, NamedSharding(mesh, PartitionSpec("rows")))
    fit = jax.vmap(lambda row: solve(FEW.replace(observed=row), solvers.LeastSquares()))
    return [jax.jit(fit)(rows).model["rate"]]


@pytest.mark.slow
def test_sharded_data_give_the_answers_of_one_device(on_four_devices):
    np.testing.assert_allclose(on_four_devices(sharded_rates), sharded_rates(), rtol=1e-8)


class Line(NamedTuple):
    slope: float
    intercept: float


def test_a_joint_problem_with_masked_and_complex_data_is_weighted_least_squares():
    def forward(line):
        wave = line.slope * np.exp(1j * TIMES)
        return {"ramp": line.slope * TIMES + line.intercept, "wave": wave}

    ramp, wave = noisy(2 * TIMES + 1, 0.1), noisy(2 * np.exp(1j * TIMES), 0.3 + 0.2j)
    ramp[3], wave[5] = np.nan, np.nan
    problem = Problem(forward, {"ramp": ramp, "wave": wave}, {"ramp": 0.1, "wave": 0.3})
    found = solve(problem, solvers.LeastSquares(), Line(0, 0))

    matrix = np.c_[
        np.r_[TIMES / 0.1, np.cos(TIMES) / 0.3, np.sin(TIMES) / 0.3], [10] * 25 + [0] * 50
    ]
    values, used = (
        np.r_[ramp / 0.1, wave.real / 0.3, wave.imag / 0.3],
        ~np.isnan(np.r_[ramp, wave, wave]),
    )
    best, misfit, *_ = np.linalg.lstsq(matrix[used], values[used])
    np.testing.assert_allclose(found.model, best)
    assert found.chi2 == pytest.approx(misfit[0] / 72)
    np.testing.assert_allclose(found.predicted["wave"], forward(found.model)["wave"])


def test_offsets_logarithms_and_a_jacobian_of_ones_own_change_no_answer():
    def pure(model):
        return model[0] * jnp.exp(-model[1] * TIMES)

    def slopes(model):
        return pure(model), jnp.stack([pure(model) / model[0], -TIMES * pure(model)], axis=1)

    problem = Problem(pure, DATA, ERROR, log=True, offsets=np.ones((1, 25)), jacobian=slopes)
    found, plain = (
        solve(problem, solvers.LeastSquares(), [1e6, 0.5]),
        solve(FEW, solvers.LeastSquares()),
    )
    expected = [plain.model[name] for name in ("amplitude", "rate", "level")]
    np.testing.assert_allclose([*found.model, *found.offsets], expected, rtol=1e-6)
    np.testing.assert_allclose(found.predicted, plain.predicted, rtol=1e-6)


@pytest.mark.parametrize(
    ("misfit", "loss", "scale"), [("huber", "huber", 1.345), ("student", "cauchy", 2)]
)
def test_a_robust_misfit_agrees_with_scipy_and_names_the_outlier(misfit, loss, scale):
    data = DATA + 40 * ERROR * (np.arange(25) == 7)
    found = solve(FEW.replace(observed=data, misfit=misfit), solvers.LeastSquares())
    theirs = optimize.least_squares(
        lambda values: (decay(dict(zip(TRUTH, values, strict=True))) - data) / ERROR,
        list(TRUTH.values()),
        x_scale="jac",
        loss=loss,
        f_scale=scale,
        ftol=1e-14,
        xtol=1e-14,
    )
    np.testing.assert_allclose([found.model[name] for name in TRUTH], theirs.x, rtol=1e-5)
    assert np.flatnonzero(found.outliers).tolist() == [7]
    assert (found.status, found.flags) == (Status.CONVERGED, Flag.OUTLIERS)


def test_occam_under_a_robust_misfit_fits_the_rest_to_their_errors():
    data = SMOOTH.observed + 1.5 * (np.arange(24) == 9)
    found = solve(SMOOTH.replace(observed=data, misfit="student"), solvers.Occam())
    assert np.flatnonzero(found.outliers).tolist() == [9]
    assert found.chi2 == pytest.approx(1, abs=0.02)
    assert np.abs(found.model - PROFILE).max() < 0.1


def test_lanczos_and_occam_find_one_model_of_a_nonlinear_problem():
    occam, lanczos = (solve(SMOOTH, solver) for solver in (solvers.Occam(), solvers.Lanczos()))
    np.testing.assert_allclose(lanczos.model, occam.model, atol=2e-3)


def test_roughness_is_that_of_the_departure_from_the_reference():
    found = solve(SMOOTH.replace(reference=PROFILE + 5, error=0.06), solvers.Occam(tolerance=None))
    assert np.ptp(found.model - PROFILE) < 1e-3


@pytest.mark.slow
def test_ncp_finds_the_noise_level_from_errors_that_are_ten_times_too_large():
    found = solve(SMOOTH.replace(error=0.3), solvers.Lanczos("ncp"))
    assert 0.015 < np.std(found.predicted - SMOOTH.observed) < 0.045


def test_one_rule_judges_a_model_from_anywhere():
    assert judge(FEW, TRUTH).status == Status.CONVERGED
    wrong = judge(FEW, TRUTH | {"rate": 2.0})
    assert (wrong.status, wrong.flags) == (Status.MAX_STEPS, Flag.PATTERNED_RESIDUALS)
    assert (
        solve(FEW.replace(error=ERROR / 3), solvers.LeastSquares()).status
        == Status.TARGET_NOT_REACHED
    )


def test_sound_data_are_seldom_doubted():
    rows = noisy(decay(TRUTH), ERROR, copies=(2000,))
    robust = FEW.replace(misfit="student")
    found = jax.vmap(lambda row: solve(robust.replace(observed=row), solvers.Ridge(), TRUTH))(rows)
    # One in 1000 is beyond the rule, and one in 600 has a reading four deviations out.
    assert np.mean((found.status != Status.CONVERGED) | (found.flags != 0)) < 0.006


def test_a_status_equals_its_text():
    assert Status.DOUBTFUL == "doubtful" != Status.CONVERGED
    assert (np.array(["failed", "converged"], object) == Status.FAILED).tolist() == [True, False]


def test_a_change_to_what_forward_closes_over_is_seen():
    settings = {"gain": 1.0}
    problem = Problem(lambda model: settings["gain"] * model * TIMES, 6 * TIMES, 0.1)
    assert solve(problem, solvers.Ridge(), 1.0).model == pytest.approx(6)
    settings["gain"] = 2.0
    assert solve(problem, solvers.Ridge(), 1.0).model == pytest.approx(3)


def test_forward_may_be_any_callable_object():
    @dataclass
    class Ramp:
        times: np.ndarray

        def __call__(self, slope):
            return slope * self.times

    for stretch in (1, 2):
        found = solve(Problem(Ramp(stretch * TIMES), 6 * TIMES, 0.1), solvers.Ridge(), 1.0)
        assert found.model == pytest.approx(6 / stretch)


LS = solvers.LeastSquares()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: solve(Problem(decay, DATA[:-1], 1), LS, TRUTH), r"shape \(25,\).*shape \(24,\)"),
        (lambda: solve(Problem(decay, DATA[:, None], 1), LS, TRUTH), r"shape \(25, 1\)"),
        (lambda: Problem(decay, DATA, np.ones(3)), r"error is an array of shape \(3,\)"),
        (lambda: Problem(decay, DATA, TIMES), r"error\[0\] must be positive"),
        (lambda: Problem(decay, DATA * np.nan, 1), "nothing to fit"),
        (lambda: Problem(decay, DATA, 1, misfit="l7"), "squares, huber, student"),
        (lambda: Problem(DATA, decay, 1), "forward function first"),
        (lambda: solve(FEW, LS, TRUTH | {"rate": np.nan}), r"start\['rate'\] is NaN"),
        (lambda: solve(SMOOTH, LS, np.ones(3)), r"cannot be traced .* shape \(3,\)"),
        (lambda: solve(Problem(decay, DATA, 1), LS), "give a start"),
        (lambda: solve(FEW.replace(lower=UPPER, upper=LOWER), LS), "in order"),
        (lambda: solve(FEW.replace(lower={"rat": 0}), LS, TRUTH), "key 'rat'"),
        (lambda: solve(Problem(decay, DATA, 1, log=True), LS, LOWER), r"positive.*level"),
        (lambda: solve(SMOOTH, solvers.Genetic(), key=KEY), "needs finite lower and upper"),
        (
            lambda: solve(FEW.replace(upper={"rate": 8}), solvers.LeastSquares(4), TRUTH),
            "amplitude",
        ),
        (lambda: solve(FEW, solvers.Genetic()), "needs a key"),
        (lambda: solve(FEW, solvers.Occam()), "use LeastSquares"),
        (lambda: solve(SMOOTH, solvers.Occam(solvers.differences(5))), "for 5 values"),
        (lambda: solve(FEW, solvers.Occam), r"add \(\)"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
