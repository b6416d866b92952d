"""The one way in which work is spread over the devices of this process."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxinv._numerics import select

_AXIS = "batch"


def spread(function: Callable[..., Any], vectorised: bool = False) -> Callable[..., Any]:
    """Like `jax.vmap`, with the batch divided among all local devices.

    The result is called as `f(batch, *shared)`. `batch` is a pytree of arrays with a leading
    axis of any length; `shared` are pytrees of arrays that every item sees whole. `function`
    takes one item, or a slice of the batch if it is `vectorised` already. It may be traced and
    differentiated, but not nested in another `spread`.
    """

    def on_slice(batch: Any, *shared: Any) -> Any:
        if vectorised:
            return function(batch, *shared)
        return jax.vmap(lambda item: function(item, *shared))(batch)

    def on_all_devices(batch: Any, *shared: Any) -> Any:
        count = jax.local_device_count()
        if count == 1:
            return on_slice(batch, *shared)
        size = batch_size(batch)
        result = jax.shard_map(
            on_slice,
            mesh=_mesh(),
            in_specs=(PartitionSpec(_AXIS), *[PartitionSpec()] * len(shared)),
            out_specs=PartitionSpec(_AXIS),
            check_vma=False,
        )(jax.tree.map(lambda leaf: _padded(leaf, -size % count), batch), *shared)
        return jax.tree.map(lambda leaf: leaf[:size], result)

    return on_all_devices


def spread_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """`spread` for work that loops until it converges, called as `f((live, batch), *shared)`.

    Items whose `live` is false give zeros. A CPU takes the items in turn and skips those, since
    under vmap every item would wait for the slowest.
    """

    def on_slice(items: Any, *shared: Any) -> Any:
        traced = jax.jit(function)
        if jax.default_backend() != "cpu":
            results = jax.vmap(lambda item: traced(item, *shared))(items[1])
            return jax.vmap(lambda live, result: select(live, result, _zeros(result)))(
                items[0], results
            )

        def one(pair: Any) -> Any:
            live, item = pair
            blank = traced.eval_shape(item, *shared)
            return jax.lax.cond(live, lambda: traced(item, *shared), lambda: _zeros(blank))

        return jax.lax.map(one, items)

    return spread(on_slice, vectorised=True)


def batch_size(batch: Any) -> int:
    return len(jax.tree.leaves(batch)[0])


def _zeros(like: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), like)


def _mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (_AXIS,))


def _padded(leaf: Any, extra: int) -> Any:
    # Copies of the last item are as well behaved as it is; zeros need not be.
    return jnp.concatenate([leaf, jnp.repeat(leaf[-1:], extra, axis=0)]) if extra else leaf
