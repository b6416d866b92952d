import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.batch.chunks import Gathered, looped_program, map_chunks
from jaxinv.batch.devices import spread


def scaled(row, factor):
    return {"sum": row.sum() * factor}


@pytest.mark.parametrize("size", [1, 8, 43])
def test_chunks_join_in_order_and_report_progress(size, precision):
    rows, done = np.arange(3.0 * size).reshape(size, 3), []
    joined = map_chunks(jax.jit(spread(scaled)), rows, 2.0, chunk=8, progress=done.append)
    np.testing.assert_array_equal(joined["sum"], 2 * rows.sum(axis=1))
    assert joined["sum"].dtype == precision
    assert sum(done) == size


def test_a_looped_program_skips_what_is_not_live():
    rows, live = Gathered(np.array([[1.0], [5.0]]), np.array([1, 0, 1])), np.array([1, 1, 0], bool)
    joined = map_chunks(looped_program(scaled), rows, 2.0, chunk=2, live=live)
    assert joined["sum"].tolist() == [10, 2, 0]


def test_a_row_that_all_items_share_reaches_every_chunk():
    batch = Gathered(np.array([[1.0, 2.0]]), np.zeros(5, int)), np.arange(5.0)
    program = jax.jit(spread(lambda item: item[0].sum() * item[1]))
    assert map_chunks(program, batch, chunk=2).tolist() == [0, 3, 6, 9, 12]


def values_and_gradients():
    function = spread(lambda row, weights: jnp.sin(row * weights).sum())
    rows = [jnp.arange(2.0 * size).reshape(size, 2) for size in (1, 4, 7)]
    gradient = jax.grad(lambda weights: function(rows[2], weights).sum())
    return [
        *(jax.jit(function)(some, jnp.ones(2)) for some in rows),
        jax.jit(gradient)(jnp.ones(2)),
    ]


def test_any_batch_size_spreads_over_four_devices(on_four_devices):
    found = on_four_devices(values_and_gradients)
    for spread_out, single in zip(found, values_and_gradients(), strict=True):
        np.testing.assert_allclose(spread_out, single, rtol=1e-12)
