"""SimPEG's inversions with its choclo engine, set up as in its own user guide."""

import contextlib
import io
import logging
import warnings
from typing import Any

import numpy as np


def invert(
    survey: Any,
    mesh: Any,
    values: np.ndarray,
    std: np.ndarray,
    bounds: tuple[float, float] | None = None,
    cooling: float = 2.0,
    cg_steps: int = 10,
    vectors: bool = False,
    active: np.ndarray | None = None,
    positive: bool = False,
    first: float = 10.0,
) -> tuple[np.ndarray, float]:
    """The model, in jaxinv's layout and units, and chi2. With `bounds` it is the sparse one."""
    import simpeg
    from simpeg import directives, optimization, regularization

    simpeg.utils.get_logger().setLevel(logging.ERROR)
    cells, rock = _cells(mesh), _rock(mesh, active)
    simulation = _simulation(survey, cells, vectors, rock)
    unit, sign = (1000.0, -1) if survey.field is None else (1.0, 1)  # its gravity is upward
    data = simpeg.data.Data(simulation.survey, dobs=sign * values, standard_deviation=std)
    misfit = simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation)
    steps: list[Any] = [
        directives.UpdateSensitivityWeights(every_iteration=False),
        directives.BetaEstimate_ByEig(beta0_ratio=first, random_seed=0),
        directives.UpdatePreconditioner(update_every_iteration=True),
    ]
    limits = {"maxIter": 100, "maxIterLS": 20, "cg_maxiter": cg_steps, "cg_rtol": 1e-3}
    if bounds is None:
        stabiliser = _smoothness(cells, vectors, rock)
        optimiser = optimization.InexactGaussNewton(**limits)
        if positive:
            optimiser = optimization.ProjectedGNCG(lower=0.0, upper=np.inf, **limits)
        steps += [directives.BetaSchedule(coolingFactor=cooling, coolingRate=1)]
        steps += [directives.TargetMisfit(chifact=1.0)]
    else:
        stabiliser = regularization.Sparse(cells, active_cells=rock, norms=[0, 2, 2, 2])
        optimiser = optimization.ProjectedGNCG(
            lower=bounds[0] / unit, upper=bounds[1] / unit, **limits
        )
        steps.insert(1, directives.UpdateIRLS(cooling_factor=cooling, max_irls_iterations=25))
    size = rock.sum() * (3 if vectors else 1)
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, stabiliser, optimiser)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = simpeg.inversion.BaseInversion(problem, steps).run(np.full(size, 1e-6))
    whole = np.zeros((3,) * vectors + mesh.shape)
    whole[..., rock.reshape(mesh.shape)] = model.reshape(*whole.shape[:-3], -1)
    return unit * np.flip(whole, -3), float(misfit(model)) / len(values)


def kernel(survey: Any, mesh: Any, active: np.ndarray) -> np.ndarray:
    """The rows of these stations, as choclo computes them on all cores."""
    return _simulation(survey, _cells(mesh), False, _rock(mesh, active)).G


def _rock(mesh: Any, active: np.ndarray | None) -> np.ndarray:
    return np.ones(mesh.size, bool) if active is None else active[::-1].ravel()


def _cells(mesh: Any) -> Any:
    import discretize

    widths = [np.diff(mesh.easting), np.diff(mesh.northing), np.diff(mesh.elevation[::-1])]
    return discretize.TensorMesh(widths, [mesh.easting[0], mesh.northing[0], mesh.elevation[-1]])


def _smoothness(cells: Any, vectors: bool, rock: np.ndarray) -> Any:
    from simpeg import maps, regularization

    if not vectors:
        return regularization.WeightedLeastSquares(cells, active_cells=rock)
    wires = maps.Wires(*((name, int(rock.sum())) for name in "xyz"))
    x, y, z = (
        regularization.WeightedLeastSquares(cells, active_cells=rock, mapping=wire)
        for _, wire in wires.maps
    )
    return x + y + z


def _simulation(survey: Any, cells: Any, vectors: bool, rock: np.ndarray) -> Any:
    from simpeg import maps
    from simpeg.potential_fields import gravity, magnetics

    places = np.column_stack([survey.easting, survey.northing, survey.elevation])
    identity = maps.IdentityMap(nP=int(rock.sum()) * (3 if vectors else 1))
    if (field := survey.field) is None:
        source = gravity.SourceField([gravity.Point(places, components="gz")])
        return gravity.Simulation3DIntegral(
            cells,
            survey=gravity.Survey(source),
            rhoMap=identity,
            active_cells=rock,
            engine="choclo",
        )
    source = magnetics.UniformBackgroundField(
        [magnetics.Point(places, components="tmi")],
        field.intensity,
        field.inclination,
        field.declination,
    )
    return magnetics.Simulation3DIntegral(
        cells,
        survey=magnetics.Survey(source),
        chiMap=identity,
        active_cells=rock,
        engine="choclo",
        model_type="vector" if vectors else "scalar",
    )
