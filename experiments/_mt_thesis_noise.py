"""Why the thesis's networks fail in noise, and what its own alternatives do about it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from experiments._mt_thesis_study import HIDDEN, INPUTS, LEVEL_NAMES, Study
from experiments._report import Report
from experiments.mt_models import noisy_rows, rms
from jaxinv.learning import Network, Scaling, Units, standardise

_NOISE = 0.05
_WORST = 5  # models of 500
_DECAY = (1 - 0.9) / 0.9  # the thesis leaves its γ open: this is 0.9


def blow_ups(
    report: Report, study: Study, trained: dict[str, Network], on_training_mesh: np.ndarray
) -> None:
    """Whether the error without noise is owed to the finer mesh, or to a few models."""
    true, spans = study.untouched.targets, np.ptp(study.training.targets, axis=0)
    rows = []
    for name, network in trained.items():
        fine, coarse = (
            np.sort(np.mean(((network(inputs[:, INPUTS[name]]) - true) / spans) ** 2, axis=1))
            for inputs in (study.untouched.inputs, on_training_mesh)
        )
        squares = fine.mean(), coarse.mean(), fine[:-_WORST].mean(), np.median(fine), fine[-1]
        rows.append([name, *np.sqrt(squares)])
    header = ["All", "All, on the training mesh", f"Without the worst {_WORST}", "Median", "Worst"]
    report.table("RMS error of the untouched models, without noise", ["Network", *header], rows)


def stretched_inputs(report: Report, study: Study, trained: dict[str, Network]) -> None:
    """Put the noise on one group of inputs at a time."""
    learnt, clean = study.training.inputs, study.untouched.inputs
    scaled_noise = _NOISE * learnt.mean(axis=0) / (np.ptp(learnt, axis=0) / 2)
    stretched = scaled_noise > 1
    noisy = noisy_rows(jax.random.key(3), clean, _NOISE)
    rows = []
    for name, network in trained.items():
        own = INPUTS[name]
        errors = [
            rms(
                study.untouched.targets,
                network(np.where(group, noisy, clean)[:, own]),
                study.training.targets,
            )
            for group in (stretched, ~stretched)
        ]
        share = f"{stretched[own].sum()} of {len(own)}"
        rows.append([name, share, np.median(scaled_noise[own]), scaled_noise[own].max(), *errors])
    header = ["Network", "Stretched inputs", "Scaled noise: median", "Largest"]
    report.table(
        "Where 5% noise does its harm",
        [*header, "RMS error, noise on the stretched only", "On the others only"],
        rows,
    )
    report.text(
        "Scaled noise is its standard deviation after the scaling to [−1, 1]. An input is called "
        "stretched if that exceeds 1."
    )


def variations(report: Report, study: Study, as_published: Network) -> None:
    """The thesis's comparisons of scalings, activations and early stopping, on its MT network."""

    def scaled(scaling: Any) -> dict[str, Any]:
        return {"scale_inputs": scaling, "scale_targets": scaling}

    changes = {
        "z-scores": scaled(standardise),
        "Divided by the maximum": scaled(lambda rows: Scaling(0 * rows[0], rows.max(axis=0))),
        "No scaling": scaled(lambda rows: Scaling(0 * rows[0], 1 + 0 * rows[0])),
        "tanh units": {"units": Units("tanh", start_range=0.1)},
        "No early stopping": {"trainer": dataclasses.replace(study.trainer, patience=None)},
    }
    networks = {"As published: [−1, 1], logistic units, early stopping": as_published} | {
        label: study.train("MT", HIDDEN["MT"], restarts=1, **change)
        for label, change in changes.items()
    }
    rows = [[label, *study.at_each_level("MT", network)] for label, network in networks.items()]
    title = "RMS error of MT on 498 models, with one change and one start"
    report.table(title, ["Change", *LEVEL_NAMES], rows)


def weight_decay(report: Report, study: Study, published: Mapping[str, Sequence[float]]) -> None:
    trainer = dataclasses.replace(study.trainer, weight_decay=_DECAY)
    rows = []
    for name in study.budget.networks:
        network = study.train(name, HIDDEN[name], restarts=1, trainer=trainer)
        pairs = zip(study.at_each_level(name, network), published[name], strict=True)
        rows.append([name, *(f"{ours:.3f} ({theirs:.3f})" for ours, theirs in pairs)])
    title = "RMS error on 498 models with weight decay, γ = 0.9, from one start"
    report.table(title, ["Network", *LEVEL_NAMES], rows)
