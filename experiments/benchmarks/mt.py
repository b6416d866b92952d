"""The 2D magnetotelluric solver and Occam inversion beside SimPEG's, in speed and accuracy."""

import gc
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import simpeg
from simpeg.utils import get_default_solver

from experiments import _report
from experiments._report import Report, seconds
from experiments.benchmarks import mt_simpeg
from experiments.mt_models import MODEL_A, noisy_data
from jaxinv import mt
from jaxinv.mt.networks import TRAINING_MESH, TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY

SURVEY = TWO_CONDUCTORS_SURVEY
CONVERGED = mt.AutoMesh(order=4, refine=1.3)
TARGET = 1.1  # a χ² that both codes reach
OUR_MESHES = (mt.AutoMesh(refine=0.45, tolerance=1e-3), TRAINING_MESH, mt.AutoMesh())
# Cell size at the blocks' edges in m, and growth away from them, from coarse to fine.
PEER_MESHES = ((800, 1.5), (400, 1.5), (400, 1.3), (200, 1.4), (100, 1.4), (50, 1.3), (20, 1.3))


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--inversion", action="store_true", help="time Occam, not forward solves")
    flags.add_argument("--limit", type=float, default=np.inf, help="seconds for SimPEG's inversion")
    options = flags.parse_args(argv)
    report = _report.start(
        "benchmarks/mt_inversion" if options.inversion else "benchmarks/mt", options
    )
    solver = get_default_solver()
    report.text("# 2D magnetotellurics beside SimPEG")
    report.text(
        f"SimPEG {simpeg.__version__} with its solver `{solver.__name__}`; JAX {jax.__version__}; "
        "float64. Both modes, nine stations and eleven periods. Times are the best of a few runs."
    )
    rows = [occam(report, solver, options.limit) if options.inversion else same_mesh(solver)]
    if not options.quick and not options.inversion:
        rows.append(own_meshes(report, solver))
        converged(report, solver)
    report.table(
        "Speed",
        ["Work", "SimPEG (s)", "jaxinv (s)", "Ratio", "jaxinv's compilation (s)"],
        [(work, peer, ours, peer / ours, compiling) for work, peer, ours, compiling in rows],
    )
    report.processor_time()


def same_mesh(solver: Any) -> tuple[str, float, float, float]:
    """64 × 40 cells, 8 of the rows being air; both codes at first order."""
    aside = np.cumsum(400 * 1.78 ** np.arange(1, 13))
    x = np.concatenate([-1700 - aside[::-1], -1700 + 400.0 * np.arange(41), 14300 + aside])
    depth = np.concatenate([[0, 100, 300], 600 * 1.285 ** np.arange(30)])
    height = np.append(0, 100 * 3.7 ** np.arange(8))
    cells = mt_simpeg.tensor_mesh(x, depth, height)
    assert cells.shape_cells == (64, 40)
    sigma = mt_simpeg.conductivity(MODEL_A, cells)
    section = mt.Section(x, depth, 1 / sigma.reshape(40, 64)[:32][::-1])
    mesh = mt.Mesh(x, depth, height)

    both = mt_simpeg.simulations(SURVEY, cells, solver)
    # A new model each time, as SimPEG keeps what belongs to the last one.
    factors = iter(1 + 1e-6 * np.arange(9))
    peer, (rhoa, _) = seconds(lambda: mt_simpeg.curves(SURVEY, both, sigma * next(factors)), 2)
    first, _ = seconds(lambda: mt.forward(SURVEY, section, mesh))
    ours, response = seconds(lambda: mt.forward(SURVEY, section, mesh), 10)
    apart = 100 * _worst(response.rhoa, rhoa)
    return f"The same 64 × 40 mesh (ρa within {apart:.1f}%)", peer, ours, first - ours


