import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from jaxinv import LayeredEarth, mt
from jaxinv.mt._finite_elements.jacobian import linearise_cells
from jaxinv.mt._finite_elements.materials import _polygon_share

SURVEY = mt.Survey([-1500, -100, 700, 2500], [0.03, 1.0])
MODEL = mt.BlockModel(
    LayeredEarth([100, 400], [2700]),
    [mt.Block([-1100, -300], [400, 1300], 8)],
    [mt.Polygon([[500, 350], [1900, 800], [1000, 1700]], 15)],
)
VALUES, unflatten = ravel_pytree(MODEL)


def data(values):
    response = mt.forward(SURVEY, unflatten(values), mt.AutoMesh(order=2, refine=0.5))
    parts = jnp.log(response.rhoa), response.phase / 30, response.tipper.real, response.tipper.imag
    return jnp.concatenate([part.ravel() for part in parts])


@pytest.fixture(scope="module")
def linearised():
    """One program, under vmap: responses and slopes at three points along each parameter."""
    steps = 1e-6 * np.diag(VALUES)
    points = np.concatenate([VALUES + sign * steps for sign in (-1, 0, 1)])
    program = jax.jit(jax.vmap(lambda point, step: jax.jvp(data, (point,), (step,))))
    values, slopes = program(points, np.tile(steps, (3, 1)))
    return np.split(values, 3), np.split(slopes, 3)[1], steps


@pytest.mark.slow
def test_every_parameter_passes_a_finite_difference_test(linearised):
    (before, _, after), slopes, _ = linearised
    sizes = np.abs(slopes).max(axis=1, keepdims=True)
    assert len(sizes) == 15 and sizes.min() > 1e-8
    np.testing.assert_allclose((after - before) / 2 / sizes, slopes / sizes, atol=1e-4)


@pytest.mark.slow
def test_the_adjoint_agrees_with_the_forward_derivative(linearised):
    _, slopes, steps = linearised
    weights = np.random.default_rng(0).normal(size=slopes.shape[1])
    gradient = jax.jit(jax.grad(lambda values: data(values) @ weights))(VALUES)
    np.testing.assert_allclose(steps @ gradient, slopes @ weights, rtol=1e-7)


@pytest.mark.slow
def test_reciprocity_gives_the_derivative_by_every_cell():
    x, depth = np.sinh(np.linspace(-3, 3, 10)) * 900, np.append(0, np.geomspace(60, 3e4, 7))
    mesh = mt.Mesh(x, depth, order=(2, 1), tolerance=1e-10)
    cells = np.exp(np.random.default_rng(1).normal(4, 1, (7, 9)))

    def response(resistivity):
        return linearise_cells(SURVEY, mt.Section(x, depth, resistivity), mesh)

    found, slopes = response(cells)
    direct = mt.forward(SURVEY, mt.Section(x, depth, cells), mesh)
    np.testing.assert_allclose(found.impedance, direct.impedance, rtol=1e-9)
    for cell in np.ndindex(cells.shape):
        step = np.ones_like(cells)
        step[cell] = np.exp(1e-4)
        ratio = np.divide(response(cells * step)[0].impedance, response(cells / step)[0].impedance)
        np.testing.assert_allclose(np.log(ratio) / 2e-4, np.asarray(slopes)[..., *cell], atol=1e-6)


@pytest.mark.parametrize("turning", [1, -1])
def test_a_polygon_covers_its_exact_share_of_each_element(turning):
    outline = np.array([[0, 0], [200, 0], [200, 200.0]])[::turning]
    edges = np.array([-50, 0, 100, 200.0])
    share, flatness = jax.jit(_polygon_share)(outline, edges, edges)
    np.testing.assert_allclose(share, [[0, 0, 0], [0, 0.5, 0], [0, 1, 0.5]], atol=1e-9)
    np.testing.assert_allclose(flatness[1, 1], 0.5, atol=0.3)
