"""Training networks for a survey and a class of block models."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv import learning
from jaxinv._checks import check_type, whole_number
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress, share_of
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.learning import NetworkSet
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._network import Network
from jaxinv.learning._scaling import Scaling
from jaxinv.mt._data import Data
from jaxinv.mt._ground import altered
from jaxinv.mt._periods import shared
from jaxinv.mt._survey import Survey
from jaxinv.mt._topography import Topography, ground_for
from jaxinv.mt.networks._estimator import Estimator, as_set
from jaxinv.mt.networks._inputs import USUAL_INPUTS, Inputs
from jaxinv.mt.networks._model_class import (
    TWO_CONDUCTORS,
    TWO_CONDUCTORS_SURVEY,
    ModelClass,
    model_class_for,
    read_model_class,
)
from jaxinv.mt.networks._training_set import simulate_class, with_noise

_PERIODS_PER_DECADE = 3.0  # responses are so smooth in period that more add only noise
_MOST_COMPONENTS = 96
_MOST_HELD_OUT = 500
_HOST_EMPHASIS = 4.0  # the data fix the host so well that an even loss would neglect it
# Field data never fit a block model to better than a few percent, so they need no precise network.
_PRESET_NOISE, _FIELD_NOISE = (0.0002, 0.05), (0.02, 0.1)
_PRESET_EXAMPLES, _FIELD_EXAMPLES = 16_000, 3000


@on_one_blas_thread
def train(
    data: Data | None = None,
    model_class: str | PathLike[str] | None = None,
    *,
    examples: int | None = None,
    noise: Sequence[float] | None = None,
    hidden: Sequence[int] = (128, 128, 128),
    epochs: int = 150,
    folder: str | PathLike[str] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    inputs: Sequence[str] = ("rhoa", "phase"),
    mode: str | None = None,
    topography: Topography = None,
) -> NetworkSet:
    """What `jaxinv mt train` does: `train(data).save(path)` gives a file for `Neural(path)`.

    Args:
        data: Whose stations and periods to train for. Default: the shipped network's.
        model_class: A TOML file of the ranges. Default: three layers and two blocks in ranges that
            suit the data; without data, two conductors in a half-space.
        examples: Models to simulate. Default: 3000; without data, 16,000.
        noise: Relative levels, each of which gets a network. Default: 0.02 and 0.1; without data,
            0.0002 and 0.05.
        folder: Where to keep the simulated models, so that the same call can carry on.
        progress: Called with steps that sum to 100, of which the first 80 are the simulation's.
        inputs: What the network reads: any of "rhoa", "phase" and "tipper".
        mode: "TE" or "TM", to read ρa and phase of that mode alone.
        topography: As for `invert`. Depths are then below the ground at the highest station.
    """
    check_type("the data", data, Data | None, "an mt.Data, as mt.read returns")
    levels = sorted(
        {float(f"{n:g}") for n in noise or (_PRESET_NOISE if data is None else _FIELD_NOISE)}
    )
    if len(levels) > 8 or not all(1e-5 <= level <= 0.3 for level in levels):
        raise InputError(f"--noise takes up to 8 fractions from 1e-5 to 0.3, not {noise}")
    count = examples or (_PRESET_EXAMPLES if data is None else _FIELD_EXAMPLES)
    points = whole_number("the number of examples", count, 20, 10**6)
    survey = TWO_CONDUCTORS_SURVEY if data is None else survey_to_train_on(data)
    if model_class is not None:
        models = read_model_class(model_class)
    else:
        models = TWO_CONDUCTORS if data is None else model_class_for(data)
    picked = Inputs.checked(inputs, mode)
    if data is not None and (ground := ground_for(data, topography)):
        models = models.under(altered(ground, datum=ground.elevation(data.x).max()))
        if data.tilt is not None:
            survey = Survey(survey.stations, survey.periods, tilt=data.tilt[np.argsort(data.x)])
    elif data is None and topography:
        raise InputError("topography needs data, whose stations stand on it")
    simulated = simulate_class(
        survey,
        models,
        models.sample(points, seed),
        folder=folder,
        progress=share_of(progress, count / 80),
        tipper="tipper" in picked.quantities,
    )
    report = share_of(progress, 5 * len(levels))
    estimator, scores = train_estimator(
        survey, models, simulated, levels, hidden, epochs, seed, report, picked
    )
    return as_set(estimator, seed, scores, {"hidden": hidden, "epochs": epochs, "examples": count})


def survey_to_train_on(data: Data) -> Survey:
    """The data's stations in order, at a few of their periods."""
    if np.ptp(data.x) == 0:
        raise InputError("a 2D network needs stations at two or more places along the profile")
    periods = shared(data).periods
    if len(periods) > 12:
        periods = shared(data, _PERIODS_PER_DECADE).periods
    return Survey(np.sort(data.x), np.sort(periods))


