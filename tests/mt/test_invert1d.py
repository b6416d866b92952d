import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxinv import LayeredEarth, mt
from jaxinv._numerics import default_float
from jaxinv.layered.invert import fit_one
from jaxinv.mt._curve import curves_of
from jaxinv.mt._data import changed, prepared, with_noise
from tests.lowering import assert_lowers

PERIODS = np.geomspace(1e-3, 1e3, 25)
EARTH = LayeredEarth([300.0, 5.0, 1000.0], [1000.0, 2000.0])


def stations(count, noise=0.0):
    x = 1000.0 * np.arange(count)
    response = mt.forward(mt.Survey(x, PERIODS), EARTH)
    return with_noise(mt.Data(x, PERIODS, response.rhoa, response.phase), noise, seed=1)


def one_curve():
    curves = curves_of(prepared(stations(1)), default_float())
    return jax.tree.map(lambda leaf: leaf[0], curves)


@pytest.mark.slow
def test_occam_finds_the_conductor_under_unlike_stations(precision):
    data = stations(4, 0.04)
    data.rhoa[:, 1, ::2] = data.phase[:, 1, ::2] = np.nan
    data.rhoa[1, 2] = data.phase[1, 2] = np.nan
    data.rhoa[:, 3] = np.nan
    result = mt.invert(data, mt.Occam1D(), error=0.05, phase_error=1.45)
    assert result.status.tolist() == ["converged"] * 3 + ["failed"]
    assert result.earth.resistivity.dtype == precision
    assert_allclose(result.chi2[:3], 1, atol=0.03)
    lowest = result.earth.resistivity[:3].argmin(axis=1)
    assert_allclose(result.earth.top[np.arange(3), lowest], 1700, atol=700)
    first = LayeredEarth(result.earth.resistivity[0], result.earth.thickness[0])
    again = mt.forward(mt.Survey([0], PERIODS), first)
    assert_allclose(result.predicted.rhoa[:, 0], again.rhoa[:, 0], rtol=1e-4)


def test_modes_that_differ_are_averaged():
    data = stations(2)
    data = changed(data, rhoa=data.rhoa * np.array([[2, 1], [0.5, 1]])[..., None])
    result = mt.invert(data, mt.Occam1D())
    assert result.averaged.tolist() == [True, False]
    assert "fitted their mean" in result.note[0]
    assert_allclose(result.fitted.rhoa[0, 0], data.rhoa[0, 1])


def test_the_jacobian_matches_finite_differences():
    curve, model = one_curve(), np.log([200.0, 10, 500, 800, 1500])
    linearise = jax.jit(lambda model: curve.slopes(model))
    steps = 1e-6 * np.eye(5)
    expected = [(linearise(model + s)[0] - linearise(model - s)[0]) / 2e-6 for s in steps]
    assert_allclose(linearise(model)[1], np.transpose(expected), atol=1e-6)


@pytest.mark.slow
def test_a_thin_conductor_has_a_tight_conductance_and_a_loose_thickness():
    thin = LayeredEarth([300.0, 1.0, 1000.0], [2000.0, 40.0])
    response = mt.forward(mt.Survey([0], PERIODS), thin)
    data = with_noise(mt.Data([0], PERIODS, response.rhoa, response.phase), 0.05, seed=3)
    result = mt.invert(data, mt.Layers(3), error=0.05, uncertainty=True)
    ranges = result.uncertainty
    assert result.status[0] == "converged"
    assert ranges.rhat[0] < 1.05
    low, high = ranges.conductance[0, 1]
    assert 37 < low < high < 43
    assert ranges.thickness[0, 1, 1] > 3 * ranges.thickness[0, 1, 0]
    assert 1700 < ranges.depth[0, 0, 0] < 2000 < ranges.depth[0, 0, 1] < 2300
    assert "5–95%" in mt.plot(result).axes[-1].get_legend_handles_labels()[1][0]


@pytest.mark.parametrize("method", [mt.Occam1D(), mt.Layers(2)], ids=["occam", "layers"])
def test_it_lowers_for_accelerators(method):
    assert_lowers(fit_one, one_curve(), method, np.uint32(0))
