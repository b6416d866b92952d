"""SimPEG's 2D magnetotelluric simulations and inversion, in jaxinv's conventions.

SimPEG names a 2D simulation after its in-plane field: the magnetic one is TE, the electric TM.
"""

import contextlib
import io
import warnings
from typing import Any

import discretize
import numpy as np
import simpeg
from simpeg.electromagnetics import natural_source as nsem

from jaxinv import mt

AIR = 1e-8  # S/m
_MODES = (nsem.Simulation2DMagneticField, "yx"), (nsem.Simulation2DElectricField, "xy")


def growing(first: float, growth: float, reach: float) -> np.ndarray:
    """Edges from 0 to `reach` or beyond, of cells that grow from the size `first`."""
    count = np.ceil(np.log1p(reach * (growth - 1) / first) / np.log(growth))
    return first * np.expm1(np.log(growth) * np.arange(count + 1)) / (growth - 1)


def lines_for(
    model: mt.BlockModel, survey: mt.Survey, cell: float, growth: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, depth and height edges that follow the blocks, with cells of `cell` m at their edges."""
    reach = 3 * 503 * np.sqrt(model.host.resistivity.max() * survey.periods.max())

    def through(lines: list[float], largest: float) -> np.ndarray:
        edges = [np.unique(lines)[:1]]
        for low, high in zip(np.unique(lines), np.unique(lines)[1:], strict=False):
            half = [0.0]
            while half[-1] < (high - low) / 2:
                half.append(half[-1] + min(cell * growth ** (len(half) - 1), largest))
            steps = np.array(half) * (high - low) / 2 / half[-1]
            edges += [low + steps[1:], high - steps[-2::-1]]
        return np.concatenate(edges)

    sides = [edge for block in model.blocks for edge in block.x]
    ends = [survey.stations.min() - cell, survey.stations.max() + cell]
    x = through([*sides, min(ends[0], min(sides)), max(ends[1], max(sides))], 4 * cell)
    depth = through([0.0, *(edge for block in model.blocks for edge in block.depth)], np.inf)
    aside = growing(2 * cell, 1 + 2.5 * (growth - 1), reach)[1:]
    below = growing(2 * cell, 1 + 0.7 * (growth - 1), reach)[1:]
    x = np.concatenate([x[0] - aside[::-1], x, x[-1] + aside])
    return x, np.append(depth, depth[-1] + below), growing(depth[1], 1 + 3 * (growth - 1), reach)


def tensor_mesh(x: Any, depth: Any, height: Any) -> discretize.TensorMesh:
    upwards = np.append(np.diff(depth)[::-1], np.diff(height))
    return discretize.TensorMesh([np.diff(x), upwards], origin=[x[0], -depth[-1]])


def conductivity(model: mt.BlockModel, mesh: discretize.TensorMesh) -> np.ndarray:
    """Of each cell, by its centre."""
    x, depth = mesh.cell_centers.T * [[1], [-1]]
    resistivity = model.host.resistivity[np.searchsorted(model.host.top, depth.clip(1e-9)) - 1]
    for block in model.blocks:
        (left, right), (top, base) = block.x, block.depth
        resistivity[(left < x) & (x < right) & (top < depth) & (depth < base)] = block.resistivity
    return np.where(depth > 0, 1 / resistivity, AIR)


def simulations(survey: mt.Survey, mesh: Any, solver: Any, sigma_map: Any = None) -> list[Any]:
    """TE and TM. Their data run over periods, then ρa and phase, then stations."""
    places = np.column_stack([survey.stations, np.zeros_like(survey.stations)])
    made = []
    for simulation, orientation in _MODES:
        sources = [
            nsem.sources.Planewave(
                [
                    nsem.receivers.Impedance(places, orientation=orientation, component=component)
                    for component in ("apparent_resistivity", "phase")
                ],
                1 / period,
            )
            for period in survey.periods
        ]
        mapping = simpeg.maps.IdentityMap(mesh) if sigma_map is None else sigma_map
        made.append(simulation(mesh, survey=nsem.Survey(sources), sigmaMap=mapping, solver=solver))
    return made


def curves(survey: mt.Survey, both: list[Any], model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ρa and phase, each (2, stations, periods)."""
    with warnings.catch_warnings(action="ignore"):
        data = np.array([simulation.dpred(model) for simulation in both])
    rhoa, phase = data.reshape(2, len(survey.periods), 2, -1).transpose(2, 0, 3, 1)
    return rhoa, phase % 180


def forward(
    survey: mt.Survey, model: mt.BlockModel, lines: tuple, solver: Any
) -> tuple[np.ndarray, np.ndarray]:
    mesh = tensor_mesh(*lines)
    return curves(survey, simulations(survey, mesh, solver), conductivity(model, mesh))


def invert(
    data: mt.Data,
    lines: tuple,
    solver: Any,
    target: float,
    first: float,
    cooling: float,
    cg_steps: int,
) -> tuple[float, int]:
    """A smooth inversion set up as in SimPEG's tutorials. Returns its χ² and its iterations."""
    survey, mesh = mt.Survey(data.x, data.periods), tensor_mesh(*lines)
    earth = mesh.cell_centers[:, 1] < 0
    mapping = simpeg.maps.ExpMap() * simpeg.maps.InjectActiveCells(mesh, earth, np.log(AIR))
    start = np.full(earth.sum(), -np.log(data.rhoa).mean())
    misfits = []
    for mode, simulation in enumerate(simulations(survey, mesh, solver, mapping)):
        phase = data.phase[mode] - 180 * (_MODES[mode][1] == "xy")
        observed = np.stack([data.rhoa[mode], phase]).transpose(2, 0, 1).ravel()
        errors = np.stack([data.rhoa[mode] * data.rhoa_error[mode], data.phase_error[mode]])
        measured = simpeg.data.Data(
            simulation.survey, observed, standard_deviation=errors.transpose(2, 0, 1).ravel()
        )
        misfits.append(simpeg.data_misfit.L2DataMisfit(measured, simulation))
    smoothness = simpeg.regularization.WeightedLeastSquares(
        mesh, active_cells=earth, reference_model=start, alpha_s=1e-12, alpha_x=1, alpha_y=1
    )
    optimiser = simpeg.optimization.InexactGaussNewton(
        maxIter=20, cg_maxiter=cg_steps, cg_rtol=1e-2
    )
    problem = simpeg.inverse_problem.BaseInvProblem(misfits[0] + misfits[1], smoothness, optimiser)
    directives = [
        simpeg.directives.BetaEstimate_ByEig(beta0_ratio=first, n_pw_iter=1, random_seed=0),
        simpeg.directives.BetaSchedule(coolingFactor=cooling, coolingRate=1),
        simpeg.directives.TargetMisfit(chifact=target),
    ]
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        simpeg.inversion.BaseInversion(problem, directives).run(start)
    return float(problem.phi_d) / (2 * data.rhoa.size), int(optimiser.iter)
