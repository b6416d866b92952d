"""What makes a smooth section trustworthy: its response, its roughness, shifts and outliers."""

import dataclasses

import jax
import numpy as np
import pytest

from jaxinv import InputError, LayeredEarth, mt
from jaxinv.core.objective import GROSS, Objective
from jaxinv.mt._cells import cells_for, sampled
from jaxinv.mt._data import changed, prepared, with_noise
from jaxinv.mt._occam import _Rounds
from jaxinv.mt._shifts import expected_shifts
from jaxinv.mt._smoothing import roughness_of, scales_of
from jaxinv.mt._spikes import spikes
from jaxinv.mt._tables import result_tables
from jaxinv.solvers._grid import across_faces
from tests.conftest import ROOT

CASES = ROOT / "tests/cases"
PLANTED = np.ones((2, 9))
PLANTED[0, 1], PLANTED[1, 3], PLANTED[:, 6], PLANTED[1, 7] = 0.4, 2.5, 2, 0.5


@pytest.fixture(scope="module")
def basin():
    return mt.read(CASES / "basin.csv")


@pytest.fixture(scope="module")
def smooth(basin):
    return mt.invert(basin, mt.Occam(static_shift=True))


def at(section, x, depth):
    cell = np.searchsorted(section.depth, depth) - 1, np.searchsorted(section.x, x) - 1
    return section.resistivity[cell]


def assert_true_response(result):
    accurate = mt.forward(result.survey, result.model, mt.AutoMesh(refine=2))
    rhoa = accurate.rhoa * result.static_shift[..., None]
    np.testing.assert_allclose(result.predicted.rhoa, rhoa, rtol=0.02)
    np.testing.assert_allclose(result.predicted.phase, accurate.phase, atol=0.5)


def layered(noise, seed, periods=25):
    survey = mt.Survey(np.arange(10) * 1e3, np.geomspace(1e-3, 1e3, periods))
    response = mt.forward(survey, LayeredEarth([300, 3, 1000], [500, 1000]))
    data = mt.Data(survey.stations, survey.periods, response.rhoa, response.phase)
    return with_noise(data, noise, seed)


@pytest.mark.slow
def test_a_uniform_basin_comes_out_even_and_unshifted(smooth):
    assert smooth.status == "converged" and "large_shifts" not in smooth.flags
    np.testing.assert_allclose(smooth.static_shift, 1, atol=0.15)
    rows = at(smooth.model, np.linspace(0, 12e4, 97), np.array([[50], [200], [500], [1000]]))
    np.testing.assert_allclose(rows / np.median(rows, axis=1, keepdims=True), 1, atol=0.2)
    np.testing.assert_allclose(rows[:2], 4, rtol=0.2)
    depths = np.arange(5e3, 6e4, 500)
    assert 12e3 < depths[at(smooth.model, 6e4, depths).argmin()] < 22e3
    assert np.nanmean(smooth.tipper_residual**2) < 2 and np.abs(smooth.data.tipper).max() > 0.15


@pytest.mark.slow
def test_planted_shifts_and_a_wild_reading_are_found(basin):
    rhoa = basin.rhoa * PLANTED[..., None]
    rhoa[0, 4, 3] *= 8
    result = mt.invert(changed(basin, rhoa=rhoa), mt.Occam(static_shift=True))
    assert (result.status, result.flags) == ("converged", "outliers;large_shifts")
    np.testing.assert_allclose(result.static_shift, PLANTED, rtol=0.2)
    assert "5 TE ρa at 30 s" in result.note and "2 TE (0.4" in result.note.replace("0.39", "0.4")
    fit = result_tables(result, False)[0]["fit.csv"]
    assert fit["observed"][fit["outlier"] == 1].tolist() == [rhoa[0, 4, 3]]
    kept, logged = fit["outlier"] == 0, fit["quantity"] == "rhoa"
    observed, predicted = (
        np.where(logged, np.log(abs(fit[n])), fit[n]) for n in ("observed", "predicted")
    )
    assert np.mean(((observed - predicted) / fit["error"])[kept] ** 2) == pytest.approx(result.chi2)


@pytest.mark.slow
def test_a_sharp_section_gives_a_block_its_edges(basin, smooth):
    sharp = mt.invert(basin, mt.Occam(static_shift=True, sharp=True))
    x, depth = np.meshgrid(np.arange(20.5e3, 1e5, 1e3), np.arange(6.5e3, 5e4, 1e3))
    true = np.where((abs(x - 6e4) < 15e3) & (abs(depth - 17e3) < 5e3), 1, 500)
    errors = [np.abs(np.log(at(each.model, x, depth) / true)).mean() for each in (sharp, smooth)]
    assert sharp.status == "converged" and errors[0] < errors[1]
    conductive = at(sharp.model, x, depth) < 500**0.5
    assert np.mean(conductive == (true == 1)) > 0.9


