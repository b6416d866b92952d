"""Draped magnetic surveys: beside SimPEG, beside bare FFTs, and at ten times the size."""

import json
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxinv
from experiments import _report
from experiments._threads import cores
from experiments.benchmarks import potential_simpeg as peer
from experiments.benchmarks._commands import cost_of
from experiments.benchmarks._race import headline, race
from experiments.benchmarks.potential import FIT
from jaxinv import potential, solvers

CELL, CLEARANCE = 50.0, 60.0
FIELD = potential.Field(52000, -53, 7)
PEER: dict[str, Any] = {"first": 0.01, "cooling": 10.0, "cg_steps": 5}


class Draped(NamedTuple):
    survey: Any
    mesh: Any
    values: np.ndarray
    std: np.ndarray
    ground: Any
    true: np.ndarray

    def error(self, model: np.ndarray) -> float:
        return float(np.linalg.norm(model - self.true) / np.linalg.norm(self.true))


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument(
        "--one", nargs=3, metavar=("STATIONS", "CELLS", "FILE"), help="one size only"
    )
    flags.add_argument("--growth", action="store_true", help="time two sizes, and not SimPEG")
    options = flags.parse_args(argv)
    if options.one:
        return time_one_size(int(options.one[0]), int(options.one[1]), Path(options.one[2]))
    if options.growth:
        sizes = [(2600, 24)] if options.quick else [(5000, 56), (50_000, 177)]
        return growth(_report.start("benchmarks/potential_growth", options), sizes)
    report = _report.start("benchmarks/potential_draped", options)
    report.text(f"# A draped survey\n\n{_report.machine()}")
    case = draped(200, 16) if options.quick else draped(5000, 82)
    beside_simpeg(report, case, 1 if options.quick else 3)


def draped(stations: int, across: int, layers: int = 32) -> Draped:
    """Scattered stations 60 m above hills, over blocks of 0.05 SI, with noise of 2% plus 2 nT."""
    random, edges = np.random.default_rng(0), CELL * np.arange(across + 1)

    def hills(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        return (
            -40 + 25 * np.sin(east / 400) * np.cos(north / 300) + 15 * np.sin((east + north) / 170)
        )

    mesh = potential.Mesh(edges, edges, -np.cumsum([0, *25 * 1.04 ** np.arange(layers)]))
    east, north = random.uniform(3 * CELL, edges[-4], (2, stations))
    survey = potential.Survey(east, north, hills(east, north) + CLEARANCE, FIELD)
    true, values = np.zeros(mesh.shape), np.zeros(stations)
    for _ in range(1 + across**2 // 1000):
        top, (y, x) = random.integers(4, 10), random.integers(3, across - 9, 2)
        true[top : top + 6, y : y + 6, x : x + 6] += 0.05
        block = potential.Mesh(edges[[x, x + 6]], edges[[y, y + 6]], mesh.elevation[[top, top + 6]])
        values += np.asarray(potential.forward(survey, block, np.full((1, 1, 1), 0.05)))
    std = 0.02 * np.abs(values) + 2
    ground = potential.Survey(edges, edges[:, None], hills(edges, edges[:, None]))
    return Draped(survey, mesh, values + std * random.normal(size=stations), std, ground, true)


def beside_simpeg(report: _report.Report, case: Draped, rounds: int) -> None:
    tiny = draped(20, 14, 16)
    peer.invert(*tiny[:4], positive=True)  # numba compiles here, outside the timings
    ours = partial(
        potential.invert, case.survey, case.values, case.mesh, std=case.std, topography=case.ground
    )
    answers: list[potential.Result] = []
    times, _, (model, chi2) = race(
        lambda: answers.append(ours(regional="none")),
        lambda: peer.invert(*case[:4], active=answers[0].active, positive=True, **PEER),
        rounds,
    )
    result = answers[-1]
    work = "Magnetics, scattered stations draped over hills"
    report.text(f"{len(case.survey):,} stations over {result.active.sum():,} cells of rock.")
    headline(report, [times.row(work, cores())])
    report.table("Fit", FIT, [[work, result.chi2, chi2, *map(case.error, (result.model, model))]])


def growth(report: _report.Report, sizes: Sequence[tuple[int, int]]) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "row.json")
        for size in sizes:
            command = "-m", "experiments.benchmarks.potential_draped", "--one", *size, file
            peak = cost_of(*command, cache=Path(scratch)).peak_gigabytes
            rows.append([*json.loads(file.read_text()), peak])
    header = ["Stations", "Cells", "Product and transpose, s", "Over two FFT pairs", "Steps"]
    header += ["A step, s", "The problem, GB", "Peak memory, GB"]
    report.table("Growth, in float32, for a smooth model without bounds", header, rows)


def time_one_size(stations: int, across: int, file: Path) -> None:
    case, free = draped(stations, across), potential.Smooth(lower=-np.inf)
    given = {"std": case.std, "topography": case.ground, "method": free, "operator": "pfft"}
    problem = potential.problem(case.survey, case.values, case.mesh, **given)
    model, data = jnp.asarray(case.true), jnp.asarray(case.values)

    @jax.jit
    def products(problem: Any, model: jax.Array, data: jax.Array) -> Any:
        image, pull = jax.vjp(problem.forward, model)
        return image, pull(data)

    grid = jnp.ones((case.mesh.shape[0], 2 * across, 2 * across))
    pair = jax.jit(lambda grid: jnp.fft.irfftn(jnp.fft.rfftn(grid), grid.shape))
    placed = jax.device_put(problem)
    both = _report.seconds(lambda: products(placed, model, data), 5)[0]
    bare = 2 * _report.seconds(lambda: pair(grid), 8)[0]

    heard: list[tuple[int, float]] = []
    solution = jaxinv.solve(
        placed,
        solvers.Lanczos(),
        progress=lambda steps, _: heard.append((steps, time.perf_counter())),
    )
    steps, seconds = np.subtract(heard[-1], heard[1])  # the first pass compiles
    held = sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(problem)) / 1e9
    sizes = f"{stations:,}", f"{case.mesh.size:,}"
    file.write_text(
        json.dumps([*sizes, both, both / bare, int(solution.steps), seconds / steps, held])
    )


if __name__ == "__main__":
    main()
