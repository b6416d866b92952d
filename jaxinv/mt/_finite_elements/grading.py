"""Placing a fixed number of elements along one axis, under jit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

_SAME_LINE = 2e-3  # of the local element size; a thinner element would cost float32 its digits


class Lines(NamedTuple):
    """Places that the mesh should follow, and how small its elements should be beside each."""

    at: jax.Array
    size: jax.Array
    weight: jax.Array  # on the share of elements of the gaps beside it


def graded_edges(lines: Lines, count: int, slopes: jax.Array | None, skipped: Any = 0) -> jax.Array:
    """Edges of `count` elements from the lowest line to the highest, with an edge on every line.

    Element sizes are proportional to the nearest line's size plus the distance from it. The first
    `skipped` elements are left empty, for the caller. `slopes`, (3, sides), holds the two ends of
    each sloping side and the extra share that it needs. Edges move smoothly with the lines, except
    when an element passes from one gap to another.
    """
    size = jnp.min(lines.size + jnp.abs(lines.at[:, None] - lines.at), axis=1)
    rank = jnp.argsort(lines.at)
    at, size, weight = lines.at[rank], size[rank], lines.weight[rank]
    gap = jnp.diff(at)
    real = gap > _SAME_LINE * jnp.minimum(size[:-1], size[1:])

    # Sizes grow from both ends of a gap to a peak. Lengths are measured in local sizes.
    peak = (size[:-1] + size[1:] + gap) / 2
    rising, falling = jnp.log(peak / size[:-1]), jnp.log(peak / size[1:])
    need = (rising + falling) * weight[:-1] * weight[1:]
    if slopes is not None:
        low, high, extra = slopes
        inside = jnp.diff(jnp.clip(at[:, None], low, high), axis=0)
        need += jnp.sum(extra * inside / jnp.maximum(high - low, 1e-3), axis=1)

    # Lines that nearly coincide become the first of them, so the surface stays at zero.
    passed = jnp.cumsum(real) - real
    start = at[jnp.sum(passed < passed[:, None], axis=1)]
    counts = _apportion(jax.lax.stop_gradient(jnp.where(real, need, 0)), count, skipped)
    ends = jnp.cumsum(counts)
    element = jnp.maximum(np.arange(count) - skipped, 0)
    which = jnp.sum(ends <= element[:, None], axis=1)
    fraction = (element - (ends - counts)[which]).astype(at.dtype) / counts[which]
    travelled = fraction * (rising + falling)[which]
    remaining = (rising + falling)[which] - travelled
    edges = jnp.where(
        (travelled <= rising[which]) | (fraction == 0),
        start[which] + size[which] * jnp.expm1(travelled),
        at[which + 1] - size[which + 1] * jnp.expm1(remaining),
    )
    return jnp.append(edges, at[-1])


def _apportion(need: jax.Array, count: int, skipped: Any) -> jax.Array:
    """Share `count - skipped` out: one wherever there is need, and the rest in proportion."""
    # The bias keeps a symmetric model off the point where an element changes gaps.
    need *= 1 + 0.01 * np.sqrt(np.arange(len(need), dtype=need.dtype))
    claims = need[:, None] / (np.arange(count, dtype=need.dtype) + 1e-9)
    granted = jax.lax.top_k(claims.ravel(), count)[1] // count
    granted = jnp.where(np.arange(count) < count - skipped, granted, -1)
    return jnp.sum(granted == np.arange(len(need))[:, None], axis=1)
