from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv
from jaxinv import InputError, LayeredEarth, ves
from jaxinv.learning import Descent
from tests.core.physics import KEY, TIMES

FORMATS = Path(__file__).parent.parent / "formats"


class Model(NamedTuple):
    earth: LayeredEarth
    gains: dict


def prior(key):
    a, b, c, d = jax.random.uniform(key, (4,), minval=1, maxval=2)
    return Model(LayeredEarth([a, b], [c]), {"wave": d})


def forward(model):
    ramp = jnp.polyval(jnp.append(model.earth.resistivity, model.earth.thickness), TIMES - 2)
    return ramp, model.gains["wave"] * jnp.exp(1j * TIMES[:3])


def noise(key, data):
    return data[0] + 0.01 * jax.random.normal(key, data[0].shape), data[1]


@pytest.fixture(scope="module")
def network():
    examples = jaxinv.simulate(forward, prior, 2000, key=KEY)
    trainer = Descent(learning_rate=0.02, epochs=40)
    return jaxinv.train(examples, noise=noise, key=KEY, hidden=(32,), trainer=trainer)


TEST = jax.vmap(prior)(jax.random.split(jax.random.key(1), 200))


def test_a_network_gives_models_of_any_pytree_for_one_or_many(network):
    found = network(jax.vmap(forward)(TEST))
    errors = jax.tree.map(lambda a, b: np.std(a - b), found, TEST)
    assert max(jax.tree.leaves(errors)) < 0.029  # a tenth of the prior's deviation
    first = jax.jit(network)(forward(jax.tree.map(lambda leaf: leaf[0], TEST)))
    np.testing.assert_allclose(first.earth.resistivity, found.earth.resistivity[0])


def test_a_saved_network_gives_the_same_models(network, tmp_path):
    network.save(tmp_path / "network.npz")
    data = jax.vmap(forward)(TEST)
    plain = jaxinv.load_network(tmp_path / "network.npz")(data)
    own = jaxinv.load_network(tmp_path / "network.npz", like=prior(KEY))(data)
    assert isinstance(own, Model) and isinstance(plain.earth, LayeredEarth)
    np.testing.assert_array_equal(plain.gains["wave"], network(data).gains["wave"])
    with pytest.raises(InputError, match="your own forward function, not `jaxinv ves`"):
        ves.Neural(tmp_path / "network.npz")


def test_unusable_data_are_named(network):
    ramp, wave = forward(prior(KEY))
    with pytest.raises(InputError, match=r"shape \(25,\).*shape \(24,\)"):
        network((ramp[1:], wave))
    with pytest.raises(InputError, match="NaN"):
        network((ramp.at[2].set(np.nan), wave))


def test_stored_networks_open():
    by_hand = 10 + 3 * (2 * np.tanh(0.25 - (3 - 1) / 2 + 0.5) + 1)
    data = np.array([3.0, 0.25])
    np.testing.assert_allclose(
        jaxinv.load_network(FORMATS / "network-1.npz")(data), [by_hand], rtol=1e-6
    )
    with_pytrees = jaxinv.load_network(FORMATS / "network-1-pytrees.npz")({"a": 3.0, "b": 0.25})
    np.testing.assert_allclose(with_pytrees.resistivity, [by_hand], rtol=1e-6)