@pytest.mark.slow
def test_a_reference_shows_through_and_fixed_cells_are_held(basin):
    layers, body = (
        LayeredEarth([4, 500, 30], [2000, 98000]),
        mt.Block([45e3, 75e3], [12e3, 22e3], 1),
    )
    result = mt.invert(basin, mt.Occam(static_shift=True, reference=layers, fixed=[body]))
    assert result.status == "converged" and result.start_chi2 < 1
    assert (result.model.resistivity[result.fixed] == 1).all() and result.fixed.sum() > 8
    np.testing.assert_allclose(at(result.model, 3e4, [1500, 2600, 17e3]), [4, 500, 500], rtol=0.25)


@pytest.mark.slow
def test_close_stations_have_their_own_cells_and_a_true_response():
    result = mt.invert(mt.read(CASES / "close_pair.csv"))
    assert np.diff(np.searchsorted(result.model.x, result.data.x)).all()
    assert_true_response(result)


@pytest.mark.slow
def test_a_hill_is_no_anomaly_once_it_is_modelled():
    ground = mt.Ground([[-1000, 0], [-225, 450], [225, 450], [1000, 0]])
    survey = mt.Survey([-1500, -1150, -600, 0, 500, 1300], [0.02, 0.1, 0.5])
    response = mt.forward(survey, mt.BlockModel(100, ground=ground))
    curves = survey.stations, survey.periods, response.rhoa, response.phase
    data = mt.Data(*curves, tipper=response.tipper)
    result = mt.invert(data, topography=ground, error=0.03)
    assert result.status == "converged" and response.rhoa.min() < 50
    np.testing.assert_allclose(result.model.resistivity[result.sensitivity > 1], 100, rtol=0.25)
    columns = result_tables(result, False)[0]["model.csv"]
    assert 400 < columns["elevation_m"].max() < 450


@pytest.mark.slow
def test_condensed_rows_hold_the_normal_equations():
    data = layered(0.05, 0, 40).select(["1", "2", "3"], (0.01, 1), "TM")
    data = changed(data, periods=data.periods**0.25, rhoa=data.rhoa * [[1], [3], [1]])
    problem = mt.problem(data, mt.Occam(static_shift=True, refine=0.25))._ready(None)
    objective = Objective.prepared(problem)
    both = jax.jit(lambda o: (o.linearise(o.start), o.linearise_briefly(o.start)[1:]))(objective)
    full, brief = (np.column_stack([jacobian, residual]) for residual, jacobian in both)
    assert len(brief) < len(full) / 3
    scale = np.linalg.norm(full, axis=0).clip(1e-3)
    np.testing.assert_allclose(*((a / scale).T @ (a / scale) for a in (brief, full)), atol=0.01)


def test_the_factored_roughness_is_the_sum_over_faces(precision):
    random = np.random.default_rng(0)
    upright, level, cells = (np.exp(random.normal(size=s)) for s in ((4, 2), (3, 3), (4, 3)))
    roughness = across_faces(upright, level)
    z, back = jax.jit(lambda m: (z := roughness._measure(m), roughness._expand(z)))(cells.ravel())
    total = np.sum(upright * np.diff(cells) ** 2) + np.sum(level * np.diff(cells, axis=0) ** 2)
    assert np.sum(np.square(z)) == pytest.approx(total, rel=1e-5)
    np.testing.assert_allclose(back, cells.ravel() - cells.mean(), atol=1e-5)


def test_the_roughness_of_one_earth_is_the_same_on_any_cells(basin):
    def roughness(refine):
        x, depth = cells_for(basin, refine, None, None)
        across, down = np.meshgrid((x[1:] + x[:-1]) / 2, (depth[1:] + depth[:-1]) / 2)
        body = np.exp(-(((across - 6e4) / 3e4) ** 2) - np.log(down / 3e4) ** 2)
        penalty = roughness_of(scales_of(x, depth, basin.x, None, 100), 1, body < 0)
        return np.sum(np.square(jax.jit(type(penalty)._measure)(penalty, body.ravel())))

    assert roughness(1) == pytest.approx(roughness(2), rel=0.05)


