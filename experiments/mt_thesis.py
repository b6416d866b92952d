"""Tahmasebi's (2004) neural inversion of 2D magnetotelluric data, as published."""

import argparse
from collections.abc import Sequence
from typing import Any

from experiments import _mt_thesis_noise, _report, mt_test_set
from experiments._mt_thesis_study import HIDDEN, INPUTS, LEVEL_NAMES, Budget, Study
from experiments._report import Report
from experiments.mt_models import SYMBOLS
from jaxinv.learning import Examples, Network

PUBLISHED_RMS = {
    "MT": (0.156, 0.203, 0.238, 0.300),
    "RES": (0.150, 0.160, 0.179, 0.221),
    "PHASE": (0.160, 0.216, 0.274, 0.365),
    "TE": (0.145, 0.269, 0.358, 0.536),
    "TM": (0.178, 0.284, 0.325, 0.443),
}
PUBLISHED_PERCENT = {
    "MT": (10.5, 12.9, 13.5, 16.3, 12.5, 6.2, 18.2, 10.9, 20.7),
    "RES": (14.4, 13.4, 23.0, 17.4, 7.8, 5.9, 14.7, 16.6, 20.3),
    "PHASE": (20.7, 14.9, 18.2, 15.6, 8.7, 6.2, 14.0, 11.9, 23.1),
    "TE": (13.7, 14.3, 12.6, 21.0, 7.3, 4.2, 15.5, 14.2, 19.9),
    "TM": (13.0, 14.8, 21.3, 20.9, 11.0, 7.0, 21.0, 14.8, 33.2),
}
PUBLISHED_BY_COUNT = {124: 0.29, 155: 0.20, 185: 0.26, 498: 0.156}
PUBLISHED_C_ALONE = 4.17
_UNTOUCHED_SEED = 2004


WHOLE = Budget(498, 100, range(1, 21), range(1, 21), tuple(INPUTS))
QUICK = Budget(150, 1, (), (), (), ("TE",), (), epochs=30)


def main(argv: Sequence[str] | None = None) -> None:
    flags = mt_test_set.parser(__doc__)
    flags.add_argument("--full", action="store_true", help="the thesis's whole search; takes hours")
    options: argparse.Namespace = flags.parse_args(argv)
    report = _report.start("mt_thesis", options)
    budget = QUICK if options.quick else WHOLE if options.full else Budget()
    models = mt_test_set.simulated(budget.models, 1, options)
    untouched = None if options.quick else mt_test_set.untouched(options, _UNTOUCHED_SEED)
    study = Study(models, untouched, budget)
    report.text("# Tahmasebi (2004): five networks trained on 498 models")
    report.text(
        f"{mt_test_set.CAVEAT} Each cell is ours (published). Ours are on "
        f"{len(study.untouched)} untouched models, and the best of {budget.restarts} restarts by "
        "validation error; the thesis took the best of up to 100 by test error."
    )
    trained = {name: study.train(name, HIDDEN[name]) for name in budget.networks}
    _five_networks(report, study, trained)
    if not options.quick:
        coarse = mt_test_set.simulated(len(study.untouched), _UNTOUCHED_SEED, options)
        _mt_thesis_noise.blow_ups(report, study, trained, coarse.inputs)
        _mt_thesis_noise.stretched_inputs(report, study, trained)
        _mt_thesis_noise.variations(report, study, trained["MT"])
        _mt_thesis_noise.weight_decay(report, study, PUBLISHED_RMS)
        alone = study.train("MT", (6,), slice(1))
        ours = study.percent("MT", alone)[0], study.percent("MT", trained["MT"])[0]
        cells = _beside(ours, (PUBLISHED_C_ALONE, PUBLISHED_PERCENT["MT"][0]), ".2f")
        report.table("Mean error of c (%)", ["396-6-1, for c alone", "MT"], [cells])
        _by_count(
            report, models, untouched, budget, study.rms("MT", trained["MT"], study.untouched)
        )
        _search(report, study)
    report.processor_time()


def _five_networks(report: Report, study: Study, trained: dict[str, Network]) -> None:
    rows = []
    for name, best in trained.items():
        layers = "-".join(map(str, (len(INPUTS[name]), *best.hidden, len(SYMBOLS))))
        errors = study.at_each_level(name, best)
        own = study.rms(name, best, study.test)
        rows.append([name, layers, *_beside(errors, PUBLISHED_RMS[name], ".3f"), own])
    header = ["Network", "Layers", *LEVEL_NAMES, "No noise, its own test models"]
    report.table("RMS error, trained on 498 models without noise", header, rows)
    report.table(
        "Mean error of each parameter without noise (%)",
        ["Network", *SYMBOLS],
        [
            [n, *_beside(study.percent(n, t), PUBLISHED_PERCENT[n], ".1f")]
            for n, t in trained.items()
        ],
    )
    report.table(
        "Restarts: mean squared validation error in scaled units (published, on test data: "
        "0.09 to 0.15 for MT)",
        ["Network", "Best", "Worst", "Epochs of the best", "Why it stopped"],
        [
            (name, min(t.attempts), max(t.attempts), t.epochs, t.stopped)
            for name, network in trained.items()
            if (t := network.training)
        ],
    )


def _by_count(
    report: Report, models: Examples, untouched: Any, budget: Budget, last: float
) -> None:
    errors = []
    for count in budget.counts:
        fewer = Study(models[:count], untouched, budget)
        best = fewer.train("MT", HIDDEN["MT"])
        errors.append(fewer.rms("MT", best, fewer.untouched))
    cells = _beside([*errors, last], PUBLISHED_BY_COUNT.values(), ".3f")
    header = list(map(str, PUBLISHED_BY_COUNT))
    report.table("RMS error of MT against the number of models", header, [cells])


def _search(report: Report, study: Study) -> None:
    """Find the first layer's size; then add a second layer only if that lowers the error."""
    rows = []
    for name in study.budget.searched:
        candidates: list[tuple[int, ...]] = [(size,) for size in study.budget.first_layers]
        one = study.train(name, candidates)
        deeper = [(*one.hidden, size) for size in study.budget.second_layers]
        two = study.train(name, deeper)
        assert one.training and two.training
        losses = one.training.attempts + two.training.attempts
        for hidden, loss in zip(candidates + deeper, losses, strict=True):
            chosen = f"chosen (published: {HIDDEN[name]})" if loss == min(losses) else ""
            rows.append((name, "-".join(map(str, hidden)), loss, chosen))
    report.table("Search over hidden sizes", ["Network", "Hidden", "Validation error", ""], rows)


def _beside(ours: Any, published: Any, form: str) -> list[str]:
    return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, published, strict=True)]


if __name__ == "__main__":
    main()
