"""The five synthetic soundings of Shirzaditabar and Shahab (2014), by Occam with free thicknesses.

The paper gives the layers (5, 10 and 20 m), the noise and the start, but few of the resistivities
and no spacings. The others are ours, and the spacings are those of the standard problem.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments import _report
from experiments._figures import BLACK, BLUE, ORANGE, new_figure
from jaxinv import LayeredEarth, ves
from jaxinv.ves.synthetic import standard_survey, with_noise


class Case(NamedTuple):
    name: str
    resistivity: tuple[float, ...]
    noise: float
    published: str

    @property
    def earth(self) -> LayeredEarth:
        return LayeredEarth(self.resistivity, (5, 10, 20)[: len(self.resistivity) - 1])


CASES = [
    Case("Rising", (30, 150, 800), 0.01, "first and last layers right, second wrong"),
    Case("Resistive middle", (50, 500, 20), 0.01, "755 Ω·m over 6.3 m: ρh 4756 for 5000"),
    Case("Resistive top", (300, 30, 500, 20), 0.01, "all nearly right"),
    Case("Conductive top", (50, 500, 30, 800), 0.01, "21.92 Ω·m over 14.1 m: h/ρ 0.64 for 0.67"),
    Case("The same, 10% noise", (50, 500, 30, 800), 0.10, "only ρ₁ right"),
]


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_occam", options)
    draws = 3 if options.quick else 100
    report.text(
        "# Occam with free thicknesses\n\nEvery run starts from 5 m layers at the mean apparent "
        f"resistivity. Values are medians over {draws} noise draws; the figure shows the first."
    )
    survey, figure = standard_survey(), new_figure(14, 3.8)
    exact, blurred = [], []
    for case, axes in zip(CASES, figure.subplots(1, len(CASES), sharey=True), strict=True):
        clean = np.tile(ves.forward(survey, case.earth), (draws, 1))
        rhoa = with_noise(clean, case.noise, seed=2014)
        few, ten = (
            ves.invert(
                survey,
                rhoa,
                case.noise,
                method=ves.Occam(thickness=[5] * (n - 1), free_thickness=True),
            )
            for n in (len(case.resistivity), 10)
        )
        exact += _rows(case, few)
        blurred.append(
            [case.name, np.median(ten.chi2), *(_distance(r.earth, case.earth) for r in (few, ten))]
        )
        _draw(axes, case, few[0].earth, ten[0].earth)
    header = ["Case", "Model", "ρ, Ω·m", "h, m", "ρ₂h₂", "h₃/ρ₃", "χ²"]
    report.table("With the true number of layers", header, exact)
    report.text("The paper says of ten layers that they recover the trend and blur the boundaries.")
    header = ["Case", "χ², ten layers", "Error, true count", "Error, ten layers"]
    report.table("With ten layers (error: RMS of log₁₀ ρ from 1 to 100 m)", header, blurred)
    figure.axes[0].set_ylabel("Depth (m)")
    figure.axes[0].legend(fontsize=8)
    report.figure("models", figure)
    report.processor_time()


def _rows(case: Case, result: ves.Result) -> list[list[Any]]:
    def described(earth: LayeredEarth) -> list[Any]:
        rho, h = np.atleast_2d(earth.resistivity), np.atleast_2d(earth.thickness)
        listed = [", ".join(f"{value:.3g}" for value in np.median(v, axis=0)) for v in (rho, h)]
        conductance = np.median(h[:, 2] / rho[:, 2]) if h.shape[1] > 2 else ""
        return [*listed, np.median(rho[:, 1] * h[:, 1]), conductance]

    return [
        [case.name, "true", *described(case.earth), ""],
        ["", "jaxinv", *described(result.earth), np.median(result.chi2)],
        ["", "published", case.published, "", "", "", ""],
    ]


def _distance(found: LayeredEarth, true: LayeredEarth) -> float:
    depths = np.geomspace(1, 100, 200)
    layer = (found.top[:, None] <= depths[:, None]).sum(axis=-1) - 1
    ratio = (
        np.take_along_axis(found.resistivity, layer, 1)
        / true.resistivity[np.searchsorted(true.top, depths) - 1]
    )
    return np.median(np.sqrt(np.mean(np.log10(ratio) ** 2, axis=1)))


def _draw(axes: Any, case: Case, few: LayeredEarth, ten: LayeredEarth) -> None:
    for earth, colour, label in (
        (case.earth, BLACK, "true"),
        (few, ORANGE, "true count"),
        (ten, BLUE, "ten layers"),
    ):
        edges = np.repeat(np.r_[1, earth.top[1:], 200], 2)[1:-1]
        axes.loglog(np.repeat(earth.resistivity, 2), edges, color=colour, label=label)
    axes.set(title=case.name, xlabel="Resistivity (Ω·m)", xlim=(8, 2000), ylim=(200, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)


if __name__ == "__main__":
    main()
