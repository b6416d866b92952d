"""Occam's inversion of a profile, in rounds until the accurate solver confirms the fit."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv import solvers
from jaxinv._errors import InputError
from jaxinv._numerics import on_host
from jaxinv.core.objective import GROSS
from jaxinv.core.result import joined
from jaxinv.core.solution import Solution, concluded, judged_again
from jaxinv.core.solve import solve
from jaxinv.core.solver import Report
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged
from jaxinv.mt._data import Data
from jaxinv.mt._forward import check_mesh
from jaxinv.mt._ground import Ground
from jaxinv.mt._methods import Occam
from jaxinv.mt._models import Section
from jaxinv.mt._result import Result, described
from jaxinv.mt._section import SectionProblem
from jaxinv.mt._section_meshes import solving_mesh
from jaxinv.mt._shifts import offsets_of
from jaxinv.mt._spikes import spikes_among

_ACCURACY = np.array([0.02, 0.5, 0.01])  # that is promised: of ln ρa, phase and tipper
# A mesh is trusted if it moved the response by at most this many of those from the last one's.
_TRUSTED = (5.0, 2.0)
_SAME_MISFIT = 0.05
_MOST_CORRECTIONS = 4
_SHARPENINGS = 5
_CLEAR_OFFSET = 0.4  # of ln ρa
_MOST_APPRAISED = 12_000  # cells


def invert_section(
    data: Data,
    flags: int,
    method: Occam,
    ground: Ground | None,
    suspects: np.ndarray | None = None,
    uncertainty: bool = False,
    progress: Report | None = None,
) -> Result:
    """`data` must be prepared. `suspects` are left out, unless the section explains them.

    Without them no outliers are sought.
    """
    problem = SectionProblem(data, method, flags, ground)
    edges, _ = problem._parts(problem.start)
    count, shape = edges.resistivity.size, edges.resistivity.shape
    if uncertainty and count > _MOST_APPRAISED:
        raise InputError(f"{count} cells are too many for --uncertainty: lower --refine")
    rounds = _Rounds(problem, method, suspects, progress)
    solution = rounds.run()
    kept, (section, shift) = solution._end.kept, problem._parts(on_host(solution.model))
    appraisal: dict[str, Any] = {}
    if uncertainty:
        found = _appraised(rounds.roughness, kept.jacobian, kept.weight, kept.model)
        appraisal["deviation"] = np.sqrt(np.diagonal(found.covariance)[:count]).reshape(shape)
        appraisal["resolution"] = np.diagonal(found.resolution)[:count].reshape(shape)
        appraisal["deviation"] *= problem._fixed == 0
    sensed = np.linalg.norm(np.asarray(kept.jacobian)[:, :count], axis=0).reshape(shape)
    centre = (edges.depth[:-1] + edges.depth[1:]) / 2
    return described(
        data,
        solution,
        shift,
        rounds.outliers,
        model=Section(edges.x, edges.depth, section.resistivity, ground),
        sensitivity=sensed * (centre**2 / np.diff(edges.depth))[:, None] / np.diff(edges.x),
        fixed=problem._fixed > 0 if method.fixed else None,
        start_chi2=rounds.start_chi2,
        note=joined(_note(solution, method, data), rounds.note),
        **appraisal,
    )


_appraised = jax.jit(solvers.Roughness._appraise)


class _Rounds:
    """Each round is a `solve` from the last one's section, of a problem that it has taught."""

    def __init__(
        self,
        problem: SectionProblem,
        method: Occam,
        suspects: np.ndarray | None,
        progress: Report | None,
    ) -> None:
        self.problem, self.method, self.progress = problem, method, progress
        self.observed, self.screening = problem.observed, suspects is not None
        self.outliers = np.zeros(problem._grid, bool) if suspects is None else suspects
        self.roughness, self.steps, self.start_chi2, self.note = problem._smoothing, 0, np.nan, ""
        self.uncorrected: Any = None  # the last section's response on the mesh that solved it
        self._mask()

    def run(self) -> Solution:
        solution = self._solve(None)
        self.start_chi2 = float(solution._end.kept.start_chi2)
        for _ in range(_SHARPENINGS * self.method.sharp):
            if self._may_go_on(solution):
                self.roughness = self.problem._penalty_for(self.method, solution.model)
                solution = self._solve(solution)
        if self.screening and self._may_go_on(solution):
            solution = self._screened(solution)

        best = solution = self._checked(solution)
        for attempt in range(_MOST_CORRECTIONS):
            if self._confirmed(solution) or not self._may_go_on(solution):
                break
            if attempt == _MOST_CORRECTIONS // 2:  # the cells' own slopes are too far out
                (x, depth), stations = self.problem._edges, self.problem._survey.stations
                finer = solving_mesh(x, depth, self.problem._ground, stations, finer=True)
                self.problem = self.problem._with(_mesh=finer)
                cells = self.problem._on(solution.model, self.problem._mesh)[0]
                solution = self._checked(self._solve(solution, solution.predicted - cells))
            else:
                solution = self._checked(self._solve(solution))
            best = solution if self._confirmed(solution) or solution.chi2 < best.chi2 else best
        coarse = bool(self.note) or (best.status != Status.CONVERGED and not self._confirmed(best))
        flags = best.flags | flagged(Flag.COARSE_MESH, coarse and best.status != Status.MAX_STEPS)
        return dataclasses.replace(best, steps=jnp.int32(self.steps), flags=flags)

    def _solve(self, last: Solution | None, correction: Any = None) -> Solution:
        target, weight, done = self.method.target, None, self.steps
        if last is not None:
            if correction is None:
                correction = np.asarray(last.predicted) - self.uncorrected
            self.problem = self.problem._with(_correction=np.asarray(correction))
            weight = float(last.weight or 0) or None
            misses = (np.asarray(last.predicted) - self.problem.observed) / self.problem.error
            # A target that proved out of reach is not tried again, unless outliers were the cause.
            if not _met(last, self.method) and (chi2 := np.nanmean(misses**2)) > 0.8 * last.chi2:
                target = max(min(float(chi2), float(last._end.kept.chi2)), target)

        def report(step: int, chi2: float) -> None:
            if self.progress:
                self.progress(done + step, chi2)

        most = int(self.method.max_steps) - done
        solver = solvers.Occam(
            roughness=self.roughness,
            target=target,
            tolerance=None,
            max_steps=most,
            first_weight=weight,
        )
        solution = solve(self.problem, solver, last and last.model, progress=report)
        self.steps += int(solution.steps)
        self.uncorrected = np.asarray(solution._end.kept.predicted) - self.problem._correction
        if target == self.method.target:
            return solution
        return judged_again(self.problem, solution, self.method.target)

    def _may_go_on(self, solution: Solution) -> bool:
        return self.steps < self.method.max_steps - 1 and int(solution.status) != Status.FAILED

    def _confirmed(self, solution: Solution) -> bool:
        """Whether the accurate misfit is the one that the solver stopped at."""
        chi2, own = (
            float(each.chi2) / self.method.target for each in (solution, solution._end.kept)
        )
        if not _met(solution, self.method):
            return abs(chi2 / own - 1) < 2 * _SAME_MISFIT
        # A section that fits far better than the solver knew is rougher than it need be.
        overfitted = chi2 < 1 - 2 * _SAME_MISFIT < own and chi2 < (1 - _SAME_MISFIT) * own
        fits = int(solution.status) != Status.TARGET_NOT_REACHED and chi2 < 1 + _SAME_MISFIT
        return fits and not overfitted

    def _checked(self, solution: Solution) -> Solution:
        """Judged on ever finer meshes, until one hardly differs from the last."""
        problem, before, self.note = self.problem, self.uncorrected, ""
        accuracy = _ACCURACY[problem._used // np.prod(problem._grid[1:])]
        while (level := int(problem._check)) < len(_TRUSTED):
            if level and before is self.uncorrected:
                before = problem._on(solution.model, problem._checks[level - 1])[0]
            moved = np.max(np.abs(np.asarray(solution.predicted) - before) / accuracy)
            if not moved > _TRUSTED[level]:
                break
            try:
                check_mesh(
                    problem._survey, problem._local(problem._fixed + 1), problem._checks[level + 1]
                )
            except InputError:
                self.note = "the section is too large and rough for its response to be sure to 2%"
                break
            problem, before = problem._with(_check=np.int32(level + 1)), solution.predicted
            solution = concluded(problem._ready(None), solution._end, self.method.target)
        self.problem = problem
        return solution

    def _mask(self) -> None:
        masked = self.outliers.ravel()[self.problem._used]
        self.problem = self.problem.replace(observed=np.where(masked, np.nan, self.observed))

    def _screened(self, solution: Solution) -> Solution:
        """Take back the suspects that the section explains, and mask the spikes that it shows."""
        misses = np.full(self.outliers.shape, np.nan)
        misses.flat[self.problem._used] = (solution.predicted - self.observed) / self.problem.error
        far = np.abs(misses) > GROSS
        far[2:] = far[2:].any(axis=1, keepdims=True)
        before = self.outliers
        self.outliers = before & far | spikes_among(misses, self.problem._survey.periods, GROSS)
        self._mask()
        if (self.outliers & ~before).any():
            return self._solve(solution)
        # Data that the section explains need no new one, unless the check then finds a misfit.
        return judged_again(self.problem, solution, self.method.target)


def _met(solution: Solution, method: Occam) -> bool:
    """Whether the solver took the target for reached, by the cells' own response."""
    return bool(solution._end.kept.chi2 <= 1.03 * method.target)


def _note(solution: Solution, method: Occam, data: Data) -> str:
    if solution.status == Status.TARGET_NOT_REACHED and _met(solution, method):
        return (
            f"the cells are too coarse for these stations: they gave χ² = "
            f"{solution._end.kept.chi2:.3g}, and the accurate solver does not; try --refine 2"
        )
    if solution.status == Status.TARGET_NOT_REACHED:
        cures = "raise the error floors, invert one mode"
        if not method.static_shift and np.abs(offsets_of(data)).max() > _CLEAR_OFFSET:
            cures = f"try --static-shift, since some curves lie well off their neighbours; {cures}"
        cures += "" if data.tipper is None else ", give --no-tipper"
        return (
            f"no 2D section found fits to χ² = {method.target:g}, so this is a smooth one near the "
            f"best fit; the data may be noisy or 3D: {cures} or --exclude what fits worst"
        )
    if solution.status == Status.MAX_STEPS:
        return f"stopped after {method.max_steps} steps; allow more"
    if solution.status == Status.DOUBTFUL:
        return "the section fits, but holds resistivities that no earth material has"
    return ""
