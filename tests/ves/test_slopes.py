import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv import LayeredEarth, ves
from jaxinv.io.limits import MAX_LAYERS
from jaxinv.ves._forward import filter_of
from jaxinv.ves._slopes import all_slopes
from jaxinv.ves.synthetic import standard_survey

SURVEY = standard_survey()


@pytest.mark.parametrize("layers", [3, 8, MAX_LAYERS])
def test_the_jacobian_is_that_of_autodiff_and_does_not_overflow(layers, precision):
    random = np.random.default_rng(layers)
    resistivity = 4 + 3 * np.sin(np.linspace(0, 9, layers)) + 0.05 * random.normal(size=layers)
    parameters = np.r_[resistivity, np.log(np.geomspace(0.5, 50, layers - 1))]
    wavenumbers, weights = filter_of(SURVEY, precision)
    predicted, jacobian = jax.jit(all_slopes)(weights.T, wavenumbers, parameters.astype(precision))

    def curve(logs):
        return jnp.log(ves.forward(SURVEY, LayeredEarth(*jnp.split(jnp.exp(logs), [layers]))))

    tolerance = 1e-3 if precision is np.float32 else 1e-9
    with jax.enable_x64(True):
        np.testing.assert_allclose(predicted, curve(parameters), atol=tolerance)
        np.testing.assert_allclose(jacobian, jax.jit(jax.jacrev(curve))(parameters), atol=tolerance)
