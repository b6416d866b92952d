"""Simple bodies under Laguna del Maule, beside a 3D inversion of the same gravity stations.

The data are those of Miller, Williams-Jones, Fournier and Witter (2017), read from the folder that
JAXINV_FIELD_DATA names.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report
from jaxinv import bodies, potential
from jaxinv.bodies._plot import map_figure
from jaxinv.bodies._reading.read import Choices, read_files
from jaxinv.bodies._tables import excess_mass
from jaxinv.io.options import ReadOptions

DENSITY = -600.0  # kg/m³


def body_row(shape: str, results: Sequence[bodies.Result]) -> list[Any]:
    """Medians over the profiles, with the range of the tops."""
    fits = [result.fits[0] for result in results if result.fits]
    centres = [fit.body.depth + getattr(fit.body, "height", 0) / 2 for fit in fits]
    tops = [fit.body.depth - fit.body.radius * (shape == "sphere") for fit in fits]
    mass = np.median([excess_mass(fit.body, DENSITY) for fit in fits])
    top = f"{np.median(tops):.0f} ({min(tops):.0f} to {max(tops):.0f})"
    misfit = np.median([fit.rms for fit in fits])
    return [f"{shape}, {len(fits)} profiles", top, np.median(centres), mass / 1e12, misfit]


def cell_row(path: Path, ground: float) -> list[Any]:
    """The cells of a focusing inversion that reach half of the contrast."""
    data = potential.read(path)
    method = potential.Focusing(lower=DENSITY, upper=300)
    result = potential.invert(
        data.survey, data.values, std=data.std, regional="constant", method=method
    )
    mesh: Any = result.mesh
    volume = -np.einsum("k,j,i->kji", *map(np.diff, (mesh.elevation, mesh.northing, mesh.easting)))
    by_layer = np.sum(np.where(result.model < DENSITY / 2, result.model * volume, 0), axis=(1, 2))
    depths = ground - mesh.elevation
    top = np.interp(0.05, np.append(0, np.cumsum(by_layer)) / by_layer.sum(), depths)
    centre = np.average((depths[1:] + depths[:-1]) / 2, weights=by_layer)
    misfit = np.sqrt(np.mean((np.asarray(result.predicted) - data.values) ** 2))
    return ["3D focusing inversion", top, centre, by_layer.sum() / 1e12, misfit]


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    options = flags.parse_args(argv)
    if not (folder := os.environ.get("JAXINV_FIELD_DATA")):
        flags.error("set JAXINV_FIELD_DATA to the folder of field files")
    path = Path(folder) / "potential/laguna_del_maule/LdM_grav_obs.grv"
    report = _report.start("laguna_bodies", options)
    choices = Choices(profiles=2 if options.quick else 12, sign=DENSITY)
    profiles, [(stations, _)] = read_files([path], ReadOptions(), choices)
    east, north = profiles[0].origin or (0, 0)
    over = np.hypot(stations.x - east, np.asarray(stations.northing) - north) < 3000
    ground = float(np.median(np.asarray(stations.elevation)[over]))
    results = bodies.invert(profiles, DENSITY, regional="plane")
    verdicts = [
        "ambiguous" if len(r.fits) > 1 else r.body.shape if r.fits else "failed" for r in results
    ]
    counts = ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts)))
    report.text(
        "# Laguna del Maule as a simple body\n\nMade by `python -m experiments.laguna_bodies` from "
        "the stations of Miller, Williams-Jones, Fournier and Witter (2017), with a contrast of "
        f"{DENSITY:g} kg/m³ and a linear regional on each profile. Depths are below the stations "
        f"over the anomaly, at {ground:.0f} m. The profiles' shapes: {counts}."
    )
    rows = [
        body_row(shape, bodies.invert(profiles, DENSITY, shape=shape, regional="plane"))
        for shape in ("sphere", "cylinder")
    ]
    if not options.quick:
        rows.append(cell_row(path, ground))
    header = ["Model", "Top, m", "Centre of mass, m", "Mass, 10¹² kg", "RMS misfit, mGal"]
    report.table("The light body", header, rows)
    report.text(
        "Bodies are medians over the profiles. The 3D body is the cells beyond half of the "
        "contrast, and its top is the level with 5% of its mass above it."
    )
    report.figure("map", map_figure("Laguna del Maule", stations, results))
    report.processor_time()


if __name__ == "__main__":
    main()
