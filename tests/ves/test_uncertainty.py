import numpy as np
import pytest

from jaxinv import LayeredEarth, ves
from jaxinv.ves.synthetic import standard_survey, with_noise

SURVEY = standard_survey()
EARTH = LayeredEarth([50.0, 500.0, 20.0], [5.0, 10.0])
CLEAN = np.asarray(ves.forward(SURVEY, EARTH))


def sampled(rhoa):
    return ves.invert(SURVEY, rhoa, 0.01, method=ves.Layers(3), uncertainty=True)


def test_a_resistive_middle_layer_is_known_only_by_its_transverse_resistance():
    result = sampled(with_noise(CLEAN, 0.01, seed=2014))
    ranges = result.uncertainty
    low, high = ranges.transverse_resistance[1]
    assert low * 0.98 < 5000 < high * 1.02
    assert high / low < 1.1
    assert ranges.resistivity[1, 1] / ranges.resistivity[1, 0] > 1.5
    assert ranges.thickness[1, 1] / ranges.thickness[1, 0] > 1.5
    assert (result.status, ranges.error_scale) == ("converged", 1)
    assert ranges.effective_samples > 400


def test_errors_that_are_too_small_are_widened():
    result = sampled(with_noise(CLEAN, 0.05, seed=1))
    assert result.uncertainty.error_scale == pytest.approx(np.sqrt(result.chi2 * 22 / (22 - 5)))
    assert "errors widened" in result.note


@pytest.mark.slow
def test_chains_that_have_not_mixed_say_so(monkeypatch):
    monkeypatch.setattr("jaxinv.core.sample.MOST_RHAT", 0.5)
    # Two layers, which no other test samples, so that the program is compiled under the patch.
    result = ves.invert(SURVEY, CLEAN, 0.5, method=ves.Layers(2, starts=2), uncertainty=True)
    assert (result.status, "not mixed" in result.note) == ("not_mixed", True)


@pytest.mark.slow
def test_the_chains_take_over_when_too_few_weighted_draws_count(monkeypatch):
    monkeypatch.setattr("jaxinv.core.sample._LEAST_WEIGHTED_SAMPLES", 1e9)
    # One layer, for the same reason. Its posterior is a Gaussian about the mean of ln ρa.
    curves = np.full((2, 22), [[10.0], [100.0]])
    result = ves.invert(SURVEY, curves, 0.1, method=ves.Layers(1), uncertainty=True)
    assert list(result.status) == ["converged"] * 2
    deviations = np.log(result.uncertainty.resistivity[:, 0] / curves[:, :1]) * 22**0.5 / 0.1
    np.testing.assert_allclose(deviations, [[-1.645, 1.645]] * 2, atol=0.25)


def test_the_command_writes_ranges(cli, tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text(cli("ves", "forward", "--resistivity", "50,500,20", "--thickness", "5,10").out)
    assert cli("ves", "invert", sheet, "--out", tmp_path, "--layers", 3, "--uncertainty").code == 0
    model = np.genfromtxt(tmp_path / "model.csv", delimiter=",", names=True)
    assert model["top_m_p05"][1] < 5 < model["top_m_p95"][1]
    assert model["conductance_s_p05"][0] < 0.1 < model["conductance_s_p95"][0]
    assert (tmp_path / "model.png").exists()


def test_occam_covariance_and_resolution_match_the_textbook_formulas():
    result = ves.invert(SURVEY, with_noise(CLEAN, 0.03, seed=3), uncertainty=True)
    steps = np.exp(1e-5 * np.eye(30))
    up, down = (
        np.log(
            ves.forward(SURVEY, LayeredEarth(result.earth.resistivity * s, result.earth.thickness))
        )
        for s in (steps, 1 / steps)
    )
    jacobian, differences = (up - down).T / 2e-5 / 0.03, np.diff(np.eye(30), axis=0)
    normal = jacobian.T @ jacobian
    covariance = np.linalg.inv(normal + result.details["weight"] * differences.T @ differences)
    np.testing.assert_allclose(result.uncertainty.covariance, covariance, atol=1e-6)
    np.testing.assert_allclose(result.uncertainty.resolution, covariance @ normal, atol=1e-6)
