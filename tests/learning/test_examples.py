import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxinv.learning._examples import Examples, simulate
from jaxinv.learning._scaling import min_max, standardise, whiten
from tests.learning.problems import KEY


def prior(key):
    return jax.random.uniform(key, (3,))


def test_chunks_change_nothing_and_longer_draws_extend_shorter_ones():
    examples = simulate(jnp.cumsum, prior, 23, key=KEY, chunk=4)
    parameters = examples.targets
    np.testing.assert_array_equal(parameters[:5], simulate(jnp.sum, prior, 5, key=KEY).targets)
    assert len(np.unique(parameters)) == parameters.size
    np.testing.assert_allclose(examples.inputs, np.cumsum(parameters, axis=1))


def test_an_interrupted_simulation_resumes_and_ignores_stale_or_damaged_chunks(tmp_path):
    parameters = np.arange(20.0).reshape(10, 2)

    def interrupt(count):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(
            jnp.square, parameters, chunk=4, folder=tmp_path, identity="old", progress=interrupt
        )
    # Another operator under the same identity shows which rows were computed again.
    resumed = simulate(jnp.negative, parameters, chunk=4, folder=tmp_path, identity="old").inputs
    np.testing.assert_array_equal(resumed, np.vstack([parameters[:4] ** 2, -parameters[4:]]))
    changed = simulate(jnp.negative, parameters, chunk=4, folder=tmp_path, identity="new")
    np.testing.assert_array_equal(changed.inputs, -parameters)
    for kept in tmp_path.iterdir():
        kept.write_bytes(kept.read_bytes()[:-5])
    repaired = simulate(jnp.square, parameters, chunk=4, folder=tmp_path, identity="old")
    np.testing.assert_array_equal(repaired.inputs, parameters**2)


def test_split_uses_every_example_once():
    parts = Examples(np.arange(498), np.arange(498)).split(348, 100, 50)
    assert [len(part) for part in parts] == [348, 100, 50]
    np.testing.assert_array_equal(np.concatenate([p.inputs for p in parts]), np.arange(498))


@given(st.sampled_from([standardise, min_max, whiten]), st.integers(0, 99), st.integers(-9, 9))
def test_scaling_inverts_at_any_magnitude_with_a_constant_column(scaler, seed, power):
    values = np.random.default_rng(seed).normal(3, 1, (30, 4)) * 10.0**power
    values[:, 2] = 7.0
    scaling = scaler(values)
    assert np.abs(scaling(values)).max() < 6
    np.testing.assert_allclose(scaling.invert(scaling(values)), values, atol=1e-9 * 10.0**power)


def test_scalings_reach_their_stated_ranges():
    values = np.cumsum(np.random.default_rng(0).normal(size=(500, 3)), axis=1)
    unit = min_max(values, 0, 1)(values)
    np.testing.assert_allclose([unit.min(0), unit.max(0)], [[0] * 3, [1] * 3], atol=1e-12)
    white = whiten(values, components=2)(values)
    np.testing.assert_allclose(np.cov(white.T, bias=True), np.eye(2), atol=1e-4)