def test_every_station_stands_well_inside_a_cell_however_uneven_the_line():
    x = np.array([0, 40, 3000, 3300, 3301, 9000, 60000.0])
    curves = np.ones((2, len(x), 1))
    edges, _ = cells_for(mt.Data(x, [1.0], 100 * curves, 45 * curves), 1, None, None)
    right = np.searchsorted(edges, x)
    assert (np.diff(edges) > 0).all() and np.diff(right).tolist().count(0) <= 2
    assert (np.abs((x - edges[right - 1]) / np.diff(edges)[right - 1] - 0.5) < 0.35).all()


def test_bodies_are_put_on_the_cells_by_their_own_ground():
    triangle = mt.Polygon([[0, 0], [300, 0], [0, 300]], 5)
    model = mt.BlockModel(LayeredEarth([100, 7], [100]), polygons=[triangle])
    edges = np.array([0, 90, 190, 340.0])
    np.testing.assert_array_equal(sampled(model, edges, edges), [[5, 5, 100], [5, 5, 7], [7, 7, 7]])
    sunk = dataclasses.replace(model, ground=mt.Ground([[0, -100]]))
    assert np.isfinite(sampled(sunk, edges, edges, bodies_only=True)).sum() == 3


def test_only_curves_that_stand_off_their_neighbours_may_shift(basin):
    assert not expected_shifts(prepared(basin), [])[0].any()
    shifted = prepared(changed(basin, rhoa=basin.rhoa * PLANTED[..., None]))
    np.testing.assert_allclose(np.exp(expected_shifts(shifted, [])[1]), PLANTED, rtol=0.1)
    assert np.argwhere(expected_shifts(shifted, ["2", "7:tm", "8"])[0]).tolist() == [[0, 6], [1, 3]]


def test_spikes_are_found_and_noise_is_left_alone():
    assert sum(spikes(prepared(layered(0.05, seed), 0), GROSS).sum() for seed in range(5)) <= 25
    data = prepared(layered(0.05, 9))
    rhoa, phase = data.rhoa.copy(), data.phase.copy()
    rhoa[1, 3, 7:9] *= 4
    phase[0, 8, 0] += 30
    found = np.argwhere(spikes(changed(data, rhoa=rhoa, phase=phase), 2 * GROSS))
    assert found.tolist() == [[0, 1, 3, 7], [0, 1, 3, 8], [1, 0, 8, 0]]


def test_each_mode_and_the_tipper_have_their_own_floors(basin):
    problem = mt.problem(basin, error=(0.2, 0.05), tipper_error=0.01)
    np.testing.assert_allclose(problem.error[::63], [0.2, 0.05, 5.8, 1.45, 0.01, 0.01])
    assert len(mt.problem(basin, tipper=False).error) == 4 * 63


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pinned": ["1"]}, "add --static-shift"),
        ({"static_shift": True, "pinned": ["1:xx"]}, "cannot pin '1:xx'"),
        ({"reference": "model.toml"}, "reference must be"),
        ({"fixed": [mt.Block([1, 2], [1e5, 1.001e5], 1)]}, "middles of some cells"),
    ],
)
def test_bad_settings_are_named(basin, settings, cause):
    with pytest.raises(InputError, match=cause):
        mt.problem(basin, mt.Occam(**settings))


@pytest.mark.slow
def test_a_solving_mesh_that_errs_is_corrected(basin, monkeypatch):
    """With 30% added to its ρa, the cells' own fit is not that of the section."""
    true = mt.problem(basin, mt.Occam(static_shift=True))
    bias = 0.3 * (np.arange(len(true.observed)) < basin.rhoa.size)
    monkeypatch.setattr("jaxinv.mt._occam.SectionProblem", lambda *_: true._with(_correction=bias))
    misfits = []
    result = mt.invert(basin, mt.Occam(static_shift=True), progress=lambda _, c: misfits.append(c))
    assert result.status == "converged" and result.chi2 < 1.05
    assert max(misfits[np.argmax(np.array(misfits) < 1.03) :]) > 2


@pytest.mark.slow
def test_elements_are_divided_when_two_corrections_do_not_help(monkeypatch):
    columns, confirmed = [], _Rounds._confirmed

    def only_when_divided(rounds, solution):
        columns.append(len(rounds.problem._mesh.x))
        return columns[-1] > columns[0] and confirmed(rounds, solution)

    monkeypatch.setattr(_Rounds, "_confirmed", only_when_divided)
    survey = mt.Survey([0.0, 800, 1600], [0.03, 0.3])
    true = mt.forward(survey, mt.BlockModel(100, [mt.Block([500, 1100], [200, 700], 20)]))
    result = mt.invert(mt.Data(survey.stations, survey.periods, true.rhoa, true.phase), error=0.03)
    assert columns[-1] > columns[0]
    assert result.status == "converged" and "coarse_mesh" not in result.flags
