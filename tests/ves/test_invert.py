import csv

import jax
import numpy as np
import pytest

from experiments import ves_accuracy
from jaxinv import InputError, InputWarning, LayeredEarth, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

SURVEY = standard_survey()
EARTH = LayeredEarth([100.0, 10.0, 500.0], [5.0, 20.0])
CLEAN = np.asarray(ves.forward(SURVEY, EARTH))
NOISY = with_noise(CLEAN, 0.03, seed=0)


@pytest.mark.slow
def test_standard_curves_are_fitted(precision):
    few, smooth = ves_accuracy.fit_shares(1000 if precision is np.float64 else 200, precision, 7)
    assert few >= 0.99
    assert smooth == 1


def test_the_reported_fit_is_that_of_the_model():
    result = ves.invert(SURVEY, NOISY)
    np.testing.assert_allclose(result.predicted, ves.forward(SURVEY, result.earth), rtol=1e-9)
    squares = np.log(result.predicted / NOISY) ** 2
    assert result.chi2 == pytest.approx(squares.mean() / 0.03**2)
    assert result.rms_percent == pytest.approx(100 * np.sqrt(squares.mean()))
    assert result.status == "converged"
    assert result.earth.resistivity[result.earth.top.searchsorted(12) - 1] < 20


def test_a_race_in_float32_ends_in_an_answer_beyond_that_precision():
    survey, earth = standard_survey(), LayeredEarth([100.0, 10, 300, 30], [2.0, 8, 40])
    result = ves.invert(survey, ves.forward(survey, earth), 1e-6, method=ves.Layers(4))
    np.testing.assert_allclose(result.earth.resistivity, earth.resistivity, rtol=1e-8)


def test_a_uniform_earth_gives_the_smoothest_model():
    result = ves.invert(SURVEY, with_noise(np.full(22, 50.0), 0.01, seed=1))
    assert result.status == "converged"
    assert result.chi2 < 0.5
    np.testing.assert_allclose(result.earth.resistivity, 50, rtol=0.01)


def test_an_unreachable_target_gives_a_sensible_model_and_says_so():
    result = ves.invert(SURVEY, with_noise(CLEAN, 0.15, seed=2), error=0.01)
    assert result.status == "target_not_reached"
    assert result.rms_percent < 17
    assert 2 < result.earth.resistivity.min() < result.earth.resistivity.max() < 2000


@pytest.mark.slow
def test_blocky_and_second_differences_minimise_their_own_norms():
    methods = (ves.Occam(), ves.Occam(blocky=True), ves.Occam(order=2))
    results = [ves.invert(SURVEY, NOISY, method=method) for method in methods]
    assert [result.chi2 for result in results] == pytest.approx([1] * 3, abs=0.05)
    logs = np.log([result.earth.resistivity for result in results])
    norms = [np.diff(logs) ** 2, abs(np.diff(logs)), np.diff(logs, 2) ** 2]
    assert [norm.sum(axis=1).argmin() for norm in norms] == [0, 1, 2]


@pytest.mark.slow
def test_a_borehole_depth_is_held_and_the_rest_recovered():
    method = ves.Layers(3, depth={2: 25.0}, resistivity={3: (100, 400)})
    result = ves.invert(SURVEY, CLEAN, method=method)
    assert result.earth.top[2] == pytest.approx(25)
    assert result.earth.resistivity[2] == pytest.approx(400)
    assert "edge of its range" in result.note
    free = ves.invert(SURVEY, CLEAN, method=ves.Layers(3, depth={2: 25.0}))
    np.testing.assert_allclose(free.earth.resistivity, EARTH.resistivity, rtol=1e-3)
    np.testing.assert_allclose(free.earth.thickness, EARTH.thickness, rtol=1e-3)


@pytest.mark.slow
def test_the_number_of_layers_is_chosen():
    rhoa = [NOISY, with_noise(np.full(22, 9.0), 0.03, seed=3)]
    result = ves.invert(SURVEY, rhoa, method=ves.Layers("auto"))
    assert result.details["layers"].tolist() == [3, 1]
    np.testing.assert_allclose(result[0].earth.resistivity, EARTH.resistivity, rtol=0.25)
    np.testing.assert_allclose(ves.forward(SURVEY, result.earth), result.predicted, rtol=1e-8)


def test_segment_shifts_are_recovered():
    ab2 = [1, 2, 3, 5, 8, 5, 8, 12, 20, 30, 20, 30, 50, 80, 120, 200, 300]
    mn2 = np.repeat([0.3, 1.5, 6], [5, 5, 7])
    survey, shift = ves.schlumberger(ab2, mn2), np.repeat([1.4, 0.8, 1], [5, 5, 7])
    result = ves.invert(survey, ves.forward(survey, EARTH) * shift, 0.003, shifts=True)
    np.testing.assert_allclose(result.shift, shift, rtol=0.015)
    np.testing.assert_allclose(result.predicted, ves.forward(survey, result.earth) * result.shift)