def own_meshes(report: Report, solver: Any) -> tuple[str, float, float, float]:
    """For each model, each code takes the coarsest of its meshes that is within 2% throughout."""
    models = [MODEL_A, *map(TWO_CONDUCTORS.model, TWO_CONDUCTORS.sample(5, seed=1))]
    compiling = [seconds(lambda m=mesh: mt.forward(SURVEY, MODEL_A, m))[0] for mesh in OUR_MESHES]  # type: ignore[misc]
    rows: list[Any] = []
    for model in models:
        exact = mt.forward(SURVEY, model, CONVERGED).rhoa
        for cell, growth in PEER_MESHES:
            lines = mt_simpeg.lines_for(model, SURVEY, cell, growth)
            began = time.perf_counter()
            peer_error = _worst(mt_simpeg.forward(SURVEY, model, lines, solver)[0], exact)
            peer = time.perf_counter() - began
            if peer_error <= 0.02:
                break
        for mesh in OUR_MESHES:
            ours, response = seconds(lambda e=model, m=mesh: mt.forward(SURVEY, e, m), 5)  # type: ignore[misc]
            if (error := _worst(response.rhoa, exact)) <= 0.02:
                break
        top = min(block.depth[0] for block in model.blocks)
        rows.append(
            (round(top), _size(lines), 100 * peer_error, peer, mesh.refine, 100 * error, ours)
        )
    header = ["Top (m)", "SimPEG's cells", "Error (%)", "Time (s)", "Our refine", "Error (%)"]
    report.table("Two-block models, each code on its own mesh", [*header, "Time (s)"], rows)
    peer, ours = (float(np.mean([row[column] for row in rows])) for column in (3, 6))
    return "A two-block model to 2%, mean of six", peer, ours, compiling[0]


def occam(report: Report, solver: Any, limit: float) -> tuple[str, float, float, float]:
    data = noisy_data(SURVEY, mt.forward(SURVEY, MODEL_A), 0.05, seed=0)
    first, _ = seconds(lambda: mt.invert(data, mt.Occam(TARGET), error=0).chi2)
    ours, result = seconds(lambda: mt.invert(data, mt.Occam(TARGET), error=0), 2)
    cells = result.model
    height = mt_simpeg.growing(cells.depth[1], 3, cells.depth[-1])
    lines = cells.x, cells.depth, height
    # SimPEG collects garbage at every evaluation, and should not pay for JAX's objects.
    gc.collect()
    gc.freeze()
    peer, (chi2, steps) = seconds(
        lambda: mt_simpeg.invert(data, lines, solver, max(1.03 * TARGET, result.chi2), limit)
    )
    report.table(
        "Smooth inversion of model A with 5% noise, on the same cells",
        ["Code", "χ²", "Iterations", "Time (s)"],
        [("SimPEG", chi2, steps, peer), ("jaxinv", result.chi2, result.steps, ours)],
    )
    return "Smooth inversion of model A", peer, ours, first - ours


def converged(report: Report, solver: Any) -> None:
    response, rows = mt.forward(SURVEY, MODEL_A), []
    for cell, growth in ((400, 1.4), (150, 1.25), (50, 1.15)):
        lines = mt_simpeg.lines_for(MODEL_A, SURVEY, cell, growth)
        rhoa, phase = mt_simpeg.forward(SURVEY, MODEL_A, lines, solver)
        apart = 100 * _worst(response.rhoa, rhoa), float(np.abs(response.phase - phase).max())
        rows.append((_size(lines), *apart))
    header = ["SimPEG's cells", "Largest difference in ρa (%)", "In phase (°)"]
    report.table("Model A on our default mesh, against SimPEG as it converges", header, rows)


def _size(lines: tuple) -> str:
    return f"{len(lines[0]) - 1} × {len(lines[1]) + len(lines[2]) - 2}"


def _worst(rhoa: Any, exact: Any) -> float:
    return float(np.abs(np.asarray(rhoa) / exact - 1).max())


if __name__ == "__main__":
    main()
