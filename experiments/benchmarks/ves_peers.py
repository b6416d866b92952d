"""The sounding jobs in SimPEG and pyGIMLi. Whatever depends on the survey alone is made once.

It imports no JAX, so that it can also be run, and timed, as the script of a peer's user.
"""

import contextlib
import gc
import io
import logging
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

ERROR = 0.03
Job = Callable[[np.ndarray], np.ndarray]  # to apparent resistivities
Fit = Callable[[np.ndarray, float], np.ndarray]  # the same, from a curve and its relative error
_SHORT_FILTER = "key_101_2012"  # half the length of SimPEG's default, and good enough for 3% noise
_MOST_STEPS = 30


def _simpeg_survey(ab2: np.ndarray, mn2: np.ndarray) -> Any:
    from simpeg.electromagnetics.static import resistivity as dc

    def dipole(half: float) -> tuple[np.ndarray, np.ndarray]:
        return np.array([-half, 0, 0]), np.array([half, 0, 0])

    receivers = [dc.receivers.Dipole(*dipole(m), data_type="apparent_resistivity") for m in mn2]
    return dc.Survey(
        [dc.sources.Dipole([r], *dipole(a)) for r, a in zip(receivers, ab2, strict=True)]
    )


def _simpeg_simulation(
    ab2: np.ndarray, mn2: np.ndarray, thickness: np.ndarray | None, hankel: str = "key_201_2012"
) -> Any:
    from simpeg import maps
    from simpeg.electromagnetics.static.resistivity import Simulation1DLayers

    survey = _simpeg_survey(ab2, mn2)
    if thickness is not None:
        return Simulation1DLayers(
            survey=survey,
            rhoMap=maps.ExpMap(nP=len(thickness) + 1),
            thicknesses=thickness,
            hankel_filter=hankel,
        )
    wires = maps.Wires(("rho", 4), ("h", 3))
    return Simulation1DLayers(
        survey=survey,
        rhoMap=maps.ExpMap(nP=4) * wires.rho,
        thicknessesMap=maps.ExpMap(nP=3) * wires.h,
        hankel_filter=hankel,
    )


class Cooling(NamedTuple):
    """How a peer lowers the weight of its penalty, and how hard it works at each."""

    first: float
    factor: float
    cg_steps: int = 20  # SimPEG's alone, as is the next
    bfgs: bool = True


# The quickest of those that `ves_peer_tuning` tries, on other curves than are timed.
BEST = {
    "simpeg_occam": Cooling(10, 4, 5, bfgs=False),
    "simpeg_layers": Cooling(30, 5, 20, bfgs=False),
    "pygimli_occam": Cooling(10, 2),
    "pygimli_layers": Cooling(100, 4),
}


def _simpeg_inverter(simulation: Any, size: int, smooth: bool, cooling: Cooling) -> Callable:
    """(ρa, relative error, start) to the model."""
    import discretize
    import simpeg
    from simpeg import directives

    simpeg.utils.get_logger().setLevel(logging.ERROR)
    penalty = simpeg.regularization.WeightedLeastSquares(
        discretize.TensorMesh([size]), alpha_s=1e-4 if smooth else 1.0, alpha_x=float(smooth)
    )

    def invert(rhoa: np.ndarray, error: float, start: np.ndarray) -> np.ndarray:
        data = simpeg.Data(simulation.survey, dobs=rhoa, relative_error=error)
        penalty.reference_model = start
        problem = simpeg.inverse_problem.BaseInvProblem(
            simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation),
            penalty,
            simpeg.optimization.InexactGaussNewton(
                maxIter=_MOST_STEPS, cg_maxiter=cooling.cg_steps, cg_rtol=1e-2
            ),
            beta=float(cooling.first),
            init_bfgs=cooling.bfgs,
        )
        schedule = [
            directives.BetaSchedule(coolingFactor=cooling.factor, coolingRate=1),
            directives.TargetMisfit(chifact=1.0),
        ]
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            return simpeg.inversion.BaseInversion(problem, schedule).run(start)

    return invert


