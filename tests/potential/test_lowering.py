from functools import partial

import numpy as np
import pytest

from jaxinv.potential import Field, Mesh, Profile, Section, Survey, forward
from jaxinv.potential._operators.convolution import Convolution, _spectrum, find_lattice
from jaxinv.potential._operators.forms import Chunked, Cosines, Dense, Geometry
from jaxinv.potential._prior import Prior
from jaxinv.potential._stages import Limits, System, bounded_stage, compact_stage, smooth_stage
from jaxinv.solvers._krylov.bounded import Fit
from tests.lowering import assert_lowers

FIELD = Field(50000, 60, 10)
EDGES = np.arange(4.0)
MESH = Mesh(EDGES, EDGES, -EDGES)
SURVEY = Survey(EDGES, EDGES[:, None], 1, FIELD)
GEOMETRY = Geometry.of(SURVEY, MESH, float)
MODEL, DATA = np.ones(27), np.ones(16)
DENSE = Dense(np.ones((16, 27)), 16)
SYSTEM = System(DENSE, Prior.of(MESH, np.ones(MESH.shape), 1.0, float), DATA, DATA[None], DATA)


@pytest.mark.parametrize("field", [None, FIELD])
def test_forward(field):
    assert_lowers(forward, Survey(EDGES, EDGES, 1, field), MESH, np.ones(MESH.shape))
    assert_lowers(forward, Profile(EDGES, 1, field, 0), Section(EDGES, EDGES), np.ones((3, 3)))


def test_every_form_of_the_operator():
    lattice = find_lattice(GEOMETRY, 1e-9)

    def products(geometry, lags, model, data):
        fft = Convolution(
            _spectrum(lags, lattice.padded), lattice.nodes, lattice.padded, MESH.shape
        )
        exact = Dense.build(geometry), Chunked(geometry), fft
        forms = *exact, Cosines.build(geometry, model)
        squares = [form.squared_columns(data) for form in exact]
        return squares, [(form.forward(model), form.transpose(data)) for form in forms]

    assert_lowers(products, GEOMETRY, lattice.lags, MODEL, DATA)


@pytest.mark.parametrize(
    ("rule", "solver"),
    [
        ("discrepancy", "lanczos"),
        ("ncp", "lanczos"),
        ("gcv", "lanczos"),
        ("upre", "cgls"),
        ("l-curve", "lsqr"),
    ],
)
def test_smooth_solvers(rule, solver):
    stage = partial(smooth_stage, rule=rule, solver=solver, max_steps=8)
    assert_lowers(stage, SYSTEM, np.uint32(0), np.arange(16))


@pytest.mark.parametrize(
    "stage",
    [
        partial(bounded_stage, tolerance=0.1, solver="cg"),
        partial(compact_stage, threshold=0.1, solver="lanczos", focusing=True),
        partial(compact_stage, threshold=0.1, solver="cg", focusing=False),
    ],
)
def test_bounded_and_compact_solvers(stage):
    fit = Fit(MODEL, DATA, DATA, MODEL, 0, True)
    assert_lowers(stage, SYSTEM, Limits(0 * MODEL, MODEL, 16.0, 100), fit)
