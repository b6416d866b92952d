import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.mt_accuracy import commemi_errors, halving_errors
from experiments.mt_models import MODEL_A, two_conductors
from jaxinv import InputError, LayeredEarth, mt
from jaxinv.mt._finite_elements.bands import plan_bands
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS_SURVEY as SURVEY

MU0 = 4e-7 * np.pi
ENDLESS = [-np.inf, np.inf]
RESISTIVITY = st.floats(0, 3.5).map(lambda exponent: 10**exponent)
LENGTH = st.floats(2, 4.3).map(lambda exponent: 10**exponent)


def assert_close(found, expected, percent, degrees):
    np.testing.assert_allclose(found.rhoa, expected.rhoa, rtol=percent / 100)
    np.testing.assert_allclose(found.phase, expected.phase, rtol=0, atol=degrees)


def test_half_space(precision):
    response = mt.forward(SURVEY, LayeredEarth(100.0))
    assert response.rhoa.dtype == precision and response.rhoa.shape == (2, 9, 11)
    np.testing.assert_allclose(response.rhoa, 100, rtol=1e-5)
    np.testing.assert_allclose(response.phase, 45, rtol=1e-5)


def test_two_layers_match_the_closed_form():
    response = mt.forward(SURVEY, LayeredEarth([100, 3], [4000]))
    root = np.sqrt(2j * np.pi * MU0 / SURVEY.periods)
    exact = 10 * root * np.tanh(root * 400 + np.arctanh(np.sqrt(0.03)))
    np.testing.assert_allclose(response.impedance[:, 0], [exact, exact], rtol=1e-12)
    assert (response.phase[..., 1:] > 45).all(), "wherever the conductor is reached"


@pytest.mark.slow
@settings(max_examples=10)
@given(st.tuples(RESISTIVITY, RESISTIVITY, RESISTIVITY), st.tuples(LENGTH, LENGTH, LENGTH))
def test_endless_blocks_are_layers_at_every_station(resistivity, thickness):
    (host, upper, lower), (top, middle, base) = resistivity, np.cumsum(thickness)
    slabs = [mt.Block(ENDLESS, [top, middle], upper), mt.Block(ENDLESS, [middle, base], lower)]
    found = mt.forward(SURVEY, mt.BlockModel(host, slabs))
    assert_close(found, mt.forward(SURVEY, LayeredEarth([*resistivity, host], thickness)), 0.3, 0.1)
    assert np.abs(found.tipper).max() < 1e-7


