"""The two methods through `ves.invert`. Batches have one shape, so that each compiles once."""

import jax
import numpy as np
import pytest

from experiments import ves_methods
from jaxinv import InputError, LayeredEarth, ves
from jaxinv.ves._curve import curves_of
from jaxinv.ves._forward import filter_of
from jaxinv.ves.networks._curve_types import TYPES, type_of
from jaxinv.ves.networks._outline import NODES, equivalent_spacing, outline_of
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise
from tests.lowering import assert_lowers

SURVEY = standard_survey()
RESISTIVITY = np.array(
    [
        [3, 20, 150, 1000],
        [5, 50, 900, 20],
        [20, 400, 10, 500],
        [30, 900, 70, 4],
        [1000, 150, 20, 3],
        [900, 70, 5, 300],
        [300, 10, 400, 8],
        [200, 4, 60, 900],
    ],
    float,
)
EARTHS = LayeredEarth(RESISTIVITY, np.tile([2.0, 10, 80], (8, 1)))


def curves(survey=SURVEY, earths=EARTHS, noise=0.01):
    return with_noise(ves.forward(survey, earths), noise, seed=0)


def test_curve_types_follow_their_definition():
    letter = {(1, 1): "A", (-1, -1): "Q", (1, -1): "K", (-1, 1): "H"}
    for row in RESISTIVITY:
        a, b, c = np.sign(np.diff(row))
        assert TYPES[type_of(row)] == letter[a, b] + letter[b, c]


def test_equivalent_spacings_match_their_closed_forms(precision):
    # Ideal Schlumberger, Wenner and pole-pole weigh r by 1/r² over {L}, (a, 2a) and (a, ∞).
    survey = ves.four_electrodes([-7, -15, 0], [7, 15, np.inf], [0, -5, 3], [0, 5, np.inf])
    log_spacing, blur = jax.jit(equivalent_spacing)(*filter_of(survey, np.dtype(precision)))
    np.testing.assert_allclose(np.exp(log_spacing), [7, 10 * np.e / 2, 3 * np.e], rtol=1e-3)
    np.testing.assert_allclose(blur, [0, 1 - 2 * np.log(2) ** 2, 1], atol=1e-3)


def test_outline_follows_shuffled_repeated_and_masked_readings():
    x = np.random.default_rng(0).permutation(np.r_[np.linspace(1, 6, 20), 3, 3, 9])
    y = np.where(x < 9, np.sin(x), np.nan)
    outline = jax.jit(outline_of)(x, 0 * x, y, 1.0 * (x < 9))
    assert (outline.start, outline.span, outline.readings) == (1, 5, 22)
    expected = np.sin(np.linspace(1, 6, NODES))
    np.testing.assert_allclose(outline.shape + outline.level, expected, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ves.Neural, ves.Genetic])
def test_polished_fits_are_as_good_as_the_true_models(method):
    clean = np.asarray(ves.forward(SURVEY, standard_earths(8, 5)))
    rhoa = with_noise(clean, 0.03, 6)
    result = ves.invert(SURVEY, rhoa, method=method())
    assert np.all(result.chi2 <= np.mean(np.log(rhoa / clean) ** 2, axis=1) / 0.03**2 + 0.05)
    assert np.all(result.chi2 <= result.details["unpolished_chi2"])
    assert set(result.status) == {"converged"}


@pytest.mark.slow
def test_the_network_names_all_eight_types_and_reports_its_own_misfit(precision):
    rhoa = curves().astype(precision)
    result = ves.invert(SURVEY, rhoa, method=ves.Neural(polish=False))
    assert tuple(result.details["curve_type"]) == TYPES
    assert np.all(result.details["probability"] > 0.8)
    assert result.earth.resistivity.dtype == precision
    np.testing.assert_allclose(np.log(result.earth.resistivity), np.log(RESISTIVITY), atol=0.9)
    rms = 100 * np.sqrt(np.mean(np.log(ves.forward(SURVEY, result.earth) / rhoa) ** 2, axis=1))
    np.testing.assert_allclose(result.details["unpolished_rms_percent"], rms, rtol=1e-2)
    assert rms.max() < 6


