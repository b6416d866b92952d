import numpy as np

from jaxinv import LayeredEarth, mt
from jaxinv.mt import _occam2d
from jaxinv.mt.networks._method import polish_problem
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS
from jaxinv.solvers import roughness
from jaxinv.solvers._occam import occam_start
from tests.lowering import assert_lowers
from tests.mt.test_derivatives import MODEL, SURVEY

X, DEPTH = np.linspace(-4e3, 4e3, 5), np.array([0, 1e2, 1e3, 1e4])


def test_forward():
    for model in (LayeredEarth([1, 2], [3]), MODEL, mt.Section(X, DEPTH, np.ones((3, 4)))):
        assert_lowers(lambda earth: mt.forward(SURVEY, earth), model)


def test_an_occam_step():
    def step(mesh, reference, values, used, penalty):
        _, residual, jacobian = _occam2d._linearise(SURVEY, mesh, reference, values, values, used)
        state = occam_start(reference, penalty)
        return _occam2d._step(state, residual, jacobian, reference, penalty, 9)

    penalty = roughness.joined(roughness.section(np.ones(3), np.ones(4)), roughness.damping(8))
    mesh = mt.Mesh(X, DEPTH, order=(2, 1))
    assert_lowers(step, mesh, np.ones(20), np.ones(32), np.arange(32), penalty)


def test_ridge_regression():
    data = np.ones((2, *SURVEY.shape))
    problem = polish_problem(SURVEY, TWO_CONDUCTORS)
    assert_lowers(lambda fit, *arrays: fit(*arrays, 5), problem, TWO_CONDUCTORS.upper, data, data)