def test_a_reading_with_a_large_error_is_not_followed():
    rhoa, error = CLEAN.copy(), np.full(22, 0.02)
    rhoa[10], error[10] = 3 * rhoa[10], 0.9
    assert ves.invert(SURVEY, rhoa, error).predicted[10] == pytest.approx(CLEAN[10], rel=0.15)


def test_bad_soundings_do_not_stop_the_others():
    rhoa = np.array([NOISY, NOISY, NOISY])
    rhoa[0, 0], rhoa[1] = -5, np.nan
    with pytest.warns(InputWarning, match="sounding 1: masked, not positive: AB/2 = 1 m"):
        result = ves.invert(SURVEY, rhoa)
    assert result.status.tolist() == ["converged", "failed", "converged"]
    assert np.isnan(result.earth.resistivity[1]).all()
    assert "usable readings" in result.note[1]
    assert result.predicted[0, 0] == pytest.approx(CLEAN[0], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ves.Occam(), ves.Layers(4)], ids=["occam", "layers"])
def test_a_result_does_not_depend_on_its_batch(method):
    long = ves.wenner(np.geomspace(0.3, 5000, 27))
    others = [ves.Sounding(str(i), long, ves.forward(long, EARTH) * i) for i in range(1, 70)]
    within = ves.invert([*others, ves.Sounding("mine", SURVEY, NOISY)], method=method)[-1]
    alone = ves.invert(SURVEY, NOISY, method=method)
    np.testing.assert_allclose(within.earth.resistivity, alone.earth.resistivity, rtol=1e-7)
    np.testing.assert_allclose(within.predicted, alone.predicted, rtol=1e-7)


def batch_of_seven():
    rhoa = with_noise(ves.forward(SURVEY, standard_earths(7, seed=5)), 0.03, seed=6)
    result = ves.invert(SURVEY, np.tile(rhoa, (10, 1)))
    return [result.earth.resistivity, result.chi2]


@pytest.mark.slow
def test_four_devices_give_the_results_of_one(on_four_devices):
    for spread, single in zip(on_four_devices(batch_of_seven), batch_of_seven(), strict=True):
        np.testing.assert_allclose(spread, single, rtol=1e-8)


def test_the_depth_of_investigation_follows_the_half_space_formula():
    survey = ves.schlumberger(SURVEY.ab2)
    depths = np.geomspace(10, 3000, 2000)[:, None]
    # The share of an ideal Schlumberger reading's sensitivity that lies below a depth.
    change = np.linalg.norm((1 + (2 * depths / survey.ab2) ** 2) ** -1.5, axis=1) * np.log(2) / 0.1
    expected = depths[np.argmax(change < 5), 0]
    for method in (ves.Occam(), ves.Layers(4)):
        result = ves.invert(survey, np.full(22, 10.0), 0.1, method=method)
        assert result.depth_of_investigation == pytest.approx(expected, rel=0.3)


@pytest.mark.slow
def test_field_sheets_fit_as_well_as_many_scipy_starts(field_data):
    with field_data("ves/four_layer_fits.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    soundings = []
    with pytest.warns(InputWarning):
        for row in rows:
            (path,) = field_data("ves").glob(f"*/{row['file']}")
            soundings += [s for s in ves.read(path) if s.name.endswith(row["column"])]
    result = ves.invert(soundings, method=ves.Layers(4))
    theirs = np.array([float(row["multistart_rms_percent"]) for row in rows])
    assert (result.rms_percent <= theirs + 0.1).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ves.invert(SURVEY, CLEAN[:5]), "has 22 readings"),
        (lambda: ves.invert(SURVEY, CLEAN, error=3), "0.03 for 3%"),
        (lambda: ves.invert(SURVEY, CLEAN, error=0), "error must be positive"),
        (lambda: ves.invert(SURVEY, CLEAN, method="occam"), "such as Layers"),
        (lambda: jax.jit(lambda rhoa: ves.invert(SURVEY, rhoa).chi2)(CLEAN), "outside jit"),
        (lambda: ves.Layers(3, thickness={3: 1.0}), "only 1 to 2"),
        (lambda: ves.Layers(3, thickness={1: 30.0}, depth={2: 25.0}), "no model meets"),
        (lambda: ves.Layers("auto", depth={1: 5.0}), "number of layers"),
        (lambda: ves.Layers(3, thickness=[5, 20]), "as a tuple"),
        (lambda: ves.Occam(10**6), "whole number from"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
