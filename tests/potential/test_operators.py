import math

import jax
import numpy as np
import pytest
from scipy.fft import dct

from jaxinv import InputError, InputWarning
from jaxinv.potential import Field, Mesh, Profile, Section, Survey, forward
from jaxinv.potential._operators.cosines import from_cosines, to_cosines
from jaxinv.potential._operators.forms import Cosines, Dense, Geometry
from jaxinv.potential._operators.plan import make_plan

FLOAT = np.dtype(float)
FIELD = Field(52000, -35, 20, magnetisation=(60, 110))
MESH = Mesh(5e5 + 20 * np.arange(10), 6e6 + 30 * np.arange(7), [100, 90, 70, 30])


def gapped_grids():
    """Two grids at different heights, one on the cells' edges, wider than the mesh and shuffled."""
    east, north = np.meshgrid(20 * np.arange(-2, 11), 30 * np.arange(1, 5))
    places = np.array([[*east.flat, *east.flat], [*north.flat, *north.flat], [0] * 104], float)
    places[:, 52:] += [[7], [11], [15]]
    places = places[:, np.random.default_rng(0).permutation(104)[:83]]
    return Survey(*(places + np.array([[5e5], [6e6], [100]])), FIELD)


def build(survey, mesh, form):
    return make_plan(Geometry.of(survey, mesh, FLOAT), form, None, FLOAT, 1e-9).build()


@jax.jit
def products(operator, model, data):
    (automatic,) = jax.vjp(operator.forward, model)[1](data)
    return operator.forward(model), operator.transpose(data), automatic


def check_products(operator, matrix):
    model, data = (np.random.default_rng(1).standard_normal(n) for n in matrix.shape[::-1])
    image, pulled, automatic = map(np.asarray, products(operator, model, data))
    tolerance = 1e-10 * np.abs(matrix).max()
    np.testing.assert_allclose(image, matrix @ model, atol=tolerance)
    np.testing.assert_allclose(pulled, automatic, atol=tolerance)
    assert data @ image == pytest.approx(pulled @ model, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("survey", "mesh"),
    [
        (gapped_grids(), MESH),
        (Profile([3, 13, 33, 43, 93], 2), Section(10 * np.arange(8), [0, 4, 12])),
    ],
    ids=["magnetic map", "gravity profile"],
)
def test_the_exact_forms_agree_and_are_their_own_adjoints(survey, mesh):
    matrix = np.asarray(build(survey, mesh, "dense").matrix[: len(survey)])
    weights = np.arange(len(survey), dtype=float)
    for form in ("dense", "chunked", "fft"):
        operator = build(survey, mesh, form)
        check_products(operator, matrix)
        squares = jax.jit(type(operator).squared_columns)(operator, weights)
        np.testing.assert_allclose(squares, weights @ matrix**2, rtol=1e-6)


def test_the_cosine_form_is_a_sixth_of_the_projected_matrix():
    survey, scale = gapped_grids(), np.linspace(0.5, 2, MESH.size)
    matrix = np.asarray(build(survey, MESH, "dense").matrix)
    operator = Cosines.build(Geometry.of(survey, MESH, FLOAT), scale)
    assert 6 * operator.coefficients.matrix.size == matrix.size
    basis = dct(np.eye(MESH.size), norm="ortho", axis=0)[: MESH.size // 6]
    basis = np.moveaxis(basis.reshape(-1, 6, 9, 3), -1, 1).reshape(-1, MESH.size)  # depth fastest
    check_products(operator, matrix * scale @ basis.T @ basis / scale)


def test_forward_works_under_every_transformation():
    survey = Profile(np.array([1.0, 12, 30]) + 7e5, 1)
    mesh = Section(7e5 + np.array([0, 10, 25]), [0, 5, 20])
    models = np.random.default_rng(0).uniform(size=(3, 2, 2))
    expected = forward(survey, mesh, models)
    np.testing.assert_allclose(jax.vmap(lambda m: forward(survey, mesh, m))(models), expected)
    gradient = jax.grad(lambda m: forward(survey, mesh, m)[0])(models[0])
    assert np.vdot(gradient, models[1]) == pytest.approx(expected[1, 0])
    with jax.enable_x64(False):  # the geometry is traced too, and loses nothing
        np.testing.assert_allclose(jax.jit(forward)(survey, mesh, models), expected, rtol=1e-5)
    with pytest.raises(InputError, match=r"shape \(3, 2\)"):
        forward(survey, mesh, models[:, 0])
    with pytest.raises(InputError, match="a profile needs a 2D mesh"):
        forward(survey, MESH, models)


def test_the_form_follows_geometry_and_memory():
    edges = 10.0 * np.arange(101)
    mesh, middles = Mesh(edges, edges, -edges[:31]), edges[1:] - 5
    scattered = Survey(*np.random.default_rng(0).uniform(0, 1000, (2, 3000)))

    def form(survey, memory, wanted="auto", mesh=mesh):
        return make_plan(Geometry.of(survey, mesh, FLOAT), wanted, memory, FLOAT, 1e-3).form

    assert form(Survey(middles, middles[:, None]), 1) == "fft"
    assert form(scattered, 1, mesh=Mesh(edges, edges, [0, -10])) == "dense"
    assert form(scattered, 1) == "pfft"
    with pytest.warns(InputWarning, match="need 7.38 GB stored.*--thin"):
        assert form(scattered, 1, mesh=Mesh(edges**1.01, edges, -edges[:31])) == "chunked"
    with pytest.raises(InputError, match=r"7.38 GB in the dense form.*1 GB.*--operator chunked"):
        form(scattered, 1, "dense")
    with pytest.raises(InputError, match=r"GB in the pfft form, and the limit is 0.1 GB"):
        form(scattered, 0.1)
    with pytest.raises(InputError, match="on a grid"):
        form(scattered, 1, "fft")


def dense_products():
    operator = Dense.build(Geometry.of(gapped_grids(), MESH, FLOAT))
    assert len(operator.matrix.sharding.device_set) == jax.local_device_count()
    return products(operator, np.linspace(-1, 2, MESH.size), np.linspace(1, 3, 83))


@pytest.mark.slow
def test_four_devices_give_the_products_of_one(on_four_devices):
    for four, one in zip(on_four_devices(dense_products), dense_products(), strict=True):
        np.testing.assert_allclose(four, one, rtol=1e-10)


def test_cosines_along_each_axis_keep_the_longest_waves():
    shape = (6, 8, 10)

    def wave(*orders):
        phases = np.ix_(*((np.arange(n) + 0.5) * np.pi / n for n in shape))
        return math.prod(np.cos(k * phase) for k, phase in zip(orders, phases, strict=True))

    kept = to_cosines(wave(2, 1, 3) + wave(4, 6, 7), each_axis=True)
    assert 6 * len(kept) == math.prod(shape)
    np.testing.assert_allclose(from_cosines(kept, shape, True), wave(2, 1, 3), atol=1e-12)
