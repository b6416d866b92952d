"""The shipped magnetotelluric networks and their polish, on untouched models."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from experiments import _report, mt_test_set
from experiments._report import Report
from experiments.mt_models import SYMBOLS, noisy_data, parameters_at, percent_errors, two_conductors
from experiments.mt_models import rms as rms_in
from jaxinv import _figures, mt
from jaxinv.batch.chunks import in_parallel
from jaxinv.learning._examples import Examples
from jaxinv.mt._ridge import Fit, run_fit
from jaxinv.mt.networks._estimator import load_estimator
from jaxinv.mt.networks._method import POLISH_DAMPING, POLISH_STEPS, polish_problem
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS as CLASS
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS_SURVEY as SURVEY
from jaxinv.mt.networks._training_set import with_noise

CLEAN_ERROR = 0.002  # what noise-free data are weighted by: about the solver's own error
FIELD_ESTIMATE = (95.484, 2089.1, 1489.5, 121.75, 871.01, 10400, 14023, 1527.7, 3064)
_TRAINING = parameters_at(CLASS.sample(15_000, 0))


def rms(true: np.ndarray, found: np.ndarray) -> float:
    """The thesis's measure, for points of the unit cube."""
    return rms_in(parameters_at(true), parameters_at(found), _TRAINING)


def fits(rows: np.ndarray, starts: np.ndarray, error: float, damping: float, steps: int) -> Fit:
    """What `Neural` does to polish, for many cases. `misfit` becomes χ²."""
    problem = polish_problem(SURVEY, CLASS, precise=error < 0.03)

    def fit(case: int) -> Fit:
        rhoa, phase = rows[case].reshape(2, *SURVEY.shape)
        observed = np.stack([np.log(rhoa), phase])
        weights = 1 / (error * np.stack([np.ones_like(rhoa), phase]))
        start = CLASS.values(starts[case].astype(float))
        return jax.device_get(run_fit(problem, start, observed, weights, steps, damping))

    every = jax.tree.map(lambda *leaves: np.stack(leaves), *in_parallel(fit, range(len(starts))))
    return every._replace(misfit=every.misfit / rows.shape[1])


def main(argv: Sequence[str] | None = None) -> None:
    flags = mt_test_set.parser(__doc__)
    flags.add_argument("--middle", type=int, default=60, help="cases to fit from the middle")
    options = flags.parse_args(argv)
    report = _report.start("mt_neural", options)
    if options.quick:
        unit = CLASS.sample(2, seed=3)
        responses = (mt.forward(SURVEY, CLASS.layout.model(CLASS.values(u))) for u in unit)
        test = Examples(np.array([np.ravel([r.rhoa, r.phase]) for r in responses]), unit)
    else:
        test = mt_test_set.untouched(options, seed=2005)
    estimator, true = load_estimator(), test.targets
    precise, robust = estimator.levels
    report.text("# The shipped networks for two conductors")
    report.text(f"{len(test)} untouched models. {mt_test_set.CAVEAT}")

    noisy = {
        level: np.asarray(with_noise(jax.random.key(index), test.inputs, level))
        for index, level in enumerate(mt_test_set.NOISE_LEVELS)
    }
    clean, rough = estimator(test.inputs, precise), estimator(noisy[0.05], robust)
    row = [rms(true, clean), *(rms(true, estimator(rows, robust)) for rows in noisy.values())]
    report.table(
        "RMS error of the network alone",
        ["", "No noise", "3%", "5%", "10%"],
        [("Ours", *row), ("The best published", 0.145, 0.160, 0.179, 0.221)],
    )

    polished = fits(noisy[0.05], rough, 0.05, POLISH_DAMPING, POLISH_STEPS)
    exact = fits(test.inputs, clean, CLEAN_ERROR, POLISH_DAMPING, POLISH_STEPS)
    answers = {
        "No noise, network": clean,
        "No noise, polished": CLASS.unit(exact.values),
        "5% noise, network": rough,
        "5% noise, polished": CLASS.unit(polished.values),
    }
    report.table(
        "RMS error, and the mean error of each parameter (%)",
        ["", "RMS", *SYMBOLS],
        [
            (name, rms(true, found), *percent_errors(*map(parameters_at, (true, found))).mean(0))
            for name, found in answers.items()
        ],
    )
    _against_the_middle(report, true, noisy[0.05], polished, options.middle)
    _resolution(report, true, rough, polished)
    if not options.quick:
        report.figure("estimates", _scatter(true, clean, rough))
        _synthetic_field_case(report)
    report.processor_time()


