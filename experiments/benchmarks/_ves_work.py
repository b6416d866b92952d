"""The arithmetic that a sounding needs, and how near a processor's peak it is done."""

from collections.abc import Sequence

import numpy as np

from experiments._report import Report, seconds
from jaxinv import ves
from jaxinv.ves.synthetic import standard_filter

_TANH = 25  # operations of its rational approximation
_TRIALS = 2  # of the weight in an Occam step
_RACED, _RACE_STEPS = 16 * 6 + 4 * 8, 6 + 8  # Jacobians of all starts, and those of the winner


def flops(method: ves.Occam | ves.Layers, result: ves.Result) -> float:
    """Of a mean sounding, counting the recurrence and the matrix products alone."""
    readings, nodes = standard_filter()[1].shape
    layers, steps = result.earth.resistivity.shape[-1], result.details["steps"].mean()
    if isinstance(method, ves.Occam):
        jacobian = layers * nodes * (12 + 2 * readings)
        products = 2 * readings * layers * (layers + readings)
        return steps * (jacobian + products + _TRIALS * (readings**3 / 3 + 3 * readings**2))
    unknowns = 2 * layers - 1
    jacobian = nodes * ((layers - 1) * (_TANH + 6) + unknowns * (8 * layers + 2 * readings))
    return (_RACED + steps - _RACE_STEPS) * (jacobian + 2 * readings * (unknowns + 1) ** 2)


def beside_the_peak(report: Report, work: Sequence[tuple[str, float, float]]) -> None:
    """Rows of `work` are a name, operations and seconds. The peak is a large matrix product's."""
    square = np.ones((1024, 1024))
    peak = 2 * 1024**3 / seconds(lambda: square @ square, 9)[0]
    report.table(
        "Distance from the processor's peak",
        ["Work", "Mflop a sounding", "Gflop/s", "Peak, Gflop/s", "Share"],
        [
            [name, count / 1e6, count / time / 1e9, peak / 1e9, f"{count / time / peak:.0%}"]
            for name, count, time in work
        ],
    )
