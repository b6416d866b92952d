import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv.core.annealing import sample_cube
from jaxinv.core.objective import by_autodiff
from jaxinv.core.sample import percentiles
from jaxinv.core.verdict import beyond_noise


def two_curved_valleys(point):
    x, y = point[0], point[1]
    return jnp.stack([(y - 0.9 * x**2 - 0.05) / 0.01, (x - 0.2) * (x - 0.7) * (1 + 2 * x) / 0.03])


@pytest.mark.slow
def test_samples_match_quadrature_over_two_separate_modes():
    def misfit(point):
        return jnp.sum(two_curved_valleys(point) ** 2)

    best, free = jnp.array([0.7, 0.49, 0.3], "float32"), jnp.array([True, True, False])
    with jax.enable_x64(False):
        found = jax.jit(
            lambda key: sample_cube(misfit, by_autodiff(two_curved_valleys), best, 1.0, key, free)
        )(jax.random.key(0))
    axis = np.linspace(0, 1, 801)
    density = np.exp(-np.sum(np.square(two_curved_valleys(np.meshgrid(axis, axis))), axis=0) / 2)
    share = np.cumsum(density.sum(axis=0)) / density.sum()
    assert found.rhat < 1.05 and found.effective_samples > 100
    assert np.mean(found.samples[:, 0] < 0.45) == pytest.approx(share[360], abs=0.04)
    expected = np.interp([0.05, 0.95], share, axis)
    np.testing.assert_allclose(percentiles(found.samples)[0], expected, atol=0.01)
    np.testing.assert_allclose(found.samples[:, 2], 0.3)


@pytest.mark.parametrize("freedom", [5, 22, 1000])
def test_the_noise_limit_is_the_chi_squared_quantile(freedom):
    limit = stats.chi2.ppf(0.999, freedom)
    assert beyond_noise(1.02 * limit, freedom)
    assert not beyond_noise(0.98 * limit, freedom)
