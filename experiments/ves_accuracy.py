"""The error of the sounding forward operator, and how well the two inversions fit."""

from collections.abc import Sequence

import numpy as np

from experiments import _report
from experiments.ves_references import image_series, quadrature
from jaxinv import LayeredEarth, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

_SPACINGS = np.geomspace(0.5, 10_000, 14)
ARRAYS = {
    "Schlumberger, ideal": lambda: ves.schlumberger(_SPACINGS),
    "Schlumberger, MN/2 0.2 m": lambda: ves.schlumberger(_SPACINGS, 0.2),
    "Schlumberger, MN a tenth": lambda: ves.schlumberger(_SPACINGS, _SPACINGS / 10),
    "Wenner": lambda: ves.wenner(_SPACINGS / 1.5),
    "Dipole-dipole, n = 8": lambda: ves.dipole_dipole(_SPACINGS / 5, 8),
    "Pole-pole": lambda: ves.four_electrodes(0, np.inf, _SPACINGS, np.inf),
}


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_accuracy", options)
    thicknesses = np.geomspace(0.05, 3000, 2 if options.quick else 12)
    report.text(
        "# Accuracy of soundings\n\nThe forward error is the largest relative one over AB/2 from "
        f"0.5 m to 10 km and two-layer earths of both signs of contrast, with {len(thicknesses)} "
        "thicknesses from 5 cm to 3 km. The reference is the image series at a contrast of 1000, "
        "and direct quadrature at 100,000."
    )
    rows: list[list[object]] = []
    for name in list(ARRAYS)[2:3] if options.quick else ARRAYS:
        errors = [forward_errors(ARRAYS[name](), contrast, thicknesses) for contrast in (1e3, 1e5)]
        rows.append([name, *(f"{error:.0e}" for pair in errors for error in pair)])
    header = ["Array", "1000, float64", "1000, float32", "100,000, float64", "100,000, float32"]
    report.table("Forward error by contrast", header, rows)
    count = 10 if options.quick else 1000
    rows = [
        [kind.__name__, *fit_shares(count, kind, seed=400)] for kind in (np.float64, np.float32)
    ]
    header = [
        "Precision",
        "Four layers: χ² ≤ true + 0.05",
        "Occam: on target, where the true χ² ≤ 1",
    ]
    report.table(f"Share of {count} standard curves with 3% noise", header, rows)
    report.text("On target is χ² from 0.9 to 1.1, or less for a uniform earth.")
    report.processor_time()


def forward_errors(survey: ves.Survey, contrast: float, thicknesses: np.ndarray) -> list[float]:
    """The worst in float64 and in float32."""
    pairs = np.repeat([[contrast, 1], [1, contrast]], len(thicknesses), axis=0)
    depths = np.tile(thicknesses, 2)[:, None]
    expected = [
        image_series(survey, rho[0], rho[1], h[0])
        if contrast <= 1e3
        else quadrature(survey, rho, h)
        for rho, h in zip(pairs, depths, strict=True)
    ]
    earths = (
        LayeredEarth(pairs.astype(kind), depths.astype(kind)) for kind in (np.float64, np.float32)
    )
    return [np.abs(np.asarray(ves.forward(survey, earth)) / expected - 1).max() for earth in earths]


def fit_shares(count: int, dtype: type, seed: int) -> tuple[float, float]:
    """The shares of noisy standard curves that four layers and Occam fit as they should."""
    survey = standard_survey()
    clean = np.asarray(ves.forward(survey, standard_earths(count, seed)))
    rhoa: np.ndarray = with_noise(clean, 0.03, seed + 1).astype(dtype)
    true = np.mean((np.log(rhoa / clean) / 0.03) ** 2, axis=1)
    few, smooth = ves.invert(survey, rhoa, method=ves.Layers(4)), ves.invert(survey, rhoa)
    uniform = np.ptp(np.log(smooth.earth.resistivity), axis=1) < 0.01
    on_target = (smooth.chi2 <= 1.1) & ((smooth.chi2 >= 0.9) | uniform)
    return np.mean(few.chi2 <= true + 0.05), np.mean(on_target[true <= 1])


if __name__ == "__main__":
    main()
