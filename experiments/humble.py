"""The Humble salt dome: a synthetic stand-in, or your own copy of the real profile or map."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report
from jaxinv import bodies

DOME = bodies.Sphere(depth=4960.0, radius=3400.0)
NOISE = 0.1  # mGal


def synthetic_profiles(density: float, count: int) -> list[bodies.Profile]:
    """A star of profiles through a map of `DOME` with stations every kilometre."""
    east, north = (axis.ravel() for axis in np.meshgrid(*[np.arange(-20e3, 20.1e3, 1e3)] * 2))
    gravity = np.asarray(bodies.forward(np.hypot(east - 300, north + 400), DOME, density))
    gravity = gravity + NOISE * np.random.default_rng(0).normal(size=len(gravity))
    with tempfile.TemporaryDirectory() as scratch:
        path, header = Path(scratch, "synthetic.csv"), "easting_m,northing_m,gravity_mgal"
        np.savetxt(path, np.c_[east, north, gravity], delimiter=",", header=header, comments="")
        return bodies.read(path, profiles=count, sign=density)


def described(fit: Any) -> str:
    sizes = (
        f"{name} {getattr(fit.body, name):.0f} ± {fit.standard_error[name]:.0f} m"
        for name in fit.body.sizes
    )
    words = ", ".join(sizes).replace("depth", f"depth to {fit.body.depth_to}")
    return f"{fit.body.shape} (probability {fit.probability:.2f}): {words}"


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--file", type=Path, help="residual gravity over the real dome, in mGal")
    flags.add_argument("--density", type=float, default=-300.0, help="contrast in kg/m³")
    options = flags.parse_args(argv)
    if options.file and not options.out:
        options.out = Path("build/humble")
    report = _report.start("humble", options)
    if options.file:
        profiles = bodies.read(options.file, sign=options.density)
        report.text(f"# The Humble dome, from {options.file.name}")
    else:
        profiles = synthetic_profiles(options.density, 2 if options.quick else 12)
        report.text(
            "# A synthetic Humble dome\n\n**These are not field data.** `python -m "
            f"experiments.humble` maps a sphere of radius {DOME.radius:.0f} m and contrast "
            f"{options.density:g} kg/m³, with its centre {DOME.depth:.0f} m deep, adds {NOISE} "
            "mGal of noise, and cuts profiles through it. `--file` takes the real data instead."
        )
    results = bodies.invert(profiles, options.density)
    rows = [
        [r.profile.name, r.status, "; ".join(map(described, r.fits)) or r.note, r.chi2]
        for r in results
    ]
    report.table("Profiles", ["Profile", "Status", "Fits", "chi2"], rows)
    spheres = [
        r.fits[0].body.depth
        for r in bodies.invert(profiles, options.density, shape="sphere")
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
