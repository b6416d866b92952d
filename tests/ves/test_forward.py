from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

from experiments.ves_accuracy import ARRAYS, forward_errors
from experiments.ves_references import image_series, quadrature
from jaxinv import InputError, LayeredEarth, ves
from jaxinv.ves._curve import curves_of
from jaxinv.ves.synthetic import standard_survey

SURVEY = standard_survey()
EARTH = LayeredEarth([100.0, 10.0, 500.0, 30.0], [3.0, 12.0, 40.0])


def log_uniform(low, high, size):
    exponents = st.lists(st.floats(np.log(low), np.log(high)), min_size=size, max_size=size)
    return exponents.map(np.exp)


@pytest.mark.parametrize("array", ARRAYS)
def test_every_array_matches_the_image_series(array):
    double, single = forward_errors(ARRAYS[array](), 1000, np.array([0.1, 4, 300]))
    assert double < 1e-5
    assert single < 1e-3


def test_the_two_references_agree():
    survey = ves.wenner([1, 10, 100])
    expected = image_series(survey, 300, 2, 5.0)
    np.testing.assert_allclose(quadrature(survey, [300, 2], [5.0]), expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("layers", [4, 30])
def test_many_layers_match_quadrature(layers, precision):
    random = np.random.default_rng(layers)
    resistivity, thickness = 1000 ** random.random(layers), 30 ** random.random(layers - 1)
    found = ves.forward(SURVEY, LayeredEarth(resistivity, thickness))
    assert found.dtype == precision
    tolerance = 1e-5 if precision is np.float64 else 1e-3
    np.testing.assert_allclose(found, quadrature(SURVEY, resistivity, thickness), rtol=tolerance)


def test_electrodes_off_the_line_obey_reciprocity():
    a, b, m, n = np.random.default_rng(0).uniform(-50, 50, size=(4, 6, 2))
    found = ves.forward(ves.four_electrodes(a, b, m, n), EARTH)
    expected = quadrature(ves.four_electrodes(m, n, a, b), EARTH.resistivity, EARTH.thickness)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_agrees_with_simpeg():
    from experiments.benchmarks.ves_peers import simpeg_forward

    theirs = simpeg_forward(SURVEY.ab2, SURVEY.mn2)(np.log([*EARTH.resistivity, *EARTH.thickness]))
    np.testing.assert_allclose(ves.forward(SURVEY, EARTH), theirs, rtol=1e-3)


def test_a_half_space_gives_its_own_resistivity():
    np.testing.assert_allclose(ves.forward(SURVEY, LayeredEarth([42.0])), 42, rtol=1e-12)


@given(log_uniform(1, 1000, 4), log_uniform(0.5, 100, 3), st.floats(0.1, 10))
def test_scaling_lengths_changes_nothing_and_resistivities_scale(resistivity, thickness, factor):
    wider = ves.schlumberger(SURVEY.ab2 * factor, SURVEY.mn2 * factor)
    scaled = ves.forward(wider, LayeredEarth(resistivity * factor, thickness * factor))
    original = ves.forward(SURVEY, LayeredEarth(resistivity, thickness))
    np.testing.assert_allclose(scaled, factor * original, rtol=1e-5)


def test_vmap_and_leading_axes_agree():
    earths = jax.tree.map(lambda leaf: np.outer([1, 2, 3], leaf), EARTH)
    mapped = jax.jit(jax.vmap(ves.forward, in_axes=(None, 0)))(SURVEY, earths)
    np.testing.assert_allclose(mapped, ves.forward(SURVEY, earths), rtol=1e-10)
    np.testing.assert_allclose(mapped[0], ves.forward(SURVEY, EARTH), rtol=1e-10)


def log_forward(parameters, survey=SURVEY):
    values, layers = jax.numpy.exp(parameters), (len(parameters) + 1) // 2
    return jax.numpy.log(ves.forward(survey, LayeredEarth(values[:layers], values[layers:])))


def test_derivatives_match_finite_differences():
    parameters = np.log([*EARTH.resistivity, *EARTH.thickness])
    check_grads(jax.jit(log_forward), (parameters,), order=1)


def test_adjoint(precision):
    random = np.random.default_rng(1)
    point = np.log([*EARTH.resistivity, *EARTH.thickness]).astype(precision)
    model, data = random.normal(size=7).astype(precision), random.normal(size=22).astype(precision)
    function = partial(log_forward, survey=standard_survey())
    pushed = jax.jit(lambda: jax.jvp(function, (point,), (model,))[1])()
    (pulled,) = jax.jit(lambda: jax.vjp(function, point)[1](data))()
    assert float(pushed @ data) == pytest.approx(
        float(pulled @ model), rel=1e4 * float(np.finfo(precision).eps)
    )


@pytest.mark.parametrize("layers", [3, 9])
def test_the_fast_jacobian_matches_finite_differences(layers):
    ones = np.ones((1, 22))
    curves = curves_of([SURVEY], np.zeros(1, int), ones, ones, False, np.dtype(float))
    curve = jax.tree.map(lambda leaf: leaf[0], curves)
    point = np.random.default_rng(2).uniform(1, 4, 2 * layers - 1)
    _, jacobian = jax.jit(lambda p: curve.slopes(p))(point)
    steps, mapped = 1e-5 * np.eye(len(point)), jax.jit(jax.vmap(log_forward))
    expected = (mapped(point + steps) - mapped(point - steps)).T / 2e-5
    np.testing.assert_allclose(jacobian[:22], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ves.schlumberger([1, -2]), "reading 2: AB/2 must be positive"),
        (lambda: ves.schlumberger([1, 2], [0.5, 2]), "less than AB/2"),
        (lambda: ves.schlumberger([1, 2, 3], [0.1, 0.2]), "one value per reading"),
        (lambda: ves.schlumberger([]), "empty"),
        (lambda: ves.four_electrodes(0, 10, 0, 5), "coincide"),
        (lambda: ves.four_electrodes(-1, 1, [[0, 1]], [[0, 2]]), "equipotential"),
        (lambda: LayeredEarth([1, 2], [1, 2]), "2 resistivities need 1 thicknesses"),
        (lambda: LayeredEarth([1, -2], [1]), "resistivity must be positive"),
    ],
)
def test_bad_geometry_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
