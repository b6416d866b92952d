"""The 2D magnetotelluric solver and Occam inversion beside SimPEG's, in speed and accuracy."""

import gc
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import simpeg
from simpeg.utils import get_default_solver

from experiments import _report
from experiments._report import Report, seconds
from experiments._threads import cores
from experiments.benchmarks import mt_simpeg
from experiments.benchmarks._mt_sections import by_jaxinv, by_simpeg, noisy_section
from experiments.benchmarks._race import Race, headline, race
from experiments.mt_models import MODEL_A
from jaxinv import mt
from jaxinv.mt.networks import TRAINING_MESH, TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY

SURVEY = TWO_CONDUCTORS_SURVEY
CONVERGED = mt.AutoMesh(order=4, refine=1.3)
OUR_MESHES = (mt.AutoMesh(refine=0.45, tolerance=1e-3), TRAINING_MESH, mt.AutoMesh())
# Cell size at the blocks' edges in m, and growth away from them, from coarse to fine.
PEER_MESHES = ((800, 1.5), (400, 1.5), (400, 1.3), (200, 1.4), (100, 1.4), (50, 1.3), (20, 1.3))


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/mt", options)
    solver = get_default_solver()
    report.text(
        f"# 2D magnetotellurics\n\n{_report.machine()} SimPEG {simpeg.__version__} used its solver "
        f"`{solver.__name__}`. Both modes, nine stations and eleven periods, in float64."
    )
    rows = [same_mesh(solver)]
    if not options.quick:
        rows.append(occam(report))
        own_meshes(report, solver)
        converged(report, solver)
    headline(report, rows)


def same_mesh(solver: Any) -> list[Any]:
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
    times, _, _ = race(
        lambda: mt.forward(SURVEY, section, mesh),
        lambda: mt_simpeg.curves(SURVEY, both, sigma * next(factors)),
        5,
    )
    return times.row("2D MT: a forward solve, on the same mesh", cores())


def own_meshes(report: Report, solver: Any) -> None:
    """For each model, each code takes the coarsest of its meshes that is within 2% throughout."""
    models = [MODEL_A, *map(TWO_CONDUCTORS.model, TWO_CONDUCTORS.sample(5, seed=1))]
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


def occam(report: Report) -> list[Any]:
    """Each round has new noise, on which the number of SimPEG's iterations depends."""
    sections = [noisy_section(seed) for seed in range(5)]
    first = [seconds(partial(by_jaxinv, data))[0] for data in sections]
    ours, theirs, rows = [], [], []
    gc.freeze()
    for number, data in enumerate(sections, 1):
        own, answer = seconds(partial(by_jaxinv, data))
        peer, fit = seconds(partial(by_simpeg, data, answer))
        ours.append(own)
        theirs.append(peer)
        rows.append([number, answer.chi2, answer.steps, *fit])
    header = ["Round", "Our χ²", "Our iterations", "SimPEG's χ²", "Its iterations"]
    report.table("Smooth inversion of model A with 5% noise, on the same cells", header, rows)
    return Race(ours, theirs, first[0] - ours[0]).row("2D MT: a smooth section", cores())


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
