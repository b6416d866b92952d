"""What every forward operator promises under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv import InputError, LayeredEarth, bodies, mt, potential, ves
from jaxinv.potential._operators.forms import Chunked

EARTH = LayeredEarth([100, 10, 500], [5, 20])
SOUNDING = ves.schlumberger([1, 3, 10, 30, 100], 0.3)
LINE = mt.Survey([-500, 300], [0.1, 1])
EDGES = np.linspace(0, 2400, 25)
MESH = potential.Mesh(EDGES, EDGES, [0, -100, -300])
GRID = potential.Survey(EDGES[1:] - 50, EDGES[1:, None] - 50, 10)
FIELD = potential.Field(50000, 60, 10)
CELLS = np.random.default_rng(0).random(MESH.shape)
COARSE = mt.Mesh(np.linspace(-9e3, 9e3, 10), np.geomspace(50, 3e4, 9) - 50, order=2)
X = np.linspace(-3000, 3000, 7)


def apparent(survey, model):
    return mt.forward(survey, model, COARSE).rhoa


def anomaly(places, model):
    return potential.forward(*places, model)


def over_body(x, body):
    return bodies.forward(x, body, 300)


def section(resistivity):
    return mt.Section([-1e3, 0, 1e3], [0, 400, 900], resistivity)


# Whole numbers throughout, as people type them.
OPERATORS = {
    "sounding": (ves.forward, SOUNDING, EARTH),
    "mt layers": (apparent, LINE, EARTH),
    "mt blocks": (apparent, LINE, mt.BlockModel(100, [mt.Block([-700, 300], [230, 900], 5)])),
    "mt section": (apparent, LINE, section([[10, 50], [100, 3]])),
    "gravity grid": (anomaly, (GRID, MESH), CELLS),
    "magnetic scattered": (
        anomaly,
        (potential.Survey([3, 900], [70, 20], [5, 9], FIELD), MESH),
        CELLS,
    ),
    "gravity profile": (
        anomaly,
        (potential.Profile(X, 1), potential.Section(X, [0, 9])),
        np.ones((1, 6)),
    ),
    "sphere": (over_body, X, bodies.Sphere(1000, 200)),
    "cylinder": (over_body, X, bodies.Cylinder(1000, 200, 900, 40)),
    "thin cylinder": (over_body, X, bodies.ThinCylinder(1000, 200, 900)),
    "horizontal cylinder": (over_body, X, bodies.HorizontalCylinder(1000, 200)),
    "dyke": (over_body, X, bodies.Dyke(1000, 200, 900)),
    "fault": (over_body, X, bodies.Fault(1000, 200, 70, -1)),
}


SLOW = {"mt blocks": pytest.mark.slow, "mt section": pytest.mark.slow}  # to compile


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=SLOW.get(name, ())) for name in OPERATORS]
)
def test_jit_vmap_batch_axes_and_derivatives_agree(name):
    forward, survey, model = OPERATORS[name]

    def scaled(factor):
        return jax.tree.map(lambda leaf: factor * leaf, model)

    step = 1e-6
    up, here, down = (np.asarray(forward(survey, scaled(1 + s))) for s in (step, 0, -step))
    np.testing.assert_allclose(jax.jit(forward)(survey, model), here, rtol=1e-9)

    batch = jax.tree.map(lambda *leaves: np.stack(leaves), scaled(1 + step), model)
    np.testing.assert_allclose(jax.vmap(forward, (None, 0))(survey, batch), [up, here], rtol=1e-9)
    deeper = jax.tree.map(lambda leaf: leaf[None], batch)
    np.testing.assert_allclose(forward(survey, deeper), [[up, here]], rtol=1e-9)

    weights = np.random.default_rng(1).random(here.shape)
    gradient = jax.jit(jax.grad(lambda m, s: jnp.sum(weights * forward(s, m))))(model, survey)
    along = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, model)))
    tangent = jax.jvp(lambda m: forward(survey, m), (model,), (model,))[1]
    assert float(along) == pytest.approx(float(np.sum(weights * tangent)), rel=1e-8)
    assert float(along) == pytest.approx(np.sum(weights * (up - down)) / (2 * step), rel=1e-4)


def test_the_constructors_take_batches():
    depths = np.array([900, 1500])
    each = [over_body(X, bodies.Cylinder(depth, 200, 500)) for depth in depths]
    np.testing.assert_allclose(over_body(X, bodies.Cylinder(depths, 200, 500)), each)
    block = mt.Block([-700, 300], [230, 900], [5, 100])
    assert apparent(LINE, mt.BlockModel(100, [block])).shape == (2, 2, 2, 2)
    with pytest.raises(InputError, match="batch axes"):
        over_body(X, bodies.Sphere(depths, [1, 2, 3]))


def test_a_traced_grid_keeps_its_fft(monkeypatch):
    # The sum over cells is spoilt, on a mesh of its own so that no other test meets the program.
    mesh = potential.Mesh(EDGES, EDGES, [0, -100])
    expected = potential.forward(GRID, mesh, CELLS[:1])
    monkeypatch.setattr(Chunked, "forward", lambda self, model: jnp.zeros(len(GRID)))
    np.testing.assert_allclose(jax.jit(potential.forward)(GRID, mesh, CELLS[:1]), expected)


def test_stations_can_be_moved_and_differentiated():
    def moved(by):
        return potential.forward(jax.tree.map(lambda places: places + by, GRID), MESH, CELLS).sum()

    assert jax.jit(moved)(-7.0) == pytest.approx(float(moved(-7.0)), rel=1e-9)
    assert jax.grad(moved)(-7.0) == pytest.approx(
        float(moved(-6.99) - moved(-7.01)) / 0.02, rel=1e-5
    )


def test_a_sounding_refuses_a_derivative_by_its_spacings():
    with pytest.raises(InputError, match="no derivative with respect to its survey"):
        jax.grad(lambda survey: ves.forward(survey, EARTH).sum())(SOUNDING)
    with pytest.raises(InputError, match="cannot be traced"):
        jax.grad(lambda ab2: ves.forward(ves.schlumberger(ab2), EARTH).sum())(np.ones(3))
