"""What the three networks see and answer: sphere or cylinder, and the sizes of each.

Gravity has an exact similarity: scaling a body by L scales its widths and its anomaly by L. So
what the networks learn for salt domes holds for cavities too, and for any density contrast.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import numpy as np

from jaxinv._errors import InputError
from jaxinv.bodies._features import features_of
from jaxinv.bodies._forward import MGAL_PER_DENSITY_METRE
from jaxinv.bodies._peak import LEVELS, Peak
from jaxinv.bodies.synthetic import DENSITY
from jaxinv.learning._network import Network
from jaxinv.learning._store import load_networks

TASKS = ("shape", "sphere", "cylinder")
SHIPPED = Path(__file__).parent

_SPHERE_WIDTHS = np.sqrt(LEVELS ** (-2 / 3) - 1)
_SPHERE_RATIOS = _SPHERE_WIDTHS[[3, 0]] / _SPHERE_WIDTHS[2]


class Recipe(Protocol):
    """Sizes are depth, radius and, for a cylinder, height, in m: shape (profiles, 2 or 3)."""

    def inputs(self, task: str, peak: Peak, density: float) -> np.ndarray: ...

    def targets(self, task: str, peak: Peak, density: float, sizes: np.ndarray) -> np.ndarray: ...

    def sizes(self, task: str, peak: Peak, density: float, outputs: np.ndarray) -> np.ndarray: ...


class Best:
    """Pure numbers in and out, with the shape's departure from a sphere's in standard errors.

    Knowing those errors is what lets one classifier be honest at every noise and spacing.
    """

    def inputs(self, task: str, peak: Peak, density: float) -> np.ndarray:
        departure = peak.ratios - _SPHERE_RATIOS
        root = np.asarray(peak.ratio_root, float)
        significance = np.linalg.solve(root, departure[..., None])[..., 0]
        return np.column_stack(
            [
                np.arcsinh(departure / [0.1, 0.02]),
                np.arcsinh(significance),
                np.log(np.maximum(np.diagonal(root, axis1=1, axis2=2), 1e-5)),
                np.cbrt(np.minimum(strength(peak, density), 10)),
            ]
        )

    def targets(self, task: str, peak: Peak, density: float, sizes: np.ndarray) -> np.ndarray:
        units = self._units(task, peak, density)
        if task == "cylinder":  # the mass is far better known than the radius
            units[:, 1] /= self._slender(sizes)
        return np.log(sizes / units)

    def sizes(self, task: str, peak: Peak, density: float, outputs: np.ndarray) -> np.ndarray:
        sizes = np.exp(np.clip(outputs, -7, 7)) * self._units(task, peak, density)
        if task == "cylinder":
            sizes[:, 1] /= self._slender(sizes)
        return sizes

    @staticmethod
    def _slender(sizes: np.ndarray) -> np.ndarray:
        """What turns the radius into that of a bottomless thin cylinder with the same peak."""
        return np.sqrt(sizes[:, 2] / (sizes[:, 0] + sizes[:, 2]))

    @staticmethod
    def _units(task: str, peak: Peak, density: float) -> np.ndarray:
        powers = [0, 1 / 3] if task == "sphere" else [0, 1 / 2, 0]
        return peak.widths[:, 2:3] * strength(peak, density)[:, None] ** np.array(powers)


class Paper:
    """The features and the sizes in metres, after Olfati, Aghajani and Hajian (2015).

    An anomaly much narrower or wider than a salt dome's is scaled to one, and its answer back.
    """

    def inputs(self, task: str, peak: Peak, density: float) -> np.ndarray:
        found, zoom = features_of(peak), self._zoom(peak)
        gain = np.abs(zoom * DENSITY / density)
        area, top = np.abs(found.f6) * gain * zoom, np.abs(found.f9) * gain
        columns = {
            "shape": [found.f1, found.f2],
            "sphere": [area, found.f7 * zoom, found.f8 * zoom],
            "cylinder": [found.f1, found.f2, area, top],
        }
        return np.column_stack(columns[task])

    def targets(self, task: str, peak: Peak, density: float, sizes: np.ndarray) -> np.ndarray:
        return sizes * self._zoom(peak)[:, None]

    def sizes(self, task: str, peak: Peak, density: float, outputs: np.ndarray) -> np.ndarray:
        return np.maximum(outputs, 10.0) / self._zoom(peak)[:, None]

    @staticmethod
    def _zoom(peak: Peak) -> np.ndarray:
        half_width = peak.widths[:, 2]
        return np.where((half_width > 350) & (half_width < 8000), 1, 2500 / half_width)


RECIPES: dict[str, Recipe] = {"best": Best(), "paper": Paper()}


class Networks(NamedTuple):
    recipe: str
    by_task: dict[str, Network]


class Estimates(NamedTuple):
    """For each profile: the probabilities of sphere and cylinder, and the sizes of both."""

    probability: np.ndarray
    sizes: dict[str, np.ndarray]


def strength(peak: Peak, density: float) -> np.ndarray:
    """peak / (GΔρ x₅₀), a pure number that grows with the body's radius over its depth."""
    return np.abs(peak.height / (MGAL_PER_DENSITY_METRE * density * peak.widths[:, 2]))


def estimate(networks: Networks, peak: Peak, density: float) -> Estimates:
    recipe = RECIPES[networks.recipe]
    inputs = {task: recipe.inputs(task, peak, density) for task in TASKS}
    outputs = jax.device_get(answer(networks.by_task, inputs))
    sizes = {task: recipe.sizes(task, peak, density, outputs[task]) for task in TASKS[1:]}
    return Estimates(np.asarray(outputs["shape"], float), sizes)


@eqx.filter_jit
def answer(networks: dict[str, Network], inputs: dict[str, np.ndarray]) -> dict[str, jax.Array]:
    return {
        task: (network.probabilities if task == "shape" else network)(inputs[task])  # type: ignore[arg-type]
        for task, network in networks.items()
    }


def load(network: str | Path) -> Networks:
    """The networks in a file, or the shipped ones named "best" or "paper"."""
    return _shipped(str(network)) if str(network) in RECIPES else _load(Path(network))


@cache
def _shipped(recipe: str) -> Networks:
    return jax.device_get(_load(SHIPPED / f"{recipe}.npz"))


def _load(path: Path) -> Networks:
    networks, record = load_networks(path, "bodies")
    recipe = record.settings.get("recipe")
    if recipe not in RECIPES or set(networks) != set(TASKS):
        raise InputError(f"{path} was not made by `jaxinv bodies train` of this version")
    # A profile without an anomaly has no finite features, which is reported with its own result.
    return Networks(recipe, {task: replace(networks[task], takes=None) for task in TASKS})
