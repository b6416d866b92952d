from functools import partial

import jax
import numpy as np
import pytest

from jaxinv import bodies
from jaxinv.bodies._bell import Stations, fit_bell
from jaxinv.bodies._polish import Polished, Problem, bounds_of, polish, sample
from jaxinv.bodies.networks._recipes import answer, load
from tests.bodies.test_forward import BODIES
from tests.lowering import assert_lowers

X = np.linspace(-1, 1, 16)
PROBLEM = Problem(X, X, X, X, 1.0, 1.0, np.zeros(6), *bounds_of(bodies.Cylinder, 2))


@pytest.mark.parametrize("body", BODIES, ids=lambda body: body.shape)
def test_forward_operators_and_their_derivatives(body):
    assert_lowers(jax.jacfwd(bodies.forward, argnums=1), X, body, 300.0)


def test_features():
    assert_lowers(partial(fit_bell, regional=2), Stations(X, X, X, 0.0, 1.0))


def test_networks():
    networks = load("best").by_task
    assert_lowers(
        answer, networks, dict.fromkeys(networks, np.zeros((3, 7))), highest_precision=False
    )


def test_polish_and_sampling():
    assert_lowers(partial(polish, shape="cylinder"), PROBLEM, np.int32(5))
    fit = Polished(np.zeros(6), 1, X, np.eye(6), 1.0)
    assert_lowers(partial(sample, shape="cylinder"), (PROBLEM, fit), np.uint32(0))
