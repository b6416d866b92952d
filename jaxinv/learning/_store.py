"""The network file: a NumPy `.npz` archive of plain arrays and a JSON header, with no pickle."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError
from jaxinv._version import __version__
from jaxinv.learning._network import Network
from jaxinv.learning._perceptron import ACTIVATIONS, Perceptron
from jaxinv.learning._scaling import Scaling

_FORMAT = "jaxinv network"
_VERSION = 1
_MAX_BYTES = 2**30
_SCALINGS = ("input_scaling", "target_scaling")
_DAMAGE = (
    AttributeError,
    EOFError,
    KeyError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Record:
    """What the networks in a file are for, and how they were made. Arrays are stored as lists.

    Attributes:
        method: The command group that can use them, such as "ves".
        survey: The measurements that they take.
        prior: The models that they were trained on.
        noise: The noise that they were trained with.
        seed: Of every random choice in their making.
        scores: On test examples that played no part in training or in any choice.
        settings: Anything else that repeats the training or that their use needs.
    """

    method: str
    survey: dict[str, Any]
    prior: dict[str, Any]
    noise: dict[str, Any]
    seed: int
    scores: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse, before a long training, a path that `save_networks` should not or cannot write."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; --out needs a file name, such as network.npz")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; add --overwrite to replace it, or change --out")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another --out")


def save_networks(path: Path, networks: Mapping[str, Network], record: Record) -> None:
    """Write named networks to one file, which appears whole or not at all."""
    arrays: dict[str, Any] = {}
    described = {}
    for name, network in networks.items():
        perceptron = network.perceptron.trimmed()
        described[name] = {
            "layers": len(perceptron.layers),
            "activation": perceptron.activation,
            "output": perceptron.output,
            "temperature": network.temperature,
        }
        arrays |= {f"{name}/layer_{i}": layer for i, layer in enumerate(perceptron.layers)}
        for role in _SCALINGS:
            if (scaling := getattr(network, role)) is not None:
                parts = vars(scaling).items()
                arrays |= {f"{name}/{role}/{k}": v for k, v in parts if v is not None}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "jaxinv": __version__,
        "record": asdict(record),
        "networks": described,
        "arrays": sorted(arrays),
    }
    text = json.dumps(header, default=lambda array: array.tolist())
    with whole_file(Path(path)) as stream:
        np.savez_compressed(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def load_networks(path: Path, method: str) -> tuple[dict[str, Network], Record]:
    """The named networks of a file and its record. A file for another `method` is refused."""
    try:
        arrays = _read_arrays(Path(path))
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != _FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] != _VERSION:
            raise InputError(
                f"{path} has network format {header['version']}, and this jaxinv reads format "
                f"{_VERSION}: upgrade jaxinv"
            )
        if missing := set(header["arrays"]) - set(arrays):
            raise KeyError(min(missing))
        record = Record(**header["record"])
        networks = {name: _network(name, at, arrays) for name, at in header["networks"].items()}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a jaxinv network file, or is damaged: {cause}") from error
    if record.method != method:
        raise InputError(
            f"{path} holds a network for `jaxinv {record.method}`, not `jaxinv {method}`: "
            f"make one with `jaxinv {method} train`"
        )
    return networks, record


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose contents replace `path` only when the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of 1 GiB for a network")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(
                archive.open(name), allow_pickle=False
            )
            for name in archive.namelist()
        }


def _network(name: str, described: dict[str, Any], arrays: dict[str, np.ndarray]) -> Network:
    def numbers(part: str, axes: int) -> Any:
        values = arrays[f"{name}/{part}"]
        if values.dtype.kind != "f" or values.ndim != axes or not np.isfinite(values).all():
            raise ValueError(f"{name}/{part} is not a finite array with {axes} axes")
        return jnp.asarray(values)

    def scaling(role: str) -> Scaling:
        mixing = numbers(f"{role}/mixing", 2) if f"{name}/{role}/mixing" in arrays else None
        found = Scaling(numbers(f"{role}/offset", 1), numbers(f"{role}/scale", 1), mixing)
        widths = {
            len(found.offset),
            len(found.scale),
            len(found.scale if mixing is None else mixing),
        }
        if len(widths) > 1 or not np.all(np.asarray(found.scale)):
            raise ValueError(f"{name}/{role} is inconsistent")
        return found

    def width(scaling: Scaling) -> int:
        return len(scaling.scale) if scaling.mixing is None else scaling.mixing.shape[1]

    layers = tuple(numbers(f"layer_{index}", 2) for index in range(described["layers"]))
    inputs = scaling("input_scaling")
    targets = scaling("target_scaling") if f"{name}/target_scaling/offset" in arrays else None
    given = [width(inputs), *(layer.shape[1] for layer in layers)]
    taken = [
        *(len(layer) - 1 for layer in layers),
        given[-1] if targets is None else width(targets),
    ]
    if not layers or given != taken:
        raise ValueError(f"the layers of {name} do not fit together")
    activation, output = described["activation"], described["output"]
    if not {activation, output} <= set(ACTIVATIONS) or not described["temperature"] > 0:
        raise ValueError(f"{name} has an unknown activation, or a temperature that is not positive")
    perceptron = Perceptron(layers, None, activation, output)
    return Network(perceptron, inputs, targets, float(described["temperature"]))
