"""The networks of Jodeiri Shokri and others (2016) beside our best, on the standard problem.

The run takes about 7 minutes of processor time. With --full the genetic algorithm and the random
search get the paper's 100 x 100 trials instead of 20 x 10, and it should take 2 to 3 hours.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from experiments import _report
from experiments.ves_best_recipe import Answers, train_best
from jaxinv._figures import new_figure
from jaxinv.learning._examples import Examples
from jaxinv.learning._network import Network
from jaxinv.learning._store import Record
from jaxinv.learning._tuning import Choice
from jaxinv.ves.networks._curve_types import PARAMETERS, TYPES, type_of
from jaxinv.ves.networks._files import paper_answers
from jaxinv.ves.networks._paper_recipe import (
    PaperBudget,
    regression_tasks,
    standard_examples,
    train_paper_system,
)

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
    budget = PaperBudget.whole() if options.full else PaperBudget()
    hidden: tuple[int, ...] = (96,) * 4
    per_type, tested, epochs = 20_000, 1000, 50
    if options.quick:
        budget = PaperBudget(examples=160, epochs=5, restarts=1, population=2, generations=2)
        per_type, tested, hidden, epochs = 200, 20, (16,), 3
    test = standard_examples(tested, _TEST_SEED)
    report.text(
        f"# Sounding networks on the standard problem\n\n{tested} test curves of each type. The "
        f"paper's recipe learns from {budget.examples // len(TYPES)} noise-free curves of each "
        f"type. Ours learns from {per_type}, with the noise that it is tested at."
    )
    networks, record = train_paper_system(budget, _SEED)
    paper = jax.jit(partial(paper_answers, networks))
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
    _compare_tuning(report, budget, networks, record, test)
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
    report: _report.Report,
    budget: PaperBudget,
    networks: dict[str, Network],
    record: Record,
    test: Examples,
) -> None:
    trials = budget.population * budget.generations
    random_search = replace(budget.breeding, population=trials, generations=1)
    errors, rows = [], []
    for name, key, task in regression_tasks(budget.curves(_SEED), _SEED):
        choices = [*UNTUNED.values(), budget.tuner.tune(key, task, random_search)[0]]
        rivals = [budget.tuner.train(key, task, choice).network for choice in choices]
        own = test[type_of(test.targets) == TYPES.index(name)]
        assert task.target_scaling is not None
        scale = np.asarray(task.target_scaling.scale)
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
                _in_words(Choice(**record.settings["tuned"][name])),
            ]
        )
    report.table(
        f"Tuning: test error (mean square, scaled), {trials} trials of {budget.epochs} epochs",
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
