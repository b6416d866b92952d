"""The networks of Jodeiri Shokri and others (2016) beside our best, on the standard problem."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from experiments import _report
from experiments._figures import new_figure
from experiments.ves_best_recipe import Answers, train_best
from jaxinv import ves
from jaxinv.learning import Examples, Network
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
_SEED, TEST_SEED = 0, 101
Setting = tuple[str, int, float]  # recipe, curves of each type, noise


class Scores(NamedTuple):
    confusion: np.ndarray  # (true type, chosen type), in percent
    by_true_type: np.ndarray  # correlations, with each curve given to its own type's regressor
    by_classifier: np.ndarray  # the same, with the classifier choosing the regressor


def paper_answers(networks: dict[str, Network], log_rhoa: Any) -> tuple[jax.Array, jax.Array]:
    rows = jnp.stack([networks[name](log_rhoa) for name in TYPES], axis=-2)
    return networks["classifier"].probabilities(log_rhoa), rows


def score(answers: Answers, test: Examples, noise: float) -> Scores:
    noisy = test.inputs + noise * np.random.default_rng(TEST_SEED).normal(size=test.inputs.shape)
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
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_networks", options)
    budget: dict[str, Any] = {}
    hidden: tuple[int, ...] = (96,) * 4
    # Curves of each type to learn from, to validate on, and epochs.
    few, many, tested = (212, 38, 1000), (20_000, 1000, 50), 1000
    if options.quick:
        budget = {"examples": 160, "epochs": 5}
        few, many, tested, hidden = (17, 3, 4), (17, 4, 4), 20, (16,)
    test = standard_examples(tested, TEST_SEED)
    system = ves.train("paper", seed=_SEED, **budget)
    report.text(
        f"# Sounding networks on the standard problem\n\n{tested} test curves of each type. The "
        "paper's recipe learns without noise, and ours with the noise that it is tested at. The "
        "counts of curves include those for validation."
    )
    paper = jax.jit(partial(paper_answers, system.networks))
    count = system.record.settings["examples"] // len(TYPES)
    scores = {("The paper's", count, noise): score(paper, test, noise) for noise in NOISE}
    # With the paper's count, ours gets the very curves that the paper's recipe had.
    for (learnt, held, epochs), seed in ((few, 2 * _SEED), (many, 2 * _SEED + 2)):
        curves = standard_examples(learnt + held, seed).split(learnt, held)
        for noise in NOISE:
            # Noise hides the fine detail that a long training would learn.
            best = train_best(curves[0], curves[1], noise, hidden, epochs // 2 if noise else epochs)
            scores["Ours", learnt + held, noise] = score(best, test, noise)

    _summarise(report, scores)
    report.figure("confusion", _confusion_figure(scores))
    for (recipe, count, noise), found in scores.items():
        if noise in (0, 0.05):
            _tabulate(report, f"{recipe}, {count} curves a type, {noise:.0%} noise", found)
    report.processor_time()


def _summarise(report: _report.Report, scores: dict[Setting, Scores]) -> None:
    header = ["Recipe", "Curves a type", "Noise", "Types right, %", "Mean correlation"]
    report.table(
        "Summary",
        [*header, "Published met, of 56", "The same, by the classifier's type"],
        [
            ["Published", 250, "0%", "not given", f"{PUBLISHED.mean():.3f}", "", ""],
            *(
                [
                    recipe,
                    count,
                    f"{noise:.0%}",
                    f"{np.diag(found.confusion).mean():.2f}",
                    f"{found.by_true_type.mean():.3f}",
                    np.sum(found.by_true_type >= PUBLISHED),
                    np.sum(found.by_classifier >= PUBLISHED),
                ]
                for (recipe, count, noise), found in scores.items()
            ),
        ],
    )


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


def _confusion_figure(scores: dict[Setting, Scores]) -> Any:
    figure = new_figure(12, 9.4, "Chosen type (across) for each true type (down), %")
    panels = figure.subplots(3, len(NOISE), sharex=True, sharey=True).ravel()
    for axes, ((recipe, count, noise), found) in zip(panels, scores.items(), strict=True):
        axes.imshow(found.confusion, cmap="Blues", vmin=0, vmax=100)
        axes.set(title=f"{recipe}, {count}, {noise:.0%} noise")
        axes.set_xticks(range(len(TYPES)), TYPES)
        axes.set_yticks(range(len(TYPES)), TYPES)
        for row, column in np.argwhere(found.confusion >= 0.5):
            share = found.confusion[row, column]
            colour = "white" if share > 60 else "black"
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", color=colour, size=8)
    return figure


if __name__ == "__main__":
    main()