def test_halving_a_first_order_mesh_quarters_the_error():
    coarse, fine = halving_errors([2, 3])
    np.testing.assert_allclose(np.log2(coarse / fine), 2, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit"), [("2D-0", 0.06), ("2D-1", 0.04), ("2D-4", 0.04)])
def test_commemi(field_data, name, limit):
    assert max(commemi_errors(field_data("mt/commemi_rhoa.csv"), name).values()) < limit


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_blocks_match_simpeg():
    peer = pytest.importorskip("experiments.benchmarks.mt_simpeg")
    some = [0, 4, 9]
    lines = peer.lines_for(MODEL_A, SURVEY, cell=100, growth=1.25)
    fewer = mt.Survey(SURVEY.stations, SURVEY.periods[some])
    rhoa, phase = peer.forward(fewer, MODEL_A, lines, peer.simpeg.utils.get_default_solver())
    found = mt.forward(SURVEY, MODEL_A)
    np.testing.assert_allclose(found.rhoa[..., some], rhoa, rtol=0.01)
    np.testing.assert_allclose(found.phase[..., some], phase, atol=0.25)


@pytest.mark.slow
def test_single_precision_follows_double():
    for model in (MODEL_A, two_conductors([110, 3000, 1400, 900, 850, 9000, 4000, 1500, 3400])):
        with jax.enable_x64(False):
            single = jax.device_get(mt.forward(SURVEY, model))
        assert single.impedance.dtype == np.complex64
        assert_close(single, mt.forward(SURVEY, model), 0.2, 0.05)


def test_a_mirrored_model_gives_mirrored_data_and_the_opposite_tipper():
    blocks = [mt.Block(12000 - b.x[::-1], b.depth, b.resistivity) for b in MODEL_A.blocks]
    found, mirrored = mt.forward(SURVEY, MODEL_A), mt.forward(SURVEY, mt.BlockModel(500, blocks))
    np.testing.assert_allclose(mirrored.impedance[:, ::-1], found.impedance, rtol=1e-3)
    np.testing.assert_allclose(mirrored.tipper[::-1], -found.tipper, atol=1e-3)
    assert (found.tipper[0, 2:6].real < -0.02).all(), "it points away from the conductors"


def test_a_later_block_covers_an_earlier_one():
    whole, half = mt.Block([2e3, 8e3], [1e3, 3e3], 5), mt.Block([2e3, 5e3], [1e3, 3e3], 5)
    eraser = mt.Block([5e3, 8e3], [1e3, 3e3], 200)
    erased = mt.forward(SURVEY, mt.BlockModel(200, [whole, eraser]))
    assert_close(erased, mt.forward(SURVEY, mt.BlockModel(200, [half, half])), 0.5, 0.1)


@pytest.mark.slow
def test_a_section_of_cells_matches_the_same_blocks():
    x, depth = [0, 2300, 3100, 8800, 11700, 12000], [0, 4500, 6900, 9500, 17500, 20000]
    cells = np.full((5, 5), 500.0)
    cells[1, 1] = cells[3, 3] = 10
    some = [9, 0, 4, 0]
    survey = mt.Survey(SURVEY.stations[::-1], SURVEY.periods[some])
    found = mt.forward(survey, mt.Section(x, depth, cells))
    expected = mt.forward(SURVEY, MODEL_A).impedance[:, ::-1, some]
    np.testing.assert_allclose(found.impedance, expected, rtol=3e-3)


@given(st.lists(st.floats(-4, 5), min_size=1, max_size=30))
def test_the_series_inverts_every_eigenvalue_at_every_period(exponents):
    periods = 10.0 ** np.array(exponents)
    bands = plan_bands(periods, 1e-8)
    np.testing.assert_array_equal(bands.periods.ravel()[bands.place], periods)
    x = np.linspace(-1, 1, 21)
    series = np.polynomial.chebyshev.chebval(x, np.moveaxis(bands.coefficients, -1, 0))
    frequency = (bands.middle[:, None] / bands.periods)[..., None]
    np.testing.assert_allclose(series, 1 / (1 + (1j * frequency - 1) * (x + 1) / 2), atol=1e-6)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mt.Survey([0, np.nan], [1]), "finite"),
        (lambda: mt.Survey([0], [1, 0]), "positive"),
        (lambda: jax.jit(lambda x: mt.Survey(x, [1]))(np.zeros(2)), "traced"),
        (lambda: mt.Block([5, 1], [0, 1], 1), "must increase"),
        (lambda: mt.Block([0, 1], [-9, -2], 1), "positive down"),
        (lambda: mt.Block([0, 1], [0, 1], 0), "positive"),
        (lambda: mt.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]], 1), "cross"),
        (lambda: mt.Polygon([[0, 0], [1, 1], [2, 2]], 1), "one line"),
        (lambda: mt.Section([0, 1, 2], [0, 1], [[1], [1]]), r"\(1, 2\)"),
        (lambda: mt.Section([0, 1], [5, 9], [[1]]), "start at 0"),
        (lambda: mt.AutoMesh(order=0), "order"),
        (lambda: mt.forward(SURVEY, MODEL_A, mt.Mesh([0, 5e3], [0, 1e3])), "stations from"),
        (lambda: mt.forward(SURVEY, MODEL_A, mt.AutoMesh(6, 16)), "GB"),
        (lambda: mt.forward(SURVEY, LayeredEarth([[1.0], [2.0]], np.ones((3, 0)))), "batch axes"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
