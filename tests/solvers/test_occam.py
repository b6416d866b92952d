import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

from jaxinv.core.status import Status
from jaxinv.solvers._occam import occam
from jaxinv.solvers.roughness import damping, differences, joined, section


def first_differences(count):
    return np.diff(np.eye(count), axis=0)


@pytest.mark.parametrize("count", [8, 40], ids=["data space", "model space"])
def test_a_linear_problem_gives_the_tikhonov_model_at_the_discrepancy_weight(count, precision):
    random = np.random.default_rng(count)
    matrix = 5 * random.normal(size=(count, 12))
    data = matrix @ np.sin(np.arange(12) / 2) + random.normal(size=count) / 2
    penalty = first_differences(12).T @ first_differences(12)

    def tikhonov(weight):
        return np.linalg.solve(matrix.T @ matrix + weight * penalty, matrix.T @ data)

    def linearise(model):
        return jnp.asarray(matrix) @ model - data, jnp.asarray(matrix)

    end = jax.jit(lambda: occam(linearise, jnp.zeros(12), differences(12), count))()
    weight = brentq(lambda w: np.mean((matrix @ tikhonov(w) - data) ** 2) - 1, 1e-3, 1e5)
    assert end.status == Status.CONVERGED
    assert end.weight == pytest.approx(weight, rel=0.03)
    np.testing.assert_allclose(end.model, tikhonov(weight), atol=5e-3)


def test_nan_is_never_a_success():
    end = occam(lambda m: (m * jnp.nan, jnp.eye(3)), jnp.zeros(3), differences(3), 3)
    assert end.status == Status.FAILED


@pytest.mark.parametrize(
    ("roughness", "operator"),
    [
        (differences(6, 2), np.diff(np.eye(6), 2, axis=0)),
        (
            section(np.ones(2), np.ones(3), 4.0),
            np.vstack(
                [
                    np.kron(first_differences(2), np.eye(3)),
                    2 * np.kron(np.eye(2), first_differences(3)),
                ]
            ),
        ),
        (
            joined(differences(4), damping(2, 9.0)),
            np.block([[first_differences(4), np.zeros((3, 2))], [np.zeros((2, 4)), 3 * np.eye(2)]]),
        ),
    ],
    ids=["second differences", "section", "joined"],
)
def test_standard_forms_measure_the_penalty_that_they_stand_for(roughness, operator):
    z, row = np.random.default_rng(0).normal(size=(2, 6))
    z = jnp.asarray(z[: roughness.size])
    model = roughness.expand(z)
    assert np.sum((operator @ model) ** 2) == pytest.approx(z @ z)
    np.testing.assert_allclose(operator @ roughness.flat, 0, atol=1e-12)
    assert roughness.project(row[None])[0] @ z == pytest.approx(row @ model)
