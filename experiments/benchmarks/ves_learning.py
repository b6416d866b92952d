"""The speed of the genetic and neural methods, in float64 on the standard problem with 3% noise."""

import gc
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import differential_evolution

import jaxinv
from experiments import _report
from experiments._report import Report, seconds
from experiments.benchmarks.ves_peers import ERROR, simpeg_forward
from jaxinv import LayeredEarth, solvers, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

_POPULATION, _LAYERS = 100, 4


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/ves_learning", options)
    report.text(f"# Genetic and neural inversion\n\n{_report.machine()} Shortest wall times.")
    survey = standard_survey()
    count, generations = (8, 2) if options.quick else (32_768, 100)
    rhoa = with_noise(ves.forward(survey, standard_earths(count, seed=100)), ERROR, seed=101)
    genetic = ves.Genetic(population=_POPULATION, generations=generations, polish=False)
    _generation(report, survey, rhoa, genetic, generations)
    _whole_search(report, survey, rhoa[:256], genetic, generations)
    _neural(report, survey, rhoa, options.quick)


def _row_of(earth: LayeredEarth) -> np.ndarray:
    return np.log(np.hstack([earth.resistivity, earth.thickness]))


def _earth_of(rows: jax.Array) -> LayeredEarth:
    return LayeredEarth(jnp.exp(rows[..., :_LAYERS]), jnp.exp(rows[..., _LAYERS:]))


def _generation(
    report: Report, survey: ves.Survey, rhoa: np.ndarray, genetic: ves.Genetic, generations: int
) -> None:
    rows = _row_of(standard_earths(generations * _POPULATION, seed=102))
    populations = jax.device_put(rows.reshape(generations, _POPULATION, -1))
    # In a compiled loop too, so that the forward pays nothing for being called from Python.
    bare = jax.jit(partial(jax.lax.map, lambda batch: ves.forward(survey, _earth_of(batch))))
    solver = solvers.Genetic(_POPULATION, generations, polish=False)
    search = jax.jit(lambda problem, key: jaxinv.solve(problem, solver, key=key))
    problem = jax.device_put(ves.problem(survey, rhoa[0], ERROR, method=genetic))
    key = jax.random.key(0)
    # In turns, so that a slow spell of the machine falls on both.
    turns = [
        (seconds(lambda: bare(populations), 3)[0], seconds(lambda: search(problem, key), 3)[0])
        for _ in range(30)
    ]
    forward_time, search_time = np.min(turns, axis=0) / generations
    report.table(
        f"One generation of {_POPULATION}",
        ["Forward batch, µs", "Generation, µs", "Ratio"],
        [[1e6 * forward_time, 1e6 * search_time, search_time / forward_time]],
    )


def _whole_search(
    report: Report, survey: ves.Survey, rhoa: np.ndarray, genetic: ves.Genetic, generations: int
) -> None:
    predict = simpeg_forward(survey.ab2, survey.mn2)
    problem = ves.problem(survey, rhoa[0], ERROR, method=genetic)
    lower, upper = _row_of(problem.lower), _row_of(problem.upper)
    predict((lower + upper) / 2)

    def chi2(row: np.ndarray) -> float:
        return np.mean((np.log(np.abs(predict(row)) / rhoa[0]) / ERROR) ** 2)

    gc.freeze()  # or the peer would pay for sweeping all of JAX's objects
    theirs, found = seconds(
        lambda: differential_evolution(
            chi2,
            list(zip(lower, upper, strict=True)),
            init=np.random.default_rng(0).uniform(lower, upper, (_POPULATION, len(lower))),
            maxiter=generations - 1,
            tol=0,
            polish=False,
            seed=0,
        )
    )
    gc.unfreeze()
    rows = [["SciPy over SimPEG", 1, found.nfev, "", 1e3 * theirs, 1, found.fun]]
    for batch in (rhoa[:1], rhoa):
        work = partial(ves.invert, survey, batch, ERROR, method=genetic)
        first, (later, result) = seconds(work)[0], seconds(work, 2 if len(batch) > 1 else 10)
        each = later / len(batch)
        compiling = max(first - later, 0.0)
        models = _POPULATION * generations
        rows.append(
            ["jaxinv", len(batch), models, compiling, 1e3 * each, theirs / each, result.chi2[0]]
        )
    report.table(
        "A whole search, unpolished, between the same bounds",
        [
            "Code",
            "Batch",
            "Models tried",
            "Compile, s",
            "Per sounding, ms",
            "Times as fast",
            "χ² of the first",
        ],
        rows,
    )


def _neural(report: Report, survey: ves.Survey, rhoa: np.ndarray, quick: bool) -> None:
    methods = [("four-layer fit", ves.Layers(_LAYERS), rhoa[:2048])]
    methods += [] if quick else [("neural, polished", ves.Neural(), rhoa[:2048])]
    methods += [("neural, unpolished", ves.Neural(polish=False), rhoa)]
    rows: list[list[Any]] = []
    for name, method, batch in methods:
        work = partial(ves.invert, survey, batch, ERROR, method=method)
        first, later = seconds(work)[0], seconds(work, 3)[0]
        rows.append([name, len(batch), max(first - later, 0.0), 1e6 * later / len(batch)])
    report.table(
        "Batches through `ves.invert`, with the misfit of every answer",
        ["Method", "Batch", "Compile, s", "Per sounding, µs", "Times as fast as the fit"],
        [[*row, rows[0][-1] / row[-1]] for row in rows],
    )


if __name__ == "__main__":
    main()
