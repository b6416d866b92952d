"""The Humble salt dome: a synthetic stand-in, or your own copy of the real profile or map."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report
from jaxinv import bodies

DOME = bodies.Sphere(depth=4960.0, radius=3400.0)
CENTRE = (300.0, -400.0)  # m, between the stations
NOISE = 0.1  # mGal
OFFSETS = (2000.0, -3500.0)  # m; the paper does not give its own
RANGES: dict[str, Any] = {"depth": (2000, 8000), "radius": (300, 4500), "height": (2500, 7500)}


def write_map(path: Path, density: float) -> None:
    """Gravity over `DOME`, with stations every kilometre."""
    east, north = (axis.ravel() for axis in np.meshgrid(*[np.arange(-20e3, 20.1e3, 1e3)] * 2))
    distance = np.hypot(east - CENTRE[0], north - CENTRE[1])
    gravity = np.asarray(bodies.forward(distance, DOME, density))
    gravity = gravity + NOISE * np.random.default_rng(0).normal(size=len(gravity))
    header = "easting_m,northing_m,gravity_mgal"
    np.savetxt(path, np.c_[east, north, gravity], delimiter=",", header=header, comments="")


def cut(path: Path, density: float, count: int) -> tuple[list[bodies.Profile], list[float]]:
    """A star of profiles and, as in the paper, two beside the centre; and how far beside, in m."""
    star = bodies.read(path, profiles=count, sign=density)
    if star[0].origin is None:  # the file holds profiles
        return star, [0.0] * len(star)
    east, north = star[0].origin
    beside = [bodies.read(path, profiles=1, centre=(east + far, north))[0] for far in OFFSETS]
    return star + beside, [0.0] * len(star) + list(OFFSETS)


def by_the_papers_networks(
    profiles: Sequence[bodies.Profile], density: float
) -> list[bodies.Result]:
    """Trained on ranges that cover the dome, and with no polish."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "paper.npz")
        bodies.train("paper", **RANGES).save(path)
        return bodies.invert(profiles, density, network=path, polish=False)


def described(result: bodies.Result) -> str:
    def of_fit(fit: Any) -> str:
        sizes = (
            f"{name} {getattr(fit.body, name):.0f}"
            + (f" ± {fit.standard_error[name]:.0f}" if fit.standard_error else "")
            for name in fit.body.sizes
        )
        return f"{fit.body.shape} ({fit.probability:.2f}): {', '.join(sizes)}"

    return "; ".join(map(of_fit, result.fits)) or result.note


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--file", type=Path, help="residual gravity over the real dome, in mGal")
    flags.add_argument("--density", type=float, default=-300.0, help="contrast in kg/m³")
    options = flags.parse_args(argv)
    if options.file and not options.out:
        options.out = Path("build/humble")
    report = _report.start("humble", options)
    with tempfile.TemporaryDirectory() as scratch:
        path = options.file or Path(scratch, "synthetic.csv")
        if not options.file:
            write_map(path, options.density)
        profiles, offsets = cut(path, options.density, 2 if options.quick else 10)
    if options.file:
        report.text(f"# The Humble dome, from {options.file.name}")
    else:
        report.text(
            "# A synthetic Humble dome\n\n**These are not field data.** The map is of a sphere of "
            f"radius {DOME.radius:.0f} m and contrast {options.density:g} kg/m³, with its centre "
            f"{DOME.depth:.0f} m deep, and has {NOISE} mGal of noise."
        )
    results = bodies.invert(profiles, options.density)
    columns = {"jaxinv": results}
    if not options.quick:
        columns["The paper's networks"] = by_the_papers_networks(profiles, options.density)
    rows = [
        [profile.azimuth if profile.origin else profile.name, offset, *map(described, answers)]
        for profile, offset, *answers in zip(profiles, offsets, *columns.values(), strict=True)
    ]
    report.table("Shape (probability) and sizes in m", ["Azimuth", "Off centre, m", *columns], rows)
    report.text(
        "Depths are to a sphere's centre or a cylinder's top. The paper's networks learn from 2000 "
        "noise-free profiles, with "
        + ", ".join(f"{name} {low} to {high} m" for name, (low, high) in RANGES.items())
        + "."
    )
    central = [profile for profile, far in zip(profiles, offsets, strict=True) if not far]
    spheres = [
        r.fits[0].body.depth
        for r in bodies.invert(central, options.density, shape="sphere")
        if r.fits
    ]
    if spheres:
        report.text(
            f"Fitted as a sphere, the centre is {np.median(spheres):.0f} m deep (the median; from "
            f"{min(spheres):.0f} to {max(spheres):.0f} m)."
        )
        report.figure("fit", bodies.plot(next((r for r in results if r.fits), results[0])))
    report.text(
        "On the real map, Olfati, Aghajani and Hajian (2015) class six profiles as spheres (five "
        "of them near 6.0 km), four as cylinders and two as undecided. Their 4.72 km is the depth "
        "of one cylinder; the authors that they quote put a sphere's centre mostly near 4.96 km."
    )
    report.processor_time()


if __name__ == "__main__":
    main()
