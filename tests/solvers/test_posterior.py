import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv.core.annealing import by_chains
from jaxinv.core.draws import Target
from jaxinv.core.importance import by_importance
from jaxinv.core.mixture import mixture_around
from jaxinv.core.objective import by_autodiff
from jaxinv.core.sample import percentiles
from jaxinv.core.small import factors_of
from jaxinv.core.verdict import beyond_noise


def two_curved_valleys(point):
    x, y = point[0], point[1]
    return jnp.stack([(y - 0.9 * x**2 - 0.05) / 0.01, (x - 0.2) * (x - 0.7) * (1 + 2 * x) / 0.03])


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [by_importance, by_chains])
def test_samples_match_quadrature_over_two_separate_modes(sampler):
    def misfit(point):
        return jnp.sum(two_curved_valleys(point) ** 2)

    best, free = jnp.array([0.7, 0.49, 0.3], "float32"), jnp.array([True, True, False])
    with jax.enable_x64(False):
        target = Target.of(misfit, by_autodiff(two_curved_valleys), best, free, 1.0)
        found = jax.jit(lambda key: sampler(target, key))(jax.random.key(0))
    axis = np.linspace(0, 1, 801)
    density = np.exp(-np.sum(np.square(two_curved_valleys(np.meshgrid(axis, axis))), axis=0) / 2)
    share = np.cumsum(density.sum(axis=0)) / density.sum()
    assert found.rhat < 1.05 and found.effective_samples > 100
    assert np.mean(found.samples[:, 0] < 0.45) == pytest.approx(share[360], abs=0.04)
    expected = np.interp([0.05, 0.95], share, axis)
    np.testing.assert_allclose(percentiles(found.samples)[0], expected, atol=0.01)
    np.testing.assert_allclose(found.samples[:, 2], 0.3)


def test_a_held_coordinate_favours_no_component():
    def linearise(point):
        return jnp.zeros(1), jnp.array([[1e3, 0]])

    free = jnp.array([True, False])
    heights = mixture_around(jnp.full((4, 2), 0.5), linearise, 1.0, free).log_heights
    np.testing.assert_allclose(heights, np.log(1e3), atol=1e-3)


@pytest.mark.parametrize("size", [1, 7, 13])
def test_small_factors_are_those_of_lapack(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    lower, inverse = jax.jit(factors_of)(root @ root.T)
    np.testing.assert_allclose(lower, np.linalg.cholesky(root @ root.T), atol=1e-12)
    np.testing.assert_allclose(inverse, np.linalg.inv(lower), atol=1e-12)


@pytest.mark.parametrize("freedom", [5, 22, 1000])
def test_the_noise_limit_is_the_chi_squared_quantile(freedom):
    limit = stats.chi2.ppf(0.999, freedom)
    assert beyond_noise(1.02 * limit, freedom)
    assert not beyond_noise(0.98 * limit, freedom)


def test_percentiles_are_numpys_even_where_float32_cannot_tell_the_draws_apart():
    draws = 1e3 + 1e-8 * np.random.default_rng(0).normal(size=(500, 2, 3))
    expected = np.moveaxis(np.quantile(draws, [0.05, 0.95], axis=0), 0, -1)
    np.testing.assert_allclose(percentiles(draws), expected, rtol=0, atol=1e-12)