def test_the_answer_scales_with_length_and_resistivity():
    neural, rhoa = ves.Neural(polish=False), curves()
    plain = ves.invert(SURVEY, rhoa, method=neural).earth
    larger = ves.schlumberger(37 * SURVEY.ab2, 37 * SURVEY.mn2)
    scaled = ves.invert(larger, rhoa * 1e-4, method=neural).earth
    np.testing.assert_allclose(scaled.thickness, 37 * plain.thickness, rtol=1e-3)
    np.testing.assert_allclose(scaled.resistivity, 1e-4 * plain.resistivity, rtol=1e-3)


def test_wenner_soundings_with_repeats_are_understood():
    survey = ves.wenner(np.r_[np.geomspace(0.75, 600, 19), 20, 20])
    result = ves.invert(survey, curves(survey), method=ves.Neural(polish=False))
    assert tuple(result.details["curve_type"]) == TYPES
    assert result.rms_percent.max() < 6


def test_strange_soundings_are_flagged_and_spoil_no_others():
    rhoa = curves()
    rhoa[0] = SURVEY.ab2**1.6
    rhoa[1] *= np.exp(0.5 * (-1) ** np.arange(22))
    rhoa[2, 5:] = np.nan
    rhoa[3] = np.nan
    for polish in (False, True):
        result = ves.invert(SURVEY, rhoa, method=ves.Neural(polish=polish))
        assert list(result.status[:4]) == ["unfamiliar"] * 3 + ["failed"]
        assert np.isnan(result.details["probability"][:4]).all()
        assert "unlike the network's training curves" in result.note[0]
        assert "7 or more readings" in result.note[2]
        assert tuple(result.details["curve_type"][4:]) == TYPES[4:]


@pytest.mark.slow
def test_genetic_search_in_float32_keeps_a_borehole_depth_and_follows_its_seed():
    with jax.enable_x64(False):
        rhoa = curves(earths=LayeredEarth([100, 10, 500], [5, 20]), noise=0)
        method = ves.Genetic(3, depth={2: 25}, population=50, polish=False)
        first, again, other = (ves.invert(SURVEY, rhoa, method=method, seed=s) for s in (1, 1, 2))
    np.testing.assert_allclose(first.earth.resistivity, [100, 10, 500], rtol=0.05)
    assert first.earth.top[2] == pytest.approx(25, rel=1e-4)
    assert first.chi2 == again.chi2 != other.chi2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ves.Genetic("auto"), "needs a number of layers"),
        (lambda: ves.Genetic(population=2), "population must be"),
        (lambda: ves.Genetic(operators="best"), "'default' or 'paper'"),
        (lambda: ves.Neural("absent.npz"), "cannot be read"),
        (lambda: ves.Neural("tests/formats/network-1.npz"), "jaxinv ves train"),
    ],
)
def test_unusable_settings_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize("method", [ves.Neural, ves.Genetic])
def test_real_soundings_fit_as_well_as_25_starts(method, field_data):
    soundings, references = zip(*ves_methods.reference_fits(field_data("ves")), strict=True)
    assert len(soundings) == 13
    assert np.all(ves.invert(soundings, method=method()).rms_percent <= np.add(references, 1))


@pytest.mark.parametrize("method", [ves.Neural, ves.Genetic])
def test_methods_lower(method):
    rhoa, one = curves()[:1], np.zeros(1, int)
    batch = curves_of([SURVEY], one, rhoa, 0.03 + 0 * rhoa, False, np.dtype(np.float32))
    curve = jax.tree.map(lambda leaf: leaf[one][0], batch)
    assert_lowers(lambda method, curve: method._fit(curve, jax.random.key(0)), method(), curve)


def test_experiment_runs(tmp_path):
    ves_methods.main(["--quick", "--out", str(tmp_path)])
    assert (
        "| rising faster than any layered earth | 100.0 |" in (tmp_path / "README.md").read_text()
    )
