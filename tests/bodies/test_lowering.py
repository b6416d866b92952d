from functools import partial

import jax
import numpy as np
import pytest

from jaxinv import bodies
from jaxinv.bodies._peak import Stations, fit_peak
from jaxinv.bodies._problem import Row, Task, fit_one, sample_one
from jaxinv.bodies.networks._recipes import answer, load
from jaxinv.solvers import Ridge
from tests.bodies.test_forward import BODIES
from tests.lowering import assert_lowers

X = np.linspace(-1, 1, 16)
ROW = Row(X, X, X, 1.0, 300.0, 0.0, 1.0, np.ones(3), 1.0)


@pytest.mark.parametrize("body", BODIES, ids=lambda body: body.shape)
def test_forward_operators_and_their_derivatives(body):
    assert_lowers(jax.jacfwd(bodies.forward, argnums=1), X, body, 300.0)


def test_features():
    assert_lowers(partial(fit_peak, regional=2), Stations(X, X, X, 0.0, 1.0))


def test_networks():
    networks = load("best").by_task
    assert_lowers(
        answer, networks, dict.fromkeys(networks, np.zeros((3, 7))), highest_precision=False
    )


def test_polish_and_sampling():
    task, body = Task(bodies.Cylinder, 2, Ridge()), bodies.Cylinder(1, 1, 1)
    assert_lowers(partial(fit_one, task=task), ROW, np.uint32(0))
    assert_lowers(partial(sample_one, task=task), (ROW, body, 1.0), np.uint32(0))
