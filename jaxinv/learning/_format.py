"""The network file: a NumPy `.npz` archive of plain arrays and a JSON header, with no pickle."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaxinv._version import __version__
from jaxinv.io.whole import whole_file

FORMAT = "jaxinv network"
VERSION = 1
SCALINGS = ("input_scaling", "target_scaling")
STRUCTURES = ("takes", "gives")


@dataclass(frozen=True)
class Record:
    """What the networks in a file are for, and how they were made. Arrays are stored as lists.

    Attributes:
        method: The command group that can use them, such as "ves"; "core" for one from `train`.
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


def write_networks(path: Path, networks: Mapping[str, Any], record: Record) -> None:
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
        for role in STRUCTURES:
            if (structure := getattr(network, role)) is not None:
                described[name][role] = structure.described()
        arrays |= {f"{name}/layer_{i}": layer for i, layer in enumerate(perceptron.layers)}
        for role in SCALINGS:
            if (scaling := getattr(network, role)) is not None:
                parts = vars(scaling).items()
                arrays |= {f"{name}/{role}/{k}": v for k, v in parts if v is not None}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "jaxinv": __version__,
        "record": asdict(record),
        "networks": described,
        "arrays": sorted(arrays),
    }
    text = json.dumps(header, default=lambda array: array.tolist())
    with whole_file(Path(path)) as stream:
        np.savez_compressed(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)
