import numpy as np
import pytest
from scipy import stats

from experiments import core
from jaxinv import InputError, Problem, Status, sample, solve, solvers
from tests.core.physics import KEY, TIMES, UPPER, decay, noisy


@pytest.mark.slow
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


@pytest.mark.slow
def test_ninety_percent_ranges_hold_the_truth_nine_times_in_ten():
    shares, _ = core.coverage(*core.UNTUNED["Two tones, with many minima"], 400)
    assert ((shares >= 0.85) & (shares <= 0.95)).all(), shares


@pytest.mark.slow
def test_the_study_runs(tmp_path):
    core.main(["--quick", "--out", str(tmp_path)])
    assert "| Soundings, Occam | 8 | 0 | 0 | 0 |" in (tmp_path / "README.md").read_text("utf-8")
