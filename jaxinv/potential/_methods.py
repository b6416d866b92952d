"""The three ways to choose among the models that fit."""

import math
from typing import Any, ClassVar

import equinox as eqx

from jaxinv._errors import InputError
from jaxinv.solvers._krylov.bounded import INNER_SOLVERS
from jaxinv.solvers._krylov.tikhonov import SOLVERS
from jaxinv.solvers._krylov.weight_rules import RULES

WEIGHTINGS = ("depth", "sensitivity")


def _setting(default: Any) -> Any:
    return eqx.field(static=True, default=default, kw_only=True)


class _Method(eqx.Module):
    _SOLVERS: ClassVar[tuple[str, ...]] = tuple(INNER_SOLVERS)

    lower: float | None = _setting(None)
    upper: float | None = _setting(None)
    rule: str = _setting("discrepancy")
    solver: str = _setting("lanczos")
    weighting: str = _setting("depth")
    exponent: float | None = _setting(None)
    length: float = _setting(math.inf)
    max_steps: int = _setting(3000)

    def __check_init__(self) -> None:
        check_choice("rule", self.rule, RULES)
        check_choice("solver", self.solver, self._SOLVERS)
        check_choice("weighting", self.weighting, WEIGHTINGS)
        lower, upper = self._bounds
        if not lower < upper:
            raise InputError(f"the lower bound, {lower:g}, must be below the upper, {upper:g}")
        if self.exponent is not None and not 0 <= self.exponent <= 4:
            raise InputError(f"the exponent must be between 0 and 4, not {self.exponent:g}")
        if not self.length > 0:
            raise InputError(f"the length must be positive, not {self.length:g}")
        if self.max_steps < 1:
            raise InputError(f"max_steps must be 1 or more, not {self.max_steps}")
        if not 0 < getattr(self, "threshold", 1) < math.inf:
            raise InputError("the threshold must be a positive fraction of the contrast")

    @property
    def _bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.lower is None else float(self.lower),
            math.inf if self.upper is None else float(self.upper),
        )


class Smooth(_Method):
    """The smoothest model that fits, after depth weighting (Li and Oldenburg, 1996).

    Args:
        lower, upper: Bounds in kg/m³ or SI. Default: none.
        rule: What sets the regularisation weight. "discrepancy" (chi2 = 1) and "upre" trust the
            size of the errors; "gcv", "l-curve" and "ncp" need only their proportions.
        solver: "lanczos" tries every weight on one bidiagonalization. "lsqr" and "cgls" reach the
            same model by solving again for each.
        weighting: "depth" below the ground, or each cell's "sensitivity", which suits uneven
            coverage and rough ground.
        exponent: The squared weights fall as depth, or root-sum-square sensitivity, to this
            power. Larger values put bodies deeper. Default: 1.5 for depth in 3D, else 1.
        length: In m. Beyond it, being small counts for more than being smooth. Default: infinite.
        max_steps: The work allowed for one solution, in products with the kernel and its transpose.
    """

    _SOLVERS: ClassVar[tuple[str, ...]] = SOLVERS


class Focusing(_Method):
    """Compact bodies with sharp edges, by minimum support (Portniaguine and Zhdanov, 1999).

    It takes the settings of `Smooth`, from whose model it starts. Bodies fill to the bounds, so
    give the rocks' contrasts if you know them; a missing bound is set from the smooth model.

    Args:
        solver: "lanczos" (RRLB) or "cg" (RRCG).
        threshold: The fraction of the bounds' range below which a cell counts as empty.
    """

    threshold: float = _setting(0.002)


class DataSpace(_Method):
    """A sparse model, by a Cauchy stabiliser and solves in data space (Pilkington, 2009).

    It takes the settings of `Smooth`, and bounds as `Focusing` does.

    Args:
        solver: "lanczos" or "cg".
        threshold: A fraction of the bounds' range: large for smooth models, small for sparse.
    """

    threshold: float = _setting(0.1)


Method = Smooth | Focusing | DataSpace


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
