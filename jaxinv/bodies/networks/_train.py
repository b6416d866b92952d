"""Training the three networks, by our recipe or the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress
from jaxinv.bodies import synthetic as _standard
from jaxinv.bodies._bell import Bell
from jaxinv.bodies._features import measured, missing_anomaly, too_short
from jaxinv.bodies._profile import Batch, Profile
from jaxinv.bodies.networks._recipes import RECIPES, TASKS, Networks, estimate
from jaxinv.bodies.synthetic import DENSITY, Bodies
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._marquardt import Marquardt
from jaxinv.learning._network import calibrate
from jaxinv.learning._scaling import min_max
from jaxinv.learning._store import Record
from jaxinv.learning._task import Task, make_task
from jaxinv.learning._training import Trained, Units, search_hidden, train

PAPER_HIDDEN = {"shape": (6,), "sphere": (5, 3), "cylinder": (15, 12)}
SEARCHED_HIDDEN = ((5, 3), (8, 5), (10, 8), (15, 12), (18, 14))
MOST_NOISE = 0.3
MAX_EXAMPLES = 500_000

_DEFAULTS = {"best": (60_000, 200), "paper": (2_000, 300)}
_HIDDEN = (32, 32)


@dataclass(frozen=True)
class Training:
    """`examples` and `epochs` default to the recipe's. `search` tries `SEARCHED_HIDDEN`."""

    recipe: str = "best"
    examples: int | None = None
    epochs: int | None = None
    hidden: Sequence[int] = field(default_factory=tuple)
    search: bool = False
    seed: int = 0


class Measured(NamedTuple):
    """Known bodies, and what was measured on their profiles."""

    bodies: Bodies
    bell: Bell


def train_networks(
    settings: Training, progress: Progress | None = None
) -> tuple[Networks, Record, dict[str, Trained]]:
    """`progress` gets steps that sum to 300."""
    examples, epochs = _DEFAULTS[settings.recipe]
    examples, epochs = (
        examples if settings.examples is None else settings.examples,
        settings.epochs or epochs,
    )
    if not 100 <= examples <= MAX_EXAMPLES:
        raise InputError(f"--examples takes 100 to {MAX_EXAMPLES:,}, not {examples:,}")
    rng = np.random.default_rng([settings.seed, 1])
    paper = settings.recipe == "paper"
    training, validation = (_examples(rng, count, paper) for count in (examples, examples // 5))
    keys = jax.random.split(jax.random.key(settings.seed), (len(TASKS), 2))
    trained, by_task = {}, {}
    for name, (task_key, key) in zip(TASKS, keys, strict=True):
        held_out = _rows(settings.recipe, name, validation)
        task = _task(task_key, name, _rows(settings.recipe, name, training), held_out, paper)
        trained[name] = _fit(key, name, task, settings, epochs, progress)
        by_task[name] = trained[name].network
        if name == "shape":
            labels = held_out.targets.argmax(axis=1)
            by_task[name] = calibrate(by_task[name], held_out.inputs, labels)
    networks = Networks(settings.recipe, by_task)
    test = _examples(np.random.default_rng([settings.seed, 2]), min(examples // 5, 2000), True)
    record = Record(
        method="bodies",
        survey={"stations": _standard.STATIONS if paper else "11 to 256, uneven and off centre"},
        prior=_standard.STANDARD_RANGES | ({} if paper else _standard.WIDE_RANGES),
        noise={"most": 0.0 if paper else MOST_NOISE},
        seed=settings.seed,
        scores=scores(networks, test),
        settings={"recipe": settings.recipe, "examples": examples, "epochs": epochs},
    )
    return networks, record, trained


def measure(bodies: Bodies, profiles: Sequence[Profile]) -> Measured:
    return Measured(bodies, measured(Batch(profiles, np.sign(DENSITY), 0), 0))


def scores(networks: Networks, test: Measured) -> dict[str, float]:
    """The share classed correctly, and each shape's median relative error in depth."""
    found = estimate(networks, test.bell, DENSITY)
    result = {"correct": float(np.mean(found.probability.argmax(1) == test.bodies.is_cylinder))}
    for name, sizes in found.sizes.items():
        own = test.bodies.is_cylinder == (name == "cylinder")
        errors = np.abs(sizes[own, 0] / test.bodies.depth[own] - 1)
        result[f"{name}_depth_error"] = float(np.median(errors))
    return result


def _examples(rng: np.random.Generator, count: int, standard: bool) -> Measured:
    if standard:
        bodies = _standard.standard_bodies(rng, count)
        return measure(bodies, _standard.standard_profiles(rng, bodies, 0.0))
    bodies = _standard.wide_bodies(rng, count)
    profiles = _standard.field_profiles(rng, bodies, MOST_NOISE)
    found = measure(bodies, profiles)
    bells = (Bell(*leaves) for leaves in zip(*found.bell, strict=True))
    usable = [
        not (missing_anomaly(profile, bell) or too_short(profile, bell, 0))
        for profile, bell in zip(profiles, bells, strict=True)
    ]
    return jax.tree.map(lambda leaf: leaf[np.array(usable)], found)


def _rows(recipe: str, task: str, found: Measured) -> Examples:
    if task == "shape":
        targets = np.eye(2)[found.bodies.is_cylinder.astype(int)]
    else:
        own = found.bodies.is_cylinder == (task == "cylinder")
        found = jax.tree.map(lambda leaf: leaf[own], found)
        sizes = np.column_stack(found.bodies[1 : 4 if task == "cylinder" else 3])
        targets = RECIPES[recipe].targets(task, found.bell, DENSITY, sizes)
    inputs = RECIPES[recipe].inputs(task, found.bell, DENSITY)
    dtype = float if recipe == "paper" else np.float32
    return Examples(inputs.astype(dtype), targets.astype(dtype))


def _task(key: jax.Array, name: str, training: Examples, validation: Examples, paper: bool) -> Task:
    choices: dict[str, Any] = {}
    if paper:
        choices["scale_inputs"] = choices["scale_targets"] = partial(min_max, low=0.0, high=1.0)
    else:
        choices["loss"] = "cross_entropy" if name == "shape" else _absolute_error
    if name == "shape":
        choices["scale_targets"] = None
    return make_task(key, training, validation, **choices)


def _absolute_error(outputs: jax.Array, targets: jax.Array) -> jax.Array:
    """Under a squared loss, the noisy examples would drown the clean ones."""
    return jnp.mean(jnp.sqrt((outputs - targets) ** 2 + 1e-6))


def _fit(
    key: jax.Array,
    name: str,
    task: Task,
    settings: Training,
    epochs: int,
    progress: Progress | None,
) -> Trained:
    trainer: Any
    if settings.recipe == "paper":
        trainer, restarts, hidden = Marquardt(epochs=epochs, patience=30), 3, PAPER_HIDDEN[name]
        units = Units("logistic", "logistic" if name == "shape" else "linear")
    else:
        trainer, restarts, hidden = Descent(learning_rate=8e-3, epochs=epochs), 1, _HIDDEN
        units = Units("silu", "softmax" if name == "shape" else "linear")
    if settings.search and name == "cylinder":
        return search_hidden(key, task, SEARCHED_HIDDEN, trainer, units, progress=progress)
    hidden = tuple(settings.hidden) or hidden
    return train(key, task, hidden, trainer, units, restarts=restarts, progress=progress)
