"""The shipped magnetotelluric networks and their polish, on untouched models."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxinv
from experiments import _figures, _report, mt_test_set
from experiments._report import Report
from experiments._threads import in_parallel
from experiments.mt_models import (
    SYMBOLS,
    noisy_data,
    noisy_rows,
    parameters_at,
    parameters_of,
    percent_errors,
    two_conductors,
)
from experiments.mt_models import rms as rms_in
from jaxinv import mt, solvers
from jaxinv.learning import Examples, NetworkSet
from jaxinv.mt.networks import SHIPPED, TRAINING_MESH
from jaxinv.mt.networks import TWO_CONDUCTORS as CLASS
from jaxinv.mt.networks import TWO_CONDUCTORS_SURVEY as SURVEY

CLEAN_ERROR = 0.002  # what noise-free data are weighted by: about the solver's own error
FIELD_ESTIMATE = (95.484, 2089.1, 1489.5, 121.75, 871.01, 10400, 14023, 1527.7, 3064)
_TRAINING = parameters_at(CLASS.sample(15_000, 0))
_RESOLVED = 150  # models whose posterior is linearised
PRECISE, ROBUST = "noise_0.0002", "noise_0.05"
POLISH = solvers.Ridge(tolerance=1e-3, damping=1e-6, max_steps=30)  # that of `mt.Neural`
FROM_AFAR = solvers.Ridge(tolerance=1e-3, max_steps=60)


class Fits(NamedTuple):
    parameters: np.ndarray  # (cases, 9)
    chi2: np.ndarray
    steps: np.ndarray


def rms(true: np.ndarray, found: np.ndarray) -> float:
    """The thesis's measure, for rows of its nine parameters."""
    return rms_in(true, found, _TRAINING)


def estimates(name: str, rows: np.ndarray, trained: NetworkSet | None = None) -> np.ndarray:
    """The answers of one network, by default a shipped one, as rows of the nine parameters."""
    network = trained.networks[name] if trained else jaxinv.load_network(SHIPPED, name)
    return parameters_at(np.clip(network(np.log(rows).astype(np.float32)), 0, 1))


def fits(rows: np.ndarray, starts: np.ndarray, error: float, solver: solvers.Ridge) -> Fits:
    """The problem that `Neural` poses, with each case's data and a start of our choice."""
    curves = rows.reshape(-1, 2, *SURVEY.shape)
    rhoa, phase = curves[0]
    first = mt.Data(SURVEY.stations, SURVEY.periods, rhoa, phase, error, error * phase)
    posed = mt.problem(first, mt.Neural(), error=0)

    def fit(case: int) -> tuple[np.ndarray, float, int]:
        (rhoa, phase), start = curves[case], two_conductors(starts[case])
        problem = posed.replace(
            observed=np.stack([np.log(rhoa), phase]),
            error=error * np.stack([np.ones_like(rhoa), phase]),
            start=start,
            reference=start,
        )
        solution = jaxinv.solve(problem, solver)
        return parameters_of(solution.model), float(solution.chi2), int(solution.steps)

    return Fits(*map(np.array, zip(*in_parallel(fit, range(len(starts))), strict=True)))


def main(argv: Sequence[str] | None = None) -> None:
    flags = mt_test_set.parser(__doc__)
    flags.add_argument("--middle", type=int, default=60, help="cases to fit from the middle")
    options = flags.parse_args(argv)
    report = _report.start("mt_neural", options)
    if options.quick:
        unit = CLASS.sample(2, seed=3)
        responses = (mt.forward(SURVEY, CLASS.model(u)) for u in unit)
        test = Examples(np.array([np.ravel([r.rhoa, r.phase]) for r in responses]), unit)
    else:
        test = mt_test_set.untouched(options, seed=2005)
    true = parameters_at(test.targets)
    report.text("# The shipped networks for two conductors")
    report.text(f"{len(test)} untouched models. {mt_test_set.CAVEAT}")

    noisy = {
        level: noisy_rows(jax.random.key(index), test.inputs, level)
        for index, level in enumerate(mt_test_set.NOISE_LEVELS)
    }
    clean, rough = estimates(PRECISE, test.inputs), estimates(ROBUST, noisy[0.05])
    recipes: dict[tuple[str, int], Any] = {("Ours, as shipped", 16_000): None}
    if not options.quick:  # with epochs for about as many steps as the shipped ones took
        recipes["Ours", 498] = mt.train(examples=498, epochs=4000, folder=options.keep)
    cases = [(PRECISE, test.inputs), *((ROBUST, rows) for rows in noisy.values())]
    report.table(
        "RMS error of the network alone",
        ["Recipe", "Models", "No noise", "3%", "5%", "10%"],
        [
            *(
                (*label, *(rms(true, estimates(*case, trained)) for case in cases))
                for label, trained in recipes.items()
            ),
            ("The best published", 498, 0.145, 0.160, 0.179, 0.221),
        ],
    )

    polished = fits(noisy[0.05], rough, 0.05, POLISH)
    exact = fits(test.inputs, clean, CLEAN_ERROR, POLISH)
    answers = {
        "No noise, network": clean,
        "No noise, polished": exact.parameters,
        "5% noise, network": rough,
        "5% noise, polished": polished.parameters,
    }
    report.table(
        "RMS error, and the mean error of each parameter (%)",
        ["", "RMS", *SYMBOLS],
        [
            (name, rms(true, found), *percent_errors(true, found).mean(0))
            for name, found in answers.items()
        ],
    )
    _against_the_middle(report, true, noisy[0.05], polished, options.middle)
    _resolution(
        report, *jax.tree.map(lambda a: a[:_RESOLVED], (true, rough, noisy[0.05], polished))
    )
    if not options.quick:
        report.figure("estimates", _scatter(true, clean, rough))
        _synthetic_field_case(report)
    report.processor_time()


