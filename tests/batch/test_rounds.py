import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.batch import sizing
from jaxinv.batch.chunks import map_chunks, map_loops
from jaxinv.batch.devices import spread
from jaxinv.batch.rounds import until_done


@pytest.fixture(autouse=True)
def _as_an_accelerator(monkeypatch):
    monkeypatch.setenv("JAXINV_VECTORISE", "1")


def doublings(limit, first):
    return until_done(
        lambda pair: pair[0] < limit, lambda pair: (2 * pair[0], pair[1] + limit), (first, 0.0)
    )


@pytest.mark.parametrize("size", [1, 5, 3000])
def test_each_loop_ends_as_it_would_alone_and_few_steps_are_wasted(size):
    steps = np.random.default_rng(0).integers(0, 20, size)
    steps[-1] = 100
    (power, total), effort = map_loops(doublings, 2.0**steps, 1.0)
    np.testing.assert_array_equal(power, 2.0**steps)
    np.testing.assert_array_equal(total, steps * 2.0**steps)
    np.testing.assert_array_equal(effort.useful, steps)
    assert steps.sum() <= effort.computed.sum() * (1 + 1e-6)
    if size > 1:
        assert (0.7 < steps.sum() / effort.computed.sum() < 1) == (size == 3000)


def test_batches_within_batches():
    limits, firsts = 2.0 ** np.arange(4), 2.0 ** -np.arange(3)
    _, effort = jax.vmap(jax.vmap(doublings, (0, None)), (None, 0))(limits, firsts)
    np.testing.assert_array_equal(effort.useful, np.add.outer(np.arange(3), np.arange(4)))


def test_calls_shrink_to_the_memory_of_a_device(monkeypatch):
    program, done = jax.jit(spread(lambda x: jnp.sort(x * jnp.arange(-1e4, 0))[0])), []
    monkeypatch.setattr(sizing, "device_memory", lambda: 100 * 8e4)  # a hundred rows' work
    found = map_chunks(program, np.arange(1000.0), chunk=1000, progress=done.append)
    np.testing.assert_array_equal(found, -1e4 * np.arange(1000))
    assert 8 <= max(done) <= 50


def test_an_item_that_the_compiler_refuses_is_named(monkeypatch):
    monkeypatch.setattr(sizing, "_compiled", lambda *_: None)
    with pytest.raises(InputError, match="one item alone"):
        map_chunks(jax.jit(spread(jnp.sin)), np.ones(100), chunk=64)
