"""The pytrees that a network takes and gives, and their description in its file."""

from collections import namedtuple
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxinv._errors import InputError
from jaxinv.core import trees

_MODEL_PACKAGES = ("jaxinv", "jaxinv.mt", "jaxinv.bodies")


@dataclass(frozen=True)
class Structure:
    """One example's pytree, without its values."""

    tree: Any
    leaves: tuple[jax.ShapeDtypeStruct, ...]

    @classmethod
    def of(cls, example: PyTree, batch_axes: int = 0) -> "Structure":
        leaves, tree = jax.tree.flatten(example)
        return cls(
            tree, tuple(_leaf(np.shape(a)[batch_axes:], jnp.iscomplexobj(a)) for a in leaves)
        )

    @property
    def example(self) -> PyTree:
        return jax.tree.unflatten(self.tree, self.leaves)

    @property
    def size(self) -> int:
        return sum(leaf.size * (1 + jnp.iscomplexobj(leaf)) for leaf in self.leaves)

    def flatten(self, values: PyTree) -> Array:
        """Rows for such pytrees, with any leading axes."""
        values = trees.as_arrays("the data", values)
        leaves = jax.tree.leaves(values)
        axes = max(np.ndim(leaves[0]) - self.leaves[0].ndim, 0) if leaves else 0
        given = Structure.of(values, axes)
        if given.leaves != self.leaves or _paths(values) != _paths(self.example):
            raise InputError(
                f"the network takes {trees.shapes(self.example)}, not {trees.shapes(values)}"
            )
        return trees.flatten(values, axes)

    def unflatten(self, rows: Array) -> PyTree:
        return trees.unflatten(rows, self.example)

    def described(self) -> Any:
        """As JSON."""
        return _described(self.example)

    @classmethod
    def from_description(cls, description: Any) -> "Structure":
        return cls.of(_rebuilt(description))


def _leaf(shape: Any, is_complex: bool) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(tuple(map(int, shape)), "complex64" if is_complex else "float32")


def _paths(tree: PyTree) -> list[str]:
    return [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(tree)]


def _described(node: Any) -> Any:
    if node is None:
        return None
    if isinstance(node, jax.ShapeDtypeStruct):
        return {"shape": node.shape, "complex": jnp.iscomplexobj(node)}
    children = jax.tree.leaves_with_path(node, is_leaf=lambda child: child is not node)
    names = [getattr(key, "name", getattr(key, "key", None)) for (key,), _ in children]
    kind = type(node)
    return {
        "type": kind.__name__,
        "ours": kind.__module__.startswith("jaxinv."),
        "children": [
            [name, _described(child)] for name, (_, child) in zip(names, children, strict=True)
        ],
    }


def _rebuilt(description: Any) -> PyTree:
    """A class of the user's comes back as a named tuple, since a file must run no code."""
    if description is None or "shape" in description:
        return description and _leaf(description["shape"], description["complex"])
    name, children = description["type"], description["children"]
    keys, values = [key for key, _ in children], [_rebuilt(child) for _, child in children]
    if name in ("list", "tuple"):
        return values if name == "list" else tuple(values)
    if name == "dict":
        return dict(zip(keys, values, strict=True))
    for package in _MODEL_PACKAGES if description["ours"] else ():
        kind = getattr(import_module(package), name, None)
        if isinstance(kind, type) and issubclass(kind, eqx.Module):
            model = object.__new__(kind)
            vars(model).update(zip(keys, values, strict=True))
            return model
    return namedtuple(name, map(str, keys), rename=True)(*values)  # type: ignore[misc]
