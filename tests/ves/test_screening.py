"""Bad readings, a curve's own scatter, and modest layers."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments import ves_field
from jaxinv import InputError, LayeredEarth, ves
from jaxinv.layered.description import curve_types, totals, units
from jaxinv.ves._segments import settings
from jaxinv.ves.synthetic import standard_survey, with_noise

CASES = Path(__file__).parent / "cases"
SURVEY = standard_survey()
CLEAN = np.asarray(ves.forward(SURVEY, LayeredEarth([100.0, 10.0, 500.0], [5.0, 20.0])))
NOISY = with_noise(CLEAN, 0.03, seed=0)


def spoiled(*readings, factor=5.0):
    return NOISY * np.where(np.isin(np.arange(22), readings), factor, 1)


@given(st.integers(0, 21), st.sampled_from([0.01, 0.2, 5.0, 100.0]))
def test_a_gross_error_is_named_and_masked(reading, factor):
    result = ves.invert(SURVEY, spoiled(reading, factor=factor))
    assert np.flatnonzero(result.outliers).tolist() == [reading]
    assert f"outliers: AB/2 = {SURVEY.ab2[reading]:g} m" in result.note
    assert (result.status, result.flags) == ("converged", "outliers;assumed_errors")
    by_hand = ves.invert(SURVEY, np.where(result.outliers, np.nan, NOISY), result.error)
    np.testing.assert_allclose(result.predicted, by_hand.predicted, rtol=1e-8)


def test_outliers_may_be_kept_and_are_never_over_15_percent():
    kept = ves.invert(SURVEY, spoiled(9), keep_outliers=True)
    assert (kept.status, kept.outliers.sum()) == ("target_not_reached", 0)
    assert ves.invert(SURVEY, spoiled(4, 10, 16)).outliers.sum() == 3
    many = ves.invert(SURVEY, spoiled(3, 7, 11, 15, 19))
    assert many.outliers.sum() <= 3
    assert many.status == "target_not_reached"


def test_masked_neighbours_warn_of_a_jump_in_any_order_of_the_readings():
    survey, order = standard_survey(), np.random.default_rng(0).permutation(22)
    rhoa = np.tile(with_noise(np.full(22, 100.0), 0.03, 0), (2, 1))
    rhoa[0, [10, 11]] *= 5
    rhoa[1, [6, 14]] *= 5
    result = ves.invert(
        ves.schlumberger(survey.ab2[order], survey.mn2[order]), rhoa[:, order], 0.03
    )
    assert result.outliers.sum(axis=1).tolist() == [2, 2]
    assert ["jumps" in note for note in result.note] == [True, False]


def test_only_assumed_errors_give_way_to_the_scatter():
    rhoa = with_noise(np.tile(CLEAN, (40, 1)), 0.1, seed=1)
    own, stated = ves.invert(SURVEY, rhoa), ves.invert(SURVEY, rhoa, 0.03)
    assert np.nanmean(own.error) == pytest.approx(0.1, rel=0.1)
    assert set(own.status) == {"converged"}
    assert all("widened_errors" in flags for flags in own.flags)
    assert np.nanmax(stated.error) == 0.03
    wild = ves.invert(SURVEY, with_noise(CLEAN, 0.5, seed=2))
    assert wild.status == "target_not_reached"
    assert "no ordinary noise" in wild.note


def test_readings_are_excluded_by_name_and_spacing():
    soundings = [ves.Sounding(name, SURVEY, NOISY) for name in ("a:1", "b")]
    result = ves.invert(soundings, exclude=[1, "a:1:500-1000", "b:a=6.67", "1.39/0.139"])
    masked = [np.flatnonzero(np.isnan(row)).tolist() for row in result.error]
    assert masked == [[0, 1, 19, 20, 21], [0, 1, 7]]
    assert "masked_data" in result.flags[1]
    np.testing.assert_array_equal(result.observed[1], NOISY)
    for item, cause in (("c:10", "nothing to exclude at c:10"), (11, "at 11"), ("ten", "NAME:48")):
        with pytest.raises(InputError, match=cause):
            ves.invert(soundings, exclude=item)


@pytest.mark.parametrize(
    ("ab2", "segments"),
    [
        ([1, 2, 4, 4, 8, 16, 16, 32], [0, 0, 0, 1, 1, 1, 2, 2]),
        ([1, 2, 3, 4, 3, 4, 8, 16], [0, 0, 0, 0, 1, 1, 1, 1]),
        ([1, 2, 3, 3, 4, 4, 8, 16], [0, 0, 0, 1, 0, 1, 1, 1]),
        ([16, 8, 4, 4, 2, 1], [1, 1, 1, 0, 0, 0]),
        ([1, 1, 2, 2, 4, 4, 8], [0] * 7),
    ],
)
def test_repeated_spacings_mark_segments(ab2, segments):
    assert settings(ves.schlumberger(ab2)).tolist() == segments


def test_curve_types_and_dar_zarrouk_parameters():
    resistivity = [[1, 2, 3, 2], [9, 1, 5, 5], [3, 1, 1, 1], [4, 4, 4, 4], [np.nan] * 4]
    earths = LayeredEarth(resistivity, np.tile([2.0, 4, 6], (5, 1)))
    assert curve_types(earths, np.zeros(5)).tolist() == ["AK", "H", "falling", "uniform", ""]
    assert np.array(totals(earths, np.zeros(5)))[:, 0] == pytest.approx([6, 28])
    smooth = LayeredEarth(np.repeat([100.0, 10, 11, 300, 1], 4), np.ones(19))
    shown = units(smooth, 15.5)
    assert (shown.resistivity, shown.thickness) == (
        pytest.approx([100, 10, 300]),
        pytest.approx([4, 8]),
    )
    assert totals(smooth, np.array(5.5)) == pytest.approx((0.19, 415))


@pytest.mark.slow
def test_the_rates_on_standard_curves():
    _, recovered, unscreened = ves_field.one_bad_reading(3, 400)
    assert recovered >= 0.95
    assert unscreened < 0.5
    assert ves_field.clean_curves(0.03, 400)[0] <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [ves.Genetic(3), ves.Neural(polish=False)], ids=["genetic", "neural"]
)
def test_every_method_masks_the_same_reading(method):
    assert np.flatnonzero(ves.invert(SURVEY, spoiled(9), method=method).outliers).tolist() == [9]


@pytest.mark.slow
def test_both_precisions_find_it(precision):
    assert np.flatnonzero(ves.invert(SURVEY, spoiled(9).astype(precision)).outliers).tolist() == [9]


@pytest.mark.slow
def test_the_sheets_that_gave_wild_layers():
    names = "one_outlier", "first_reading_high", "overlaps_without_mn", "wavy_curve"
    soundings = ves.read(*(CASES / f"{name}.csv" for name in names))
    outlier, first, overlaps, wavy = ves.invert(soundings, method=ves.Layers(), shifts=True)
    for result in (outlier, overlaps):
        np.testing.assert_allclose(result.earth.resistivity, [100, 20, 300], rtol=0.05)
        np.testing.assert_allclose(result.earth.thickness, [4, 16], rtol=0.05)
    np.testing.assert_allclose(overlaps.shift, np.repeat([1.3, 1.15, 1], [6, 5, 4]), rtol=0.01)
    assert "outliers: AB/2 = 48 m" in outlier.note
    assert "no shifts" in outlier.note
    np.testing.assert_allclose(first.earth.resistivity, [20, 60], rtol=0.05)
    assert 27 / 3 < wavy.earth.resistivity.min() <= wavy.earth.resistivity.max() < 44 * 3


@pytest.mark.slow
def test_auto_finds_a_layer_that_only_a_quiet_curve_shows():
    rhoa = with_noise(ves.forward(SURVEY, LayeredEarth([100.0, 106.0], [10.0])), 0.003, seed=3)
    assumed, stated = (ves.invert(SURVEY, rhoa, e, method=ves.Layers()) for e in (None, 0.05))
    assert (assumed.curve_type, stated.curve_type) == ("rising", "uniform")


@pytest.mark.slow
def test_real_sheets_are_modest_or_flagged(field_data):
    rows = ves_field.real_sheets(field_data("ves"))
    assert [
        name for name, _, beyond, *_, flags in rows if beyond > 10 and "extreme" not in flags
    ] == []
    assert sum(row[4] == "converged" for row in rows) > len(rows) / 2