def _thin_start(ab2: np.ndarray, rhoa: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """ln ρa at the spacing whose median depth of investigation is that of each layer."""
    base = np.cumsum(thickness)
    middle = np.append(base - thickness / 2, base[-1])
    return np.interp(np.log(middle), np.log(0.38 * ab2), np.log(rhoa))


def _four_start(ab2: np.ndarray, rhoa: np.ndarray) -> np.ndarray:
    """Resistivities from the curve, and thicknesses in the middle of the problem's ranges."""
    return np.r_[np.interp([3, 15, 80, 500], ab2, rhoa), 3, 11, 40]


def simpeg_forward(ab2: np.ndarray, mn2: np.ndarray) -> Job:
    return _simpeg_simulation(ab2, mn2, None).dpred


def simpeg_occam(ab2: np.ndarray, mn2: np.ndarray, thickness: np.ndarray, cooling: Cooling) -> Fit:
    simulation = _simpeg_simulation(ab2, mn2, thickness, _SHORT_FILTER)
    invert = _simpeg_inverter(simulation, len(thickness) + 1, True, cooling)
    return lambda rhoa, error: simulation.dpred(
        invert(rhoa, error, _thin_start(ab2, rhoa, thickness))
    )


def simpeg_layers(ab2: np.ndarray, mn2: np.ndarray, cooling: Cooling) -> Fit:
    simulation = _simpeg_simulation(ab2, mn2, None, _SHORT_FILTER)
    invert = _simpeg_inverter(simulation, 7, False, cooling)
    return lambda rhoa, error: simulation.dpred(invert(rhoa, error, np.log(_four_start(ab2, rhoa))))


def pygimli_forward(ab2: np.ndarray, mn2: np.ndarray) -> Job:
    import pygimli

    operator = pygimli.core.DC1dModelling(4, ab2, mn2)
    return lambda logs: operator.response(np.exp(np.roll(logs, 3))).array()


def pygimli_occam(ab2: np.ndarray, mn2: np.ndarray, thickness: np.ndarray, cooling: Cooling) -> Fit:
    import pygimli
    from pygimli.physics.ves import VESRhoModelling

    inversion = pygimli.Inversion(fop=VESRhoModelling(thk=thickness, ab2=ab2, mn2=mn2))
    return _pygimli_fit(inversion, cooling, lambda rhoa: np.exp(_thin_start(ab2, rhoa, thickness)))


def pygimli_layers(ab2: np.ndarray, mn2: np.ndarray, cooling: Cooling) -> Fit:
    import pygimli
    from pygimli.physics.ves import VESModelling

    operator = VESModelling(ab2=ab2, mn2=mn2, nLayers=4)
    # Forking a process for each column of so small a Jacobian is slower than not.
    operator._withMultiThread = False
    operator.setMultiThreadJacobian(1)
    inversion = pygimli.frameworks.MarquardtInversion(fop=operator)
    return _pygimli_fit(inversion, cooling, lambda rhoa: np.roll(_four_start(ab2, rhoa), 3))


def _pygimli_fit(inversion: Any, cooling: Cooling, start_for: Job) -> Fit:
    import pygimli

    pygimli.setLogLevel(logging.ERROR)
    inversion.dataTrans = inversion.modelTrans = pygimli.trans.TransLog()
    settings = {"lam": cooling.first, "lambdaFactor": 1 / cooling.factor, "stopAtChi1": True}

    def fit(rhoa: np.ndarray, error: float) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()):
            errors = np.full(len(rhoa), error)
            inversion.run(rhoa, errors, startModel=start_for(rhoa), verbose=False, **settings)
        return np.array(inversion.response)

    return fit


def pygimli_lateral(ab2: np.ndarray, mn2: np.ndarray, error: np.ndarray) -> Job:
    import pygimli
    from pygimli.physics.ves import VESModelling

    pygimli.setLogLevel(logging.ERROR)

    class Sounding(VESModelling):
        """Without a process for each column of its Jacobian, which is slower than one."""

        def __init__(self) -> None:
            super().__init__(ab2=ab2, mn2=mn2, nLayers=3)

        def setMultiThreadJacobian(self, _: int) -> None:
            super().setMultiThreadJacobian(1)

    def job(rhoa: np.ndarray) -> np.ndarray:
        inversion = pygimli.frameworks.LCInversion(fop=Sounding)
        typical = np.interp([2, 30, 316], ab2, np.median(rhoa, axis=0)) * [1, 0.5, 2]
        start = [6, 15, *typical] * len(rhoa)
        errors = np.full(rhoa.shape, error)
        with contextlib.redirect_stdout(io.StringIO()):
            # As one call, LCInversion.run takes a start for a property of the regions.
            data = inversion.prepare(rhoa, errors, 3, cType=1, zWeight=0.0, trans="log")
            pygimli.Inversion.run(
                inversion, *data, startModel=np.array(start), isReference=True, lam=20
            )
        return np.reshape(inversion.response, rhoa.shape)

    return job


def time_job(name: str, file: str) -> None:
    """Time a job on the inputs in an .npz file, and leave the times and predictions there."""
    with np.load(file) as stored:
        inputs, *geometry = stored.values()
    job = globals()[name](*geometry)
    job(inputs[0])
    began = time.perf_counter()
    predicted = [job(one) for one in inputs]
    np.savez(file, seconds=(time.perf_counter() - began) / len(inputs), predicted=predicted)


def whole_script(sheet: str, out: str) -> None:
    """What a SimPEG user would write for one sheet: invert it, save the model, draw a figure."""
    from matplotlib.figure import Figure

    ab2, mn2, rhoa = np.loadtxt(sheet, delimiter=",", skiprows=1, usecols=(-3, -2, -1)).T
    depths = np.geomspace(0.3 * ab2.min(), 0.57 * ab2.max(), 29)
    thickness = np.diff(depths, prepend=0)
    simulation = _simpeg_simulation(ab2, mn2, thickness, _SHORT_FILTER)
    invert = _simpeg_inverter(simulation, 30, True, BEST["simpeg_occam"])
    gc.freeze()
    model = invert(rhoa, ERROR, _thin_start(ab2, rhoa, thickness))
    np.savetxt(f"{out}/model.csv", np.c_[np.r_[0, depths], np.exp(model)], delimiter=",")
    figure = Figure(figsize=(9.5, 4.8), dpi=110)
    data, section = figure.subplots(1, 2)
    data.loglog(ab2, rhoa, "o", ab2, simulation.dpred(model))
    section.loglog(np.exp(model[1:]), depths, drawstyle="steps")
    figure.savefig(f"{out}/fit.png")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
