import jax
import numpy as np
import pytest

from jaxinv import LayeredEarth, mt, solve, solvers
from tests.lowering import assert_lowers
from tests.mt.test_derivatives import MODEL, SURVEY

X, DEPTH = np.linspace(-4e3, 4e3, 5), np.array([0, 1e2, 1e3, 1e4])


def test_forward():
    for model in (LayeredEarth([1, 2], [3]), MODEL, mt.Section(X, DEPTH, np.ones((3, 4)))):
        assert_lowers(lambda earth: mt.forward(SURVEY, earth), model)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "solver"),
    [
        (mt.Occam(static_shift=True, refine=0.25), solvers.Occam(tolerance=None)),
        (mt.Ridge(MODEL, static_shift=True), solvers.Genetic(4, 2, polish=solvers.Ridge())),
    ],
    ids=["section", "blocks"],
)
def test_inversions(method, solver):
    data = mt.Data(
        SURVEY.stations, SURVEY.periods, np.ones(SURVEY.shape), np.full(SURVEY.shape, 45)
    )
    assert_lowers(
        lambda posed: solve(posed, solver, key=jax.random.key(0)), mt.problem(data, method)
    )
