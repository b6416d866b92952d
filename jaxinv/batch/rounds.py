"""Batches of loops that each end in their own time.

Under `vmap`, every item of a plain loop goes on stepping until the slowest is done. Here a round
steps only a few of those that are still going, so the finished ones cost nothing.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import select
from jaxinv.batch.devices import on_accelerator, spread

State = TypeVar("State")

_ROUND_SHARES = (8, 64)  # a round takes an eighth of the batch, and for the last few a 64th
_LEAST_ROUND = 32


class Effort(NamedTuple):
    """The steps that an item needed, and its share of all that its batch computed."""

    useful: Any
    computed: Any


def until_done(
    going: Callable[[State], Array], step: Callable[[State], State], state: State
) -> tuple[State, Effort | None]:
    """`lax.while_loop`. On an accelerator it works in rounds under `vmap`, and counts its steps."""
    if not on_accelerator():
        return jax.lax.while_loop(going, step, state), None
    state = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), state)
    closure = eqx.filter_closure_convert(lambda last: (new := step(last), going(new)), state)
    arrays, program = eqx.partition(closure, eqx.is_array)
    given, structure = jax.tree.flatten(arrays)  # what `step` closes over, and may be batched

    def advance(given: list[Array], state: State) -> tuple[State, Array]:
        return eqx.combine(jax.tree.unflatten(structure, given), program)(state)

    @jax.custom_batching.custom_vmap
    def loop(given: list[Array], state: State, active: Array) -> tuple[State, Effort]:
        state, _, steps = jax.lax.while_loop(
            lambda carry: carry[1],
            lambda carry: (*advance(given, carry[0]), carry[2] + 1),
            (state, active, jnp.float32(0)),
        )
        return state, Effort(steps, steps)

    loop.def_vmap(partial(_in_rounds, advance))
    return loop(given, state, going(state))


def _in_rounds(
    advance: Callable[..., Any], size: int, batched: list[Any], given: list[Array], *start: Any
) -> tuple[Any, Any]:
    def whole(leaf: Array, is_batched: bool) -> Array:
        return jnp.asarray(leaf) if is_batched else jnp.broadcast_to(leaf, (size, *jnp.shape(leaf)))

    def one_round(width: int, carry: tuple) -> tuple:
        (state, active), useful, computed = carry
        rows = jnp.flatnonzero(active, size=width, fill_value=size)

        def take(leaf: Array) -> Array:
            return jnp.take(leaf, rows, axis=0, mode="clip")

        own = [
            take(leaf) if mapped else leaf for leaf, mapped in zip(given, batched[0], strict=True)
        ]
        axes = [0 if mapped else None for mapped in batched[0]]
        new = jax.vmap(advance, (axes, 0))(own, jax.tree.map(take, state))
        merged = jax.tree.map(lambda a, b: a.at[rows].set(b, mode="drop"), (state, active), new)
        return merged, useful.at[rows].add(1, mode="drop"), computed + width

    def goes_on(least: int, carry: tuple) -> Array:
        return jnp.sum(carry[0][1]) >= least

    first = jax.tree.map(whole, start, tuple(batched[1:]))
    carry = first, jnp.zeros(size, "float32"), jnp.float32(0)
    widths = {min(max(size // share, _LEAST_ROUND), size) for share in _ROUND_SHARES}
    for width in sorted(widths, reverse=True):
        least = 1 if width == min(widths) else 3 * width // 4
        carry = jax.lax.while_loop(partial(goes_on, least), partial(one_round, width), carry)
    (state, _), useful, computed = carry
    result = state, Effort(useful, jnp.full(size, computed / size))
    return result, jax.tree.map(lambda _: True, result)


def spread_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """`spread` for work that loops until it converges, called as `f((live, batch), *shared)`.

    Items whose `live` is false give zeros. A CPU takes the items in turn, and skips those.
    """

    def one_by_one(items: Any, *shared: Any) -> Any:
        traced = jax.jit(function)

        def one(pair: Any) -> Any:
            live, item = pair
            blank = traced.eval_shape(item, *shared)
            return jax.lax.cond(live, lambda: traced(item, *shared), lambda: _zeros(blank))

        return jax.lax.map(one, items)

    def on_all_devices(items: Any, *shared: Any) -> Any:
        if not on_accelerator():
            return spread(one_by_one, vectorised=True)(items, *shared)
        live, batch = items

        def charged(part: Any) -> Any:
            """The live items pay for the padding."""
            if not isinstance(part, Effort):
                return part
            each = part.computed.sum() / jnp.maximum(live.sum(), 1)
            return part._replace(computed=jnp.full_like(part.computed, each))

        results = spread(function)(batch, *shared)
        results = jax.tree.map(charged, results, is_leaf=lambda part: isinstance(part, Effort))
        return jax.vmap(lambda live, result: select(live, result, _zeros(result)))(live, results)

    return on_all_devices


def _zeros(like: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), like)
