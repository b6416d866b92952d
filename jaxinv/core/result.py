"""What the results of the four methods share."""

import dataclasses
from collections.abc import Iterable
from typing import Any, dataclass_transform

import equinox as eqx
import jax
import numpy as np

from jaxinv._numerics import Constant


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Described:
    """An immutable pytree whose text is part of its structure, so that it can cross `jit`."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)
        jax.tree_util.register_pytree_with_keys(cls, _flattened, cls._unflattened)

    def __eq__(self, other: object) -> bool:
        return bool(eqx.tree_equal(self, other))

    @classmethod
    def _unflattened(cls, layout: Any, children: Iterable[Any]) -> Any:
        result = object.__new__(cls)
        names, texts = layout
        values = dict(zip(names, children, strict=True))
        for (name, key), text in texts:
            if key is None:
                values[name] = text.value
            elif isinstance(values[name], dict):
                values[name] = values[name] | {key: text.value}
        vars(result).update(values)
        return result


def _is_text(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(isinstance(item, str) for item in value)
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU")


def _flattened(result: Any) -> tuple[list[tuple[Any, Any]], Any]:
    children: dict[str, Any] = {}
    texts: list[Any] = []
    for name in (field.name for field in dataclasses.fields(result)):
        value = getattr(result, name)
        if _is_text(value):
            texts.append(((name, None), Constant(value)))
        elif isinstance(value, dict):
            texts += [((name, k), Constant(v)) for k, v in sorted(value.items()) if _is_text(v)]
            children[name] = {key: item for key, item in value.items() if not _is_text(item)}
        else:
            children[name] = value
    keyed = [(jax.tree_util.GetAttrKey(name), value) for name, value in children.items()]
    return keyed, (tuple(children), tuple(texts))


def joined(*notes: str) -> str:
    """Those of the notes that say something, as one."""
    return "; ".join(filter(None, notes))


def add_note(notes: np.ndarray, rows: Any, words: str) -> None:
    """Add the words to some rows of a batch's notes."""
    notes[rows] = np.where(notes[rows] == "", words, notes[rows] + f"; {words}")


def headline(status: str, flags: str) -> str:
    """The verdict in words, for a figure or a terminal."""
    words = f"{status} ({flags.replace(';', ', ')})" if flags else status
    return words.replace("_", " ")