def _against_the_middle(report: Report, true: Any, rows: Any, polished: Fits, count: int) -> None:
    middle = fits(rows, parameters_at(np.full_like(true[:count], 0.5)), 0.05, FROM_AFAR)
    same = jax.tree.map(lambda leaf: leaf[:count], polished)
    report.table(
        "Ridge regression at 5% noise, with the same bounds and prior width",
        ["Start", "Cases", "χ² ≤ 1.3 (%)", "Mean χ²", "Mean steps", "RMS error"],
        [
            (
                start,
                len(fit.steps),
                100 * np.mean(fit.chi2 <= 1.3),
                fit.chi2.mean(),
                fit.steps.mean(),
                rms(true[: len(fit.steps)], fit.parameters),
            )
            for start, fit in (("Network", polished), ("Network", same), ("Middle", middle))
        ],
    )


def _resolution(report: Report, true: Any, found: Any, noisy: Any, polished: Fits) -> None:
    """The linearised posterior under a Gaussian prior as wide as the ranges."""
    low, high = parameters_at([[0.0] * 9, [1.0] * 9])  # the unit cube is linear in all nine

    @jax.jit
    def variance(unit: jax.Array, row: jax.Array) -> jax.Array:
        def weighted(unit: jax.Array) -> jax.Array:
            response = mt.forward(SURVEY, CLASS.model(unit), TRAINING_MESH)
            phase = response.phase.ravel() / row[len(row) // 2 :]
            return jnp.append(jnp.log(response.rhoa), phase) / 0.05

        slopes = jax.jacfwd(weighted)(unit)
        return jnp.diagonal(jnp.linalg.inv(slopes.T @ slopes + 12 * jnp.eye(9)))

    units = (polished.parameters - low) / (high - low)
    variances = in_parallel(lambda i: np.asarray(variance(units[i], noisy[i])), range(len(units)))
    squares = {
        "Linearised posterior": np.array(variances),
        "The network's error": ((found - true) / (high - low)) ** 2,
    }
    rows = [(name, each.mean() ** 0.5, *each.mean(0) ** 0.5) for name, each in squares.items()]
    report.table(
        f"What 5% noise leaves open in {len(true)} models, as fractions of each range",
        ["", "All", *SYMBOLS],
        rows,
    )


def _scatter(true: np.ndarray, clean: np.ndarray, rough: np.ndarray) -> Any:
    figure = _figures.new_figure(8, 7, "Network against truth: no noise (blue), 5% noise (orange)")
    panels = figure.subplots(3, 3).ravel()
    columns = true.T, clean.T, rough.T
    for axes, name, truth, exact, noisy in zip(panels, SYMBOLS, *columns, strict=True):
        axes.plot(truth, noisy, ".", color=_figures.ORANGE, markersize=2)
        axes.plot(truth, exact, ".", color=_figures.BLUE, markersize=2)
        axes.set_title(name if name == "c" else f"{name} (m)", fontsize=10)
    return figure


def _synthetic_field_case(report: Report) -> None:
    data = noisy_data(SURVEY, mt.forward(SURVEY, two_conductors(FIELD_ESTIMATE)), 0.05, seed=0)
    rows: list[Any] = [("True", "", *map(float, FIELD_ESTIMATE))]
    for name, polish in (("Network", False), ("Polished", True)):
        result = mt.invert(data, mt.Neural(polish=polish), error=0)
        assert isinstance(result.model, mt.BlockModel)
        rows.append((name, result.chi2, *parameters_of(result.model)))
    report.table(
        "A synthetic stand-in for the thesis's field test: its own estimate, with 5% noise",
        ["", "χ²", *SYMBOLS],
        rows,
    )


if __name__ == "__main__":
    main()
