from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.mt_models import MODEL_A, noisy_data, percent_errors, two_conductors
from jaxinv import InputError, InputWarning, mt
from jaxinv.mt._data import changed
from jaxinv.mt._parameters import values_of
from jaxinv.mt.networks._estimator import SHIPPED, load_estimator
from jaxinv.mt.networks._model_class import (
    TWO_CONDUCTORS,
    model_class_for,
    model_class_from,
    read_model_class,
)
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS_SURVEY as SURVEY
from jaxinv.mt.networks._training_set import simulate_class

SAMPLE = Path(__file__).parent.parent / "formats" / "mt_model_class_v1.toml"
TRUE = TWO_CONDUCTORS.unit(values_of(MODEL_A))


@pytest.fixture(scope="module")
def data():
    return noisy_data(SURVEY, mt.forward(SURVEY, MODEL_A), 0.05, seed=0)


def test_the_published_example_has_its_published_edges_and_error():
    true = [50, 2700, 5700, 400, 1200, 10250, 13500, 1450, 4000]
    found = [53.95, 2691.8, 5667.8, 407.96, 1074, 9659.5, 13446, 1348.6, 4062]
    assert percent_errors(np.array(true), found).mean() == pytest.approx(3.998, abs=0.01)
    model = two_conductors(found)
    edges = [edge for block in model.blocks for edge in (*block.x, *block.depth)]
    np.testing.assert_allclose(
        edges, [2283.84, 3099.76, 4593.8, 6741.8, 8310.9, 11008.1, 9384, 17508]
    )
    assert model.host.resistivity[0] == pytest.approx(539.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the network's answer alone")
def test_clean_data_are_inverted_closely_and_the_polish_improves_them():
    response = mt.forward(SURVEY, MODEL_A)
    data = mt.Data(SURVEY.stations, SURVEY.periods, response.rhoa, response.phase)
    alone, polished = (mt.invert(data, mt.Neural(polish=p), error=0.001) for p in (False, True))
    misses = [np.abs(TWO_CONDUCTORS.unit(r.values) - TRUE).max() for r in (alone, polished)]
    assert misses[1] < 0.02 and misses[1] < misses[0] < 0.15
    assert polished.chi2 < 0.01 and polished.start_chi2 == pytest.approx(alone.chi2)


@pytest.mark.slow
def test_a_moved_reordered_survey_with_gaps_is_still_recognised(data):
    rhoa, phase = data.rhoa[:, ::-1].copy(), data.phase[:, ::-1].copy()
    rhoa[0, 2] = phase[0, 2] = rhoa[1, 6, :4] = np.nan
    moved = changed(data, x=data.x[::-1] + 5e4, rhoa=rhoa, phase=phase)
    result = mt.invert(moved, mt.Neural(), error=0.05)
    assert result.status == "converged" and result.chi2 < 1.2 and result.start_chi2 < 1.3
    expected = values_of(MODEL_A) + 5e4 * TWO_CONDUCTORS.layout.is_position
    assert (np.abs(result.values - expected) <= 3 * result.deviation).all()


def test_data_outside_the_class_are_flagged(data):
    resistors = [mt.Block(block.x, block.depth / 4, 1e4) for block in MODEL_A.blocks]
    foreign = noisy_data(SURVEY, mt.forward(SURVEY, mt.BlockModel(60, resistors)), 0.005, seed=0)
    with pytest.warns(InputWarning, match="does not explain"):
        result = mt.invert(foreign, mt.Neural(polish=False), error=0)
    assert result.status == "unfamiliar" and result.chi2 > 100


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.select(stations=["1", "2", "3"]), "9 stations, and the data have 3"),
        (lambda data: changed(data, x=data.x * 1.01), "by up to 120 m"),
        (lambda data: changed(data, periods=data.periods * 1.1), "11 periods"),
        (lambda data: data.select(periods=(1, 1e4)), "2 periods"),
    ],
)
def test_another_survey_is_refused_with_the_command_to_run(data, change, cause):
    with pytest.raises(InputError, match=f"{cause}.*jaxinv mt train"):
        mt.invert(change(data), mt.Neural())


def test_the_shipped_networks_are_small_and_for_the_preset():
    estimator = load_estimator()
    assert SHIPPED.stat().st_size < 2e6 and estimator.survey == SURVEY
    assert estimator.model_class.description == TWO_CONDUCTORS.description


def test_a_class_file_is_read_and_sampled_within_its_rules():
    models = read_model_class(SAMPLE)
    assert models.names[:3] == ["layer1_ohm_m", "layer1_thickness_m", "body1_x_m"]
    unit = models.sample(600, seed=1)
    values = models.values(unit)
    np.testing.assert_array_equal(unit[:70], models.sample(70, seed=1))
    np.testing.assert_allclose(models.unit(values), unit, atol=1e-12)
    assert (values >= models.lower - 1e-9).all() and (values <= models.upper + 1e-9).all()
    assert min(models.layout.model(row).blocks[0].depth[0] for row in values) >= 100
    assert np.median(values[:, -1]) == pytest.approx(10, rel=0.3), "wide ranges are logarithmic"


def test_the_default_class_suits_the_data(data):
    models = model_class_for(data)
    assert models.lower[0] < 500 < models.upper[0] and len(models.sample(5, 0)) == 5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("half_width_m", "width", "unknown key 'width'"),
        ("[1, 100]", "[100, 1]", r"blocks\]\] number 1: resistivity_ohm_m must be a number, or"),
        ("[1, 100]", "[0, 1]", "positive"),
        ("[[blocks]]", "[blocks]", r"\[\[blocks\]\]"),
        ("version = 1", "version = 2", "version 1"),
        ("min_top_m = 100", "min_top_m = 9000", "almost no model"),
        ("=", ":", "not a TOML"),
    ],
)
def test_a_bad_class_file_is_named(tmp_path, old, new, cause):
    (tmp_path / "class.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_model_class(tmp_path / "class.toml").sample(10, 0)


JUNK = st.recursive(st.floats() | st.text(max_size=2) | st.booleans(), st.lists, max_leaves=4)


@given(st.sampled_from(["min_top_m", "min_gap_m", "layers", "blocks"]), JUNK)
def test_junk_in_a_class_gives_a_class_or_our_error(key, junk):
    try:
        assert len(model_class_from(TWO_CONDUCTORS.description | {key: junk}).free) == 9
    except InputError as error:
        assert key in str(error)


def training_set():
    survey, mesh = mt.Survey([0, 5e3], [1]), mt.AutoMesh(order=1, refine=0.5)
    return [simulate_class(survey, TWO_CONDUCTORS, TWO_CONDUCTORS.sample(7, 0), mesh).inputs]


@pytest.mark.slow
def test_four_devices_make_the_same_training_set(on_four_devices):
    assert jax.local_device_count() == 1
    np.testing.assert_allclose(on_four_devices(training_set), training_set(), rtol=1e-9)
