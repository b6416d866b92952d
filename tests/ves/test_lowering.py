import jax
import numpy as np
import pytest

from jaxinv import LayeredEarth, ves
from jaxinv.batch.rounds import spread_loops
from jaxinv.layered.invert import chains_of_one, depth_of_one, fit_one, ranges_of_one
from jaxinv.layered.method import Fit
from jaxinv.ves._curve import curves_of
from jaxinv.ves.synthetic import standard_survey
from tests.lowering import assert_lowers

SURVEY = standard_survey()
EARTH = LayeredEarth([100.0, 10.0, 500.0], [5.0, 20.0])
ONES = np.ones((2, 22))
CURVES = curves_of([SURVEY], np.zeros(2, int), ONES, ONES, True, np.dtype(np.float32))
CURVE = jax.tree.map(lambda leaf: leaf[0], CURVES)
SEED = np.uint32(0)


def test_the_forward_operator_and_its_gradient():
    gradient = jax.grad(lambda earth, survey: ves.forward(survey, earth).sum())
    assert_lowers(gradient, EARTH, SURVEY)
    assert_lowers(depth_of_one, (CURVE, EARTH))


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        ves.Occam(),
        ves.Occam(8, free_thickness=True, blocky=True),
        ves.Layers(3, depth={2: 9.0}),
        ves.Layers(),
    ],
    ids=["occam", "free", "layers", "auto"],
)
def test_batched_solvers_in_the_form_that_accelerators_get(method, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    batch = (np.ones(2, bool), jax.tree.map(lambda leaf: leaf[:], CURVES))
    assert_lowers(spread_loops(fit_one), batch, method, SEED)


@pytest.mark.parametrize("method", [ves.Layers(3), ves.Occam(3)], ids=["sampled", "linearised"])
def test_uncertainty(method):
    fit = Fit(EARTH, ONES[0], 1.0, np.int32(1), np.int32(0), None, {"weight": 1.0})
    assert_lowers(ranges_of_one, (CURVE, fit), method, SEED)
    if isinstance(method, ves.Layers):
        assert_lowers(chains_of_one, (CURVE, fit), method, SEED)


def test_the_check_can_fail():
    with pytest.raises(AssertionError, match="default precision"):
        assert_lowers(lambda a: a @ a, np.eye(3))

    def in_double(values):
        with jax.enable_x64():
            return values.astype("float64").sum().astype("float32")

    with pytest.raises(AssertionError, match="float64"):
        assert_lowers(in_double, np.ones(3))
