"""Opening network files, and the sets of networks that the methods keep in them."""

import json
import os
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxinv._errors import InputError
from jaxinv.core.trees import shapes
from jaxinv.learning._format import FORMAT, STRUCTURES, VERSION, Record, write_networks
from jaxinv.learning._network import Network
from jaxinv.learning._perceptron import ACTIVATIONS, Perceptron
from jaxinv.learning._scaling import Scaling
from jaxinv.learning._structure import Structure

_MAX_BYTES = 2**30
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


class NetworkSet(NamedTuple):
    """What a method's `train` returns. Save it, and give the file to that method's `invert`."""

    networks: dict[str, Network]
    record: Record

    @property
    def scores(self) -> dict[str, Any]:
        """On test examples that had no part in the training or in any choice."""
        return self.record.scores

    def save(self, path: str | os.PathLike[str]) -> None:
        write_networks(Path(path), *self)


def load_network(
    path: str | os.PathLike[str], name: str | None = None, *, like: PyTree = None
) -> Network:
    """Open a file that `Network.save` or a `train` command wrote. That runs no code.

    Args:
        name: Which network, if the file holds several.
        like: A model, if its class is your own; without it such a model is a named tuple.
    """
    networks = load_networks(Path(path)).networks
    if name is None and len(networks) == 1:
        (name,) = networks
    if name is None or name not in networks:
        raise InputError(f"{path} holds the networks {', '.join(networks)}: give one as name")
    network = networks[name]
    if like is None:
        return network
    gives = Structure.of(like)
    if network.gives is None or gives.leaves != network.gives.leaves:
        raise InputError(f"the network in {path} does not give {shapes(like)}")
    return replace(network, gives=gives)


def load_networks(path: Path, method: str | None = None) -> NetworkSet:
    """All that a file holds. One for another `method` is refused."""
    try:
        arrays = _read_arrays(Path(path))
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] != VERSION:
            raise InputError(
                f"{path} has network format {header['version']}, and this jaxinv reads format "
                f"{VERSION}: upgrade jaxinv"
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
    if method not in (None, record.method):
        user = (
            "your own forward function" if record.method == "core" else f"`jaxinv {record.method}`"
        )
        raise InputError(
            f"{path} holds a network for {user}, not `jaxinv {method}`: "
            f"make one with `jaxinv {method} train`"
        )
    return NetworkSet(networks, record)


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
    takes, gives = (
        Structure.from_description(described[role]) if role in described else None
        for role in STRUCTURES
    )
    sizes = len(inputs.offset), given[-1] if targets is None else len(targets.offset)
    if any(s is not None and s.size != size for s, size in zip((takes, gives), sizes, strict=True)):
        raise ValueError(f"the data or the model of {name} do not fit its layers")
    return Network(perceptron, inputs, targets, float(described["temperature"]), takes, gives)
