"""Training the three networks, by our recipe or the paper's."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv import learning
from jaxinv._checks import check_choice, finite_floats
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress, share_of
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.bodies import synthetic
from jaxinv.bodies._features import measured, missing_anomaly, too_short
from jaxinv.bodies._peak import Peak
from jaxinv.bodies._profile import Batch, Profile
from jaxinv.bodies.networks._recipes import RECIPES, TASKS, Networks, estimate
from jaxinv.bodies.synthetic import DENSITY, Bodies
from jaxinv.learning import Descent, Examples, Marquardt, NetworkSet, Units, min_max, standardise
from jaxinv.learning._format import Record
from jaxinv.learning._network import calibrate

PAPER_HIDDEN = {"shape": (6,), "sphere": (5, 3), "cylinder": (15, 12)}
SEARCHED_HIDDEN = ((5, 3), (8, 5), (10, 8), (15, 12), (18, 14))
MOST_NOISE = 0.3
MAX_EXAMPLES = 500_000

_DEFAULTS = {"best": (60_000, 200), "paper": (2_000, 300)}
_HIDDEN = (32, 32)
_LEAST_SIZE, _MOST_SIZE = 0.1, 100_000


class Measured(NamedTuple):
    """Known bodies, and what was measured on their profiles."""

    bodies: Bodies
    peak: Peak


@on_one_blas_thread
def train(
    recipe: Literal["best", "paper"] = "best",
    *,
    examples: int | None = None,
    epochs: int | None = None,
    hidden: Sequence[int] | None = None,
    search: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    depth: Sequence[float] | None = None,
    radius: Sequence[float] | None = None,
    height: Sequence[float] | None = None,
) -> NetworkSet:
    """What `jaxinv bodies train` does: `train().save(path)` gives a file for `invert(network=)`.

    Args:
        recipe: "best", or the networks and noise-free examples of Olfati and others (2015).
        examples, epochs: Default: 60,000 and 200; for the paper's, 2000 and 300.
        hidden: Units in each hidden layer, in place of the recipe's.
        search: Choose the cylinder's network among five sizes, which `record.settings` lists.
        progress: Called with steps that sum to 100.
        depth, radius, height: The least and the most in m, in place of 500 to 6500, 100 to 1600
            and 2500 to 7500. The paper's networks answer only within their ranges.
    """
    check_choice("the recipe", recipe, tuple(RECIPES))
    count, epochs = (
        _DEFAULTS[recipe][0] if examples is None else examples,
        epochs or _DEFAULTS[recipe][1],
    )
    if not 100 <= count <= MAX_EXAMPLES:
        raise InputError(f"--examples takes 100 to {MAX_EXAMPLES:,}, not {count:,}")
    ranges = _checked_ranges(depth=depth, radius=radius, height=height)
    rng, paper = np.random.default_rng([seed, 1]), recipe == "paper"
    training, validation = (_examples(rng, size, paper, ranges) for size in (count, count // 5))
    by_task, report = {}, share_of(progress, len(TASKS))
    for name, key in zip(TASKS, jax.random.split(jax.random.key(seed), len(TASKS)), strict=True):
        settings, held_out = _settings(name, paper, epochs), _rows(recipe, name, validation)
        if hidden or (search and name == "cylinder"):
            settings["hidden"] = SEARCHED_HIDDEN if search and name == "cylinder" else hidden
        if search and name == "cylinder":
            settings["restarts"] = 1
        own = _rows(recipe, name, training)
        by_task[name] = learning.train(
            own, key=key, validation=held_out, **settings, progress=report
        )
        if name == "shape":
            by_task[name] = calibrate(
                by_task[name], held_out.inputs, held_out.targets.argmax(axis=1)
            )
    test = _examples(np.random.default_rng([seed, 2]), min(count // 5, 2000), True, ranges)
    record = Record(
        method="bodies",
        survey={"stations": synthetic.STATIONS if paper else "11 to 256, uneven and off centre"},
        prior=ranges | ({} if paper else synthetic.WIDE_RANGES),
        noise={"most": 0.0 if paper else MOST_NOISE},
        seed=seed,
        scores=scores(Networks(recipe, by_task), test),
        settings={"recipe": recipe, "examples": count, "epochs": epochs}
        | ({"searched": SEARCHED_HIDDEN} if search else {}),
    )
    return NetworkSet(by_task, record)


def _checked_ranges(**given: Sequence[float] | None) -> dict[str, tuple[float, float]]:
    ranges = dict(synthetic.STANDARD_RANGES)
    for name, ends in given.items():
        if ends is None:
            continue
        values = finite_floats(f"the range of {name}", ends)
        if values.shape != (2,) or not _LEAST_SIZE <= values[0] < values[1] <= _MOST_SIZE:
            raise InputError(
                f"the range of {name} takes two rising lengths from {_LEAST_SIZE} to "
                f"{_MOST_SIZE:,} m, not {values.tolist()}"
            )
        ranges[name] = float(values[0]), float(values[1])
    return ranges


def _settings(task: str, paper: bool, epochs: int) -> dict[str, Any]:
    """The arguments of `learning.train` for one of the three networks."""
    classifies = task == "shape"
    scaling: Any = partial(min_max, low=0.0, high=1.0) if paper else standardise
    settings = {"scale_inputs": scaling, "scale_targets": None if classifies else scaling}
    if paper:
        return settings | {
            "hidden": PAPER_HIDDEN[task],
            "trainer": Marquardt(epochs=epochs, patience=30),
            "units": Units("logistic", "logistic" if classifies else "linear"),
            "restarts": 3,
        }
    return settings | {
        "hidden": _HIDDEN,
        "trainer": Descent(learning_rate=8e-3, epochs=epochs),
        "units": Units("silu", "softmax" if classifies else "linear"),
        "loss": "cross_entropy" if classifies else _absolute_error,
    }


def measure(bodies: Bodies, profiles: Sequence[Profile]) -> Measured:
    return Measured(bodies, measured(Batch(profiles, np.sign(DENSITY), 0), 0))


def scores(networks: Networks, test: Measured) -> dict[str, float]:
    """The share classed correctly, and each shape's median relative error in depth."""
    found = estimate(networks, test.peak, DENSITY)
    result = {"correct": float(np.mean(found.probability.argmax(1) == test.bodies.is_cylinder))}
    for name, sizes in found.sizes.items():
        own = test.bodies.is_cylinder == (name == "cylinder")
        errors = np.abs(sizes[own, 0] / test.bodies.depth[own] - 1)
        result[f"{name}_depth_error"] = float(np.median(errors))
    return result