def train_estimator(
    survey: Survey,
    model_class: ModelClass,
    examples: Examples,
    levels: Sequence[float],
    hidden: Sequence[int],
    epochs: int,
    seed: int,
    progress: Progress | None = None,
    inputs: Inputs = USUAL_INPUTS,
) -> tuple[Estimator, dict[str, Any]]:
    """A network for each level of noise, and their scores on examples kept apart for testing.

    `examples` come from `simulate_class`. `progress` gets steps that sum to 100 for each level.
    """
    examples = Examples(examples.inputs[:, inputs.columns(survey)], examples.targets)
    if wrong := int(np.sum(~(examples.inputs > 0).all(axis=1))):
        if wrong > 0.05 * len(examples):
            raise InputError(
                f"{wrong} of {len(examples)} models give a phase below zero or no response at all: "
                "narrow the ranges of the model class"
            )
        examples = examples[(examples.inputs > 0).all(axis=1)]
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), examples)
    held = min(len(single) // 10, _MOST_HELD_OUT)
    training, validation, test = single.split(len(single) - 2 * held, held, held)
    emphasis = np.where(model_class.free < model_class.layout.layers, _HOST_EMPHASIS, 1)
    scaling = Scaling(jnp.full(len(emphasis), 0.5, "float32"), jnp.float32(12**-0.5 / emphasis))

    def trained(level: float) -> Network:
        return learning.train(
            training,
            key=jax.random.key(seed),
            validation=validation,
            hidden=hidden,
            trainer=Descent(learning_rate=5e-3, weight_decay=0.05, epochs=epochs),
            scale_inputs=lambda _: _principal_components(training.inputs, level),
            scale_targets=lambda _: scaling,
            observe=lambda key, row, target: (jnp.log(with_noise(key, row, level)), target),
            progress=progress,
        )

    estimator = Estimator(survey, model_class, {level: trained(level) for level in levels}, inputs)
    scores = {}
    for level in levels:
        found = estimator(with_noise(jax.random.key(seed + 1), test.inputs, level), level)
        errors = np.sqrt(np.mean((found - test.targets) ** 2, axis=0))
        scores[f"{level:g}"] = dict(zip(model_class.names, errors.tolist(), strict=True))
    return estimator, scores


def _principal_components(rows: np.ndarray, level: float) -> Scaling:
    """Those of the noise-free log data that this noise does not drown, scaled to unit variance.

    The noise is alike in every logarithm. Standardising them first, or fitting to noisy data, would
    rank the noise of the phases above the small lateral changes in ρa that place a body.
    """
    logs = np.log(rows[:20_000], dtype=float)
    variances, axes = np.linalg.eigh(np.cov(logs.T))
    kept = np.clip(np.sum(variances > (level / 8) ** 2), 4, _MOST_COMPONENTS)
    mixing = (axes / np.sqrt(variances.clip(0) + level**2))[:, ::-1][:, :kept]
    parts = logs.mean(axis=0), np.ones(len(axes)), mixing
    return Scaling(*(jnp.asarray(part, "float32") for part in parts))
