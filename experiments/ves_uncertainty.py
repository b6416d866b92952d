"""How often the 90% ranges of a four-layer sounding hold the truth, and what equivalence does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from experiments import _report
from jaxinv import LayeredEarth, ves
from jaxinv.layered.curve import Curve
from jaxinv.layered.method import Fit
from jaxinv.layered.sampling import sample_layers
from jaxinv.layered.uncertainty import Uncertainty, quantities
from jaxinv.ves import synthetic as standard

_NAMES = ["ρ₁", "ρ₂", "ρ₃", "ρ₄", "h₁", "h₂", "h₃", "z₂", "z₃"]


class StandardPrior(ves.Layers):
    """Four layers, sampled under the very prior that the standard problem is drawn from."""

    def __init__(self) -> None:
        thickness = dict(enumerate(standard.THICKNESS_RANGES, start=1))
        super().__init__(4, resistivity=standard.RESISTIVITY_RANGE, thickness=thickness)

    def _uncertainty(self, curve: Curve, fit: Fit, key: Array) -> Uncertainty:
        box = self._bounds.around(curve)
        return sample_layers(
            curve, box, fit, key, allowed=lambda p: standard.distinct_layers(p[:4])
        )


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_uncertainty", options)
    count = 3 if options.quick else 500
    report.text(f"# Posterior ranges\n\n{count} curves of the standard problem, with 3% noise.")
    survey, earths = standard.standard_survey(), standard.standard_earths(count, seed=300)
    rhoa = standard.with_noise(ves.forward(survey, earths), 0.03, seed=301)
    priors = {"The problem's": StandardPrior()} | (
        {} if options.quick else {"Default": ves.Layers(4)}
    )
    rows = []
    for name, method in priors.items():
        result = ves.invert(survey, rhoa, method=method, uncertainty=True)
        assert result.uncertainty is not None
        mixing = [
            np.median(result.uncertainty.effective_samples),
            np.sum(result.status == "not_mixed"),
        ]
        rows.append(
            [
                name,
                *(f"{100 * share:.1f}" for share in _coverage(result.uncertainty, earths)),
                *mixing,
            ]
        )
    header = ["Prior", *_NAMES, "Median effective samples", "Not mixed"]
    report.table(
        "Share of 90% ranges that hold the truth, % (z: depth of a layer's base)", header, rows
    )
    if not options.quick:
        _equivalence(report, survey)
    report.processor_time()


def _coverage(ranges: Uncertainty, earths: LayeredEarth) -> np.ndarray:
    true = np.hstack([earths.resistivity, earths.thickness, earths.top[:, 2:]])
    found = np.hstack([ranges.resistivity, ranges.thickness, ranges.depth[:, 1:]])
    return np.mean((found[..., 0] <= true) & (true <= found[..., 1]), axis=0)


def _equivalence(report: _report.Report, survey: ves.Survey) -> None:
    earth = LayeredEarth([50, 500, 20], [5, 10])
    rhoa = standard.with_noise(ves.forward(survey, earth), 0.01, seed=2014)
    result = ves.invert(survey, rhoa, 0.01, method=ves.Layers(3), uncertainty=True)
    ranges: Any = result.uncertainty
    true = quantities(earth.resistivity, earth.thickness)
    rows = [
        [name, float(value[1]), *found[1], found[1, 1] / found[1, 0]]
        for name, value, found in (
            ("ρ₂", true["resistivity"], ranges.resistivity),
            ("h₂", true["thickness"], ranges.thickness),
            ("ρ₂h₂", true["transverse_resistance"], ranges.transverse_resistance),
        )
    ]
    report.table(
        "A resistive middle layer, 1% noise, default prior",
        ["", "True", "5%", "95%", "Ratio"],
        rows,
    )
    report.figure("equivalence", ves.plot(result))


if __name__ == "__main__":
    main()
