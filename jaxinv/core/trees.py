"""Models and data as pytrees: their arrays, their flat form, and what a function closes over."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jaxtyping import PyTree

from jaxinv._errors import InputError
from jaxinv._numerics import is_known


def as_arrays(name: str, tree: PyTree) -> PyTree:
    """Every leaf as an array of floats. A list of plain numbers is one array."""

    def is_numbers(node: Any) -> bool:
        return isinstance(node, list) and all(
            isinstance(item, int | float | np.number) or is_numbers(item) for item in node
        )

    def as_array(leaf: Any) -> Any:
        if not isinstance(leaf, jax.Array):
            try:
                kind = float if np.ma.asarray(leaf).dtype.kind not in "fc" else None
                leaf = np.ma.filled(np.ma.asarray(leaf, kind), np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"{name} must hold numbers: {error}") from None
        return leaf if jnp.issubdtype(leaf.dtype, jnp.inexact) else leaf * 1.0

    return jax.tree.map(as_array, tree, is_leaf=is_numbers)


def broadcast(name: str, values: PyTree, like: PyTree, missing: Any = None) -> PyTree:
    """`values` in the structure and shapes of `like`. One value may stand for a whole branch."""
    if isinstance(values, dict) and isinstance(like, dict) and missing is not None:
        if unknown := values.keys() - like.keys():
            raise InputError(f"{name} has the key {min(unknown)!r}, which {shapes(like)} lacks")
        return {key: broadcast(name, values.get(key), like[key], missing) for key in like}

    def branch(value: Any, leaves: PyTree) -> PyTree:
        value = missing if value is None else value
        xp = jnp if isinstance(value, jax.Array) else np
        return jax.tree.map(lambda leaf: xp.broadcast_to(value, np.shape(leaf)), leaves)

    try:
        return jax.tree.map(branch, values, like, is_leaf=lambda node: node is None)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {shapes(values)}, which does not fit {shapes(like)}") from None


def shapes(tree: PyTree) -> str:
    """A pytree's structure and shapes, for a message."""
    described = [
        f"{jax.tree_util.keystr(path)} of shape {np.shape(leaf)}".strip()
        for path, leaf in jax.tree.leaves_with_path(tree)
    ]
    if jax.tree_util.treedef_is_leaf(jax.tree.structure(tree)):
        return f"an array {described[0]}" if described else "empty"
    more = ", ..." if len(described) > 6 else ""
    return f"a {type(tree).__name__} ({', '.join(described[:6])}{more})"


def alike(one: PyTree, other: PyTree) -> bool:
    """Whether two pytrees have the same structure and shapes."""

    def layout(tree: PyTree) -> Any:
        leaves, structure = jax.tree.flatten(tree)
        return structure, [(np.shape(leaf), jnp.iscomplexobj(leaf)) for leaf in leaves]

    return bool(layout(one) == layout(other))


def flatten(tree: PyTree, batch_axes: int = 0) -> Any:
    """All leaves end to end. A complex leaf gives its real parts and then its imaginary ones."""
    leaves = jax.tree.leaves(tree)
    xp = jnp if any(isinstance(leaf, jax.Array) for leaf in leaves) else np
    parts = [
        xp.reshape(part, (*np.shape(part)[:batch_axes], -1))
        for leaf in [leaf for leaf in leaves if np.size(leaf)] or leaves[:1]
        for part in ((leaf.real, leaf.imag) if jnp.iscomplexobj(leaf) else (leaf,))
    ]
    return parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=-1)


def unflatten(flat: Any, like: PyTree, join: Callable[..., Any] = jax.lax.complex) -> PyTree:
    """The inverse of `flatten`, along the last axis. `join` unites the parts of a complex leaf."""
    leaves, structure = jax.tree.flatten(like)
    found, first = [], 0
    for leaf in leaves:
        parts, size = [], math.prod(np.shape(leaf))
        for _ in range(1 + jnp.iscomplexobj(leaf)):
            parts.append(flat[..., first : first + size].reshape(*flat.shape[:-1], *np.shape(leaf)))
            first += size
        found.append(join(*parts) if len(parts) == 2 else parts[0])
    return jax.tree.unflatten(structure, found)


def first_fault(faulty: PyTree) -> str | None:
    """Where a pytree of booleans is first true, such as "['depth'][3]". None if traced."""
    for path, leaf in jax.tree.leaves_with_path(faulty):
        if is_known(leaf) and np.any(leaf):
            index = np.argwhere(np.asarray(leaf))[0].tolist()
            return jax.tree_util.keystr(path) + (str(index) if index else "")
    return None


@dataclass(frozen=True)
class _Program:
    identity: Any  # what makes two programs the same to jit
    run: Callable[..., Any] = field(compare=False)


class _Itself:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and self.value is other.value

    def __hash__(self) -> int:
        return id(self.value)


def _comparable(leaf: Any) -> Any:
    """An object that has no hash may hold arrays, and is the same only as itself."""
    return leaf if isinstance(leaf, Hashable) else _Itself(leaf)


class Function(eqx.Module):
    """Any callable as a pytree whose leaves are the arrays that it holds."""

    arrays: Any
    program: _Program = eqx.field(static=True)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Function":
        if isinstance(function, Function):
            return function
        arrays, rest = eqx.partition(function, eqx.is_array)
        leaves, structure = jax.tree.flatten(rest)

        def run(arrays: Any, model: PyTree) -> PyTree:
            return eqx.combine(arrays, rest)(model)

        return cls(arrays, _Program((structure, tuple(map(_comparable, leaves))), run))

    def __call__(self, model: PyTree) -> PyTree:
        return self.program.run(self.arrays, model)

    def traced(self, model: PyTree) -> "Function":
        """The function as it is now, for such models, with what it closes over as leaves.

        Derivatives then reach those values, and no compiled program outlives a change to one.
        """
        closed, outputs = jax.make_jaxpr(lambda model: self(model), return_shape=True)(model)
        jaxpr, structure = closed.jaxpr, jax.tree.structure(outputs)

        def run(arrays: list[Array], model: PyTree) -> PyTree:
            leaves = jaxpr_as_fun(ClosedJaxpr(jaxpr, arrays))(*jax.tree.leaves(model))
            return jax.tree.unflatten(structure, leaves)

        identity = self.program.identity, structure, str(jaxpr)
        arrays = [c if isinstance(c, jax.Array) else np.asarray(c) for c in closed.consts]
        return Function(arrays, _Program(identity, run))
