"""The networks of Jodeiri Shokri and others (2016) beside our best, on the standard problem.

The run takes about 7 minutes of processor time. With --full the genetic algorithm and the random
search get the paper's 100 x 100 trials instead of 20 x 10, and it should take 2 to 3 hours.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from experiments import _report
from experiments._figures import new_figure
from experiments.ves_best_recipe import Answers, train_best
from jaxinv import solvers, ves
from jaxinv.learning import Choice, Examples, Network, NetworkSet, tune
from jaxinv.ves.networks import TYPES, standard_examples, type_of

PARAMETERS = ("ρ₁", "ρ₂", "ρ₃", "ρ₄", "h₁", "h₂", "h₃")
# Correlations of estimated with true parameters, as published: PARAMETERS down, TYPES across.
PUBLISHED = np.array(
    [
        [0.99, 0.99, 0.99, 0.99, 0.96, 0.98, 0.97, 0.98],
        [0.82, 0.93, 0.93, 0.91, 0.91, 0.88, 0.84, 0.95],
        [0.83, 0.94, 0.91, 0.92, 0.92, 0.88, 0.88, 0.93],
        [0.97, 0.97, 0.98, 0.99, 0.97, 0.99, 0.99, 0.99],
        [0.93, 0.96, 0.94, 0.93, 0.92, 0.77, 0.78, 0.95],
        [0.81, 0.88, 0.81, 0.71, 0.77, 0.73, 0.66, 0.73],
        [0.79, 0.71, 0.65, 0.66, 0.69, 0.66, 0.71, 0.72],
    ]
)
NOISE = (0.0, 0.02, 0.05, 0.1)
UNTUNED = {"untuned": Choice((20,), 0.01, 0.9), "untuned, largest": Choice((32, 32), 0.1, 0.9)}
_SEED, _TEST_SEED = 0, 101


class Scores(NamedTuple):
    confusion: np.ndarray  # (true type, chosen type), in percent
    by_true_type: np.ndarray  # correlations, with each curve given to its own type's regressor
    by_classifier: np.ndarray  # the same, with the classifier choosing the regressor


def paper_answers(networks: dict[str, Network], log_rhoa: Any) -> tuple[jax.Array, jax.Array]:
    rows = jnp.stack([networks[name](log_rhoa) for name in TYPES], axis=-2)
    return networks["classifier"].probabilities(log_rhoa), rows


def score(answers: Answers, test: Examples, noise: float) -> Scores:
    noisy = test.inputs + noise * np.random.default_rng(_TEST_SEED).normal(size=test.inputs.shape)
    logits, rows = map(np.asarray, answers(noisy))
    kinds, chosen = type_of(test.targets), logits.argmax(axis=1)
    own = [kinds == kind for kind in range(len(TYPES))]

    def correlations(regressor: np.ndarray) -> np.ndarray:
        estimate = np.exp(rows[np.arange(len(rows)), regressor].astype(float))
        pairs = list(zip(estimate.T, np.exp(test.targets).T, strict=True))
        return np.array([[np.corrcoef(e[m], t[m])[0, 1] for m in own] for e, t in pairs])

    confusion = [100 * np.bincount(chosen[m], minlength=len(TYPES)) / m.sum() for m in own]
    return Scores(np.array(confusion), correlations(kinds), correlations(chosen))


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--full", action="store_true", help="all of the paper's tuning trials")
    options = flags.parse_args(argv)
    report = _report.start("ves_networks", options)
    budget: dict[str, Any] = {"full": options.full}
    hidden: tuple[int, ...] = (96,) * 4
    per_type, tested, epochs = 20_000, 1000, 50
    if options.quick:
        budget = {"examples": 160, "epochs": 5}
        per_type, tested, hidden, epochs = 200, 20, (16,), 3
    test = standard_examples(tested, _TEST_SEED)
    system = ves.train("paper", seed=_SEED, **budget)
    learnt = standard_examples(system.record.settings["examples"] // len(TYPES), 2 * _SEED)
    report.text(
        f"# Sounding networks on the standard problem\n\n{tested} test curves of each type. The "
        f"paper's recipe learns from {len(learnt) // len(TYPES)} noise-free curves of each "
        f"type. Ours learns from {per_type}, with the noise that it is tested at."
    )
    paper = jax.jit(partial(paper_answers, system.networks))
    scores = {("paper's recipe", noise): score(paper, test, noise) for noise in NOISE}
    curves = standard_examples(per_type + tested, 2 * _SEED + 2).split(per_type, tested)
    for noise in NOISE:
        # Noise hides the fine detail that a long training would learn.
        best = train_best(
            curves[0],
            curves[1],
            noise,
            hidden,
            epochs // 2 if noise and not options.quick else epochs,
        )
        scores["our recipe", noise] = score(best, test, noise)

    _summarise(report, scores)
    _compare_tuning(report, system, learnt, test)
    report.figure("confusion", _confusion_figure(scores))
    for (recipe, noise), found in scores.items():
        _tabulate(report, f"{recipe}, {noise:.0%} noise", found)
    report.processor_time()


def _summarise(report: _report.Report, scores: dict[tuple[str, float], Scores]) -> None:
    header = ["recipe", "noise", "types right, %", "mean correlation", "published met, of 56"]
    report.table(
        f"Summary (the published correlations average {PUBLISHED.mean():.3f}, without noise)",
        [*header, "the same, with the classifier choosing the regressor"],
        [
            [
                recipe,
                f"{noise:.0%}",
                f"{np.diag(found.confusion).mean():.2f}",
                f"{found.by_true_type.mean():.3f}",
                np.sum(found.by_true_type >= PUBLISHED),
                np.sum(found.by_classifier >= PUBLISHED),
            ]
            for (recipe, noise), found in scores.items()
        ],
    )


def _compare_tuning(
    report: _report.Report, system: NetworkSet, learnt: Examples, test: Examples
) -> None:
    """Rivals of each regressor, with the curves, the first weights and the batches that it had."""
    networks, settings = system.networks, system.record.settings
    trials, epochs = settings["population"] * settings["generations"], settings["epochs"]
    searches: list[Any] = [*([c] for c in UNTUNED.values()), solvers.Genetic.paper(trials, 1)]
    errors, rows = [], []
    for kind, name in enumerate(TYPES):
        key = jax.random.fold_in(jax.random.key(_SEED), kind)
        curves, judges = learnt[type_of(learnt.targets) == kind].split(85, 15)
        rivals = [tune(curves, s, key=key, validation=judges, epochs=epochs)[0] for s in searches]
        own = test[type_of(test.targets) == kind]
        scale = np.ptp(curves.targets, axis=0) / 2
        errors.append(
            [
                np.mean(((net(own.inputs) - own.targets) / scale) ** 2)
                for net in [*rivals, networks[name]]
            ]
        )
        rows.append(
            [
                name,
                *(f"{error:.4f}" for error in errors[-1]),
                _in_words(Choice(**settings["tuned"][name])),
            ]
        )
    report.table(
        f"Tuning: test error (mean square, scaled), {trials} trials of {epochs} epochs",
        ["type", *UNTUNED, "random search", "genetic", "the genetic choice"],
        [*rows, ["mean", *(f"{error:.4f}" for error in np.mean(errors, axis=0)), ""]],
    )
    report.text(" ".join(f"{name.capitalize()}: {_in_words(c)}." for name, c in UNTUNED.items()))


def _in_words(choice: Choice) -> str:
    units = "-".join(map(str, choice.hidden))
    return f"{units} units, rate {choice.learning_rate:.2g}, momentum {choice.momentum:.2f}"


def _tabulate(report: _report.Report, title: str, found: Scores) -> None:
    report.table(
        f"Correlations, ours (published): {title}",
        ["", *TYPES],
        [
            [name, *(f"{a:.3f} ({b:.2f})" for a, b in zip(ours, theirs, strict=True))]
            for name, ours, theirs in zip(PARAMETERS, found.by_true_type, PUBLISHED, strict=True)
        ],
    )
    report.table(
        f"Confusion, % of each true type: {title}",
        ["true \\ chosen", *TYPES],
        [
            [name, *(f"{share:.1f}" for share in row)]
            for name, row in zip(TYPES, found.confusion, strict=True)
        ],
    )


def _confusion_figure(scores: dict[tuple[str, float], Scores]) -> Any:
    figure = new_figure(12, 6.4, "Chosen type (across) for each true type (down), %")
    panels = figure.subplots(2, len(NOISE), sharex=True, sharey=True).ravel()
    for axes, ((recipe, noise), found) in zip(panels, scores.items(), strict=True):
        axes.imshow(found.confusion, cmap="Blues", vmin=0, vmax=100)
        axes.set(title=f"{recipe}, {noise:.0%} noise")
        axes.set_xticks(range(len(TYPES)), TYPES)
        axes.set_yticks(range(len(TYPES)), TYPES)
        for row, column in np.argwhere(found.confusion >= 0.5):
            share = found.confusion[row, column]
            colour = "white" if share > 60 else "black"
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", color=colour, size=8)
    return figure


if __name__ == "__main__":
    main()
