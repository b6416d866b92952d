"""Training the network that takes any sounding."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.batch.chunks import Progress
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples, observed
from jaxinv.learning._format import Record
from jaxinv.learning._network import Network, best_temperature
from jaxinv.learning._store import NetworkSet
from jaxinv.learning._training import Units, train
from jaxinv.ves._forward import filter_of, layer_tanh, resistivity_transform
from jaxinv.ves._survey import schlumberger
from jaxinv.ves.networks._curve_types import LAYERS, OUTPUTS, split_outputs, type_of, typed_loss
from jaxinv.ves.networks._field_prior import SPAN, FieldPrior
from jaxinv.ves.networks._outline import NODES, scaled_back

_MOST_HELD_OUT = 20_000
_MISFIT_WEIGHT = 10.0
_SPACINGS_PER_DECADE = 5

Misfit = Callable[[Array, Array], Array]


def train_field_network(
    prior: FieldPrior,
    examples: int,
    epochs: int,
    hidden: Sequence[int],
    seed: int,
    progress: Progress | None = None,
) -> NetworkSet:
    """One trunk with a classifier and a regressor for each curve type on it, and its record."""
    held_out = min(_MOST_HELD_OUT, examples // 4)
    data_key, seen_key, train_key, test_key = jax.random.split(jax.random.key(seed), 4)
    curves = prior.examples(examples + 2 * held_out, data_key)
    training, validation, test = curves.split(examples, held_out, held_out)
    misfit = _curve_misfit(prior)
    network = train(
        training,
        key=train_key,
        validation=validation,
        hidden=hidden,
        trainer=Descent(learning_rate=5e-3, weight_decay=0.003, epochs=epochs, batch_size=256),
        units=Units("silu", outputs=OUTPUTS),
        scale_targets=None,
        loss=partial(_loss, misfit),
        observe=prior.observe,
        progress=progress,
    )
    seen = observed(validation, prior.observe, seen_key)
    temperature = best_temperature(
        split_outputs(network.logits(seen.inputs))[0], type_of(seen.targets)
    )
    network = replace(network, temperature=temperature)
    described = asdict(prior)
    record = Record(
        method="ves",
        survey={name: described.pop(name) for name in ("decades", "readings")} | {"nodes": NODES},
        noise={"relative": described.pop("noise")},
        prior=described,
        seed=seed,
        scores=_scores(network, observed(test, prior.observe, test_key), misfit),
        settings={"recipe": "field", "examples": examples, "epochs": epochs, "hidden": hidden},
    )
    return NetworkSet({"field": network}, record)


def _loss(misfit: Misfit, outputs: Array, target: Array) -> Array:
    logits, rows = split_outputs(outputs)
    loss, row = typed_loss(logits, scaled_back(rows, 0.0, 0.0, target[SPAN]), target[:SPAN])
    # The mean of several equivalent earths need not fit the curve, so the fit is asked for too.
    return loss + _MISFIT_WEIGHT * misfit(row, target)


def _curve_misfit(prior: FieldPrior) -> Misfit:
    """(row, target) -> the RMS difference of their ideal ln ρa, over the target's span."""
    step = math.log(10) / _SPACINGS_PER_DECADE
    log_spacing = np.arange(0, prior.decades[1] * math.log(10) + step / 2, step, dtype=np.float32)
    # The real filter is the faster, and its rounding in float32 is far below any network's error.
    wavenumbers, weights = filter_of(schlumberger(np.exp(log_spacing)), np.dtype(np.float64))
    wavenumbers, weights = wavenumbers.astype(np.float32), weights.astype(np.float32)

    def curve(row: Array) -> Array:
        values = jnp.exp(jnp.clip(row, -20, 20))[:, None]
        transform = resistivity_transform(values[:LAYERS], layer_tanh(wavenumbers, values[LAYERS:]))
        return jnp.log(jnp.maximum(matmul(weights, transform), 0.3 * values[:LAYERS].min()))

    def misfit(row: Array, target: Array) -> Array:
        inside = (log_spacing <= target[SPAN] + step / 2).astype(row.dtype)
        squares = (curve(row) - curve(target[:SPAN])) ** 2
        return jnp.sqrt(jnp.sum(inside * squares) / inside.sum() + 1e-5)

    return misfit


def _scores(network: Network, test: Examples, misfit: Misfit) -> dict[str, float]:
    @jax.jit
    @jax.vmap
    def judge(features: Array, target: Array) -> tuple[Array, Array, Array]:
        logits, rows = split_outputs(network(features))
        chosen = jnp.argmax(logits)
        row = scaled_back(rows[chosen], 0.0, 0.0, target[SPAN])
        probability = jax.nn.softmax(logits / network.temperature)[chosen]
        return chosen == type_of(target), probability, misfit(row, target)

    right, probability, misfits = map(np.asarray, judge(test.inputs, test.targets))
    sure = probability >= 0.9
    return {
        "test_curves": len(test),
        "accuracy": float(right.mean()),
        "mean_probability": float(probability.mean()),
        "share_above_0.9": float(sure.mean()),
        "accuracy_above_0.9": float(right[sure].sum() / max(sure.sum(), 1)),
        "median_rms_percent": float(100 * np.median(misfits)),
        "p99_rms_percent": float(100 * np.percentile(misfits, 99)),
    }