def _against_the_middle(report: Report, true: Any, rows: Any, polished: Fit, count: int) -> None:
    middle = fits(rows, np.full_like(true[:count], 0.5), 0.05, 0.03, 2 * POLISH_STEPS)
    same = jax.tree.map(lambda leaf: leaf[:count], polished)
    report.table(
        "Ridge regression at 5% noise, with the same bounds and prior width",
        ["Start", "Cases", "χ² ≤ 1.3 (%)", "Mean χ²", "Mean steps", "RMS error"],
        [
            (
                start,
                len(fit.steps),
                100 * np.mean(fit.misfit <= 1.3),
                fit.misfit.mean(),
                fit.steps.mean(),
                rms(true[: len(fit.steps)], CLASS.unit(fit.values)),
            )
            for start, fit in (("Network", polished), ("Network", same), ("Middle", middle))
        ],
    )


def _resolution(report: Report, true: np.ndarray, found: np.ndarray, polished: Fit) -> None:
    """The linearised posterior under a Gaussian prior as wide as the ranges."""
    problem = polish_problem(SURVEY, CLASS)
    stretch = np.where(CLASS.layout.is_position, problem.length, polished.values)[:, CLASS.free]
    per_unit = (CLASS.upper - CLASS.lower)[CLASS.free] / stretch
    information = polished.normal * per_unit[:, None] * per_unit[..., None]
    variance = np.diagonal(np.linalg.inv(information + 12 * np.eye(9)), axis1=1, axis2=2)
    squares = {"Linearised posterior": variance, "The network's error": (found - true) ** 2}
    rows = [(name, each.mean() ** 0.5, *each.mean(0) ** 0.5) for name, each in squares.items()]
    report.table(
        "What 5% noise leaves open, as fractions of each range; 0.29 is knowing nothing",
        ["", "All", *SYMBOLS],
        rows,
    )


def _scatter(true: np.ndarray, clean: np.ndarray, rough: np.ndarray) -> Any:
    figure = _figures.new_figure(8, 7, "Network against truth: no noise (blue), 5% noise (orange)")
    panels = figure.subplots(3, 3).ravel()
    columns = (parameters_at(unit).T for unit in (true, clean, rough))
    for axes, name, truth, exact, noisy in zip(panels, SYMBOLS, *columns, strict=True):
        axes.plot(truth, noisy, ".", color=_figures.PREDICTED, markersize=2)
        axes.plot(truth, exact, ".", color=_figures.MODEL, markersize=2)
        axes.set_title(name if name == "c" else f"{name} (m)", fontsize=10)
    return figure


def _synthetic_field_case(report: Report) -> None:
    data = noisy_data(SURVEY, mt.forward(SURVEY, two_conductors(FIELD_ESTIMATE)), 0.05, seed=0)
    rows: list[Any] = [("True", "", *map(float, FIELD_ESTIMATE))]
    for name, polish in (("Network", False), ("Polished", True)):
        result = mt.invert(data, mt.Neural(polish=polish), error=0)
        rows.append((name, result.chi2, *parameters_at(CLASS.unit(result.values))))
    report.table(
        "A synthetic stand-in for the thesis's field test: its own estimate, with 5% noise",
        ["", "χ²", *SYMBOLS],
        rows,
    )


if __name__ == "__main__":
    main()