def _examples(
    rng: np.random.Generator, count: int, standard: bool, ranges: synthetic.Ranges
) -> Measured:
    if standard:
        bodies = synthetic.standard_bodies(rng, count, ranges)
        return measure(bodies, synthetic.standard_profiles(rng, bodies, 0.0))
    bodies = synthetic.wide_bodies(rng, count, ranges)
    profiles = synthetic.field_profiles(rng, bodies, MOST_NOISE)
    found = measure(bodies, profiles)
    peaks = (Peak(*leaves) for leaves in zip(*found.peak, strict=True))
    usable = [
        not (missing_anomaly(profile, peak) or too_short(profile, peak, 0))
        for profile, peak in zip(profiles, peaks, strict=True)
    ]
    return jax.tree.map(lambda leaf: leaf[np.array(usable)], found)


def _rows(recipe: str, task: str, found: Measured) -> Examples:
    if task == "shape":
        targets = np.eye(2)[found.bodies.is_cylinder.astype(int)]
    else:
        own = found.bodies.is_cylinder == (task == "cylinder")
        found = jax.tree.map(lambda leaf: leaf[own], found)
        sizes = np.column_stack(found.bodies[1 : 4 if task == "cylinder" else 3])
        targets = RECIPES[recipe].targets(task, found.peak, DENSITY, sizes)
    inputs = RECIPES[recipe].inputs(task, found.peak, DENSITY)
    dtype = float if recipe == "paper" else np.float32
    return Examples(inputs.astype(dtype), targets.astype(dtype))


def _absolute_error(outputs: jax.Array, targets: jax.Array) -> jax.Array:
    """Under a squared loss, the noisy examples would drown the clean ones."""
    return jnp.mean(jnp.sqrt((outputs - targets) ** 2 + 1e-6))
