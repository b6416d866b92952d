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
from experiments._figures import BLACK, BLUE, ORANGE, SIGNED_COLOURS, new_figure
from jaxinv import bodies, potential

DENSITY = -600.0  # kg/m³


def volume_of(body: Any) -> float:
    return np.pi * body.radius**2 * getattr(body, "height", 4 / 3 * body.radius)


def body_row(shape: str, results: Sequence[bodies.Result]) -> list[Any]:
    """Medians over the profiles, with the range of the tops."""
    fits = [result.fits[0] for result in results if result.fits]
    centres = [fit.body.depth + getattr(fit.body, "height", 0) / 2 for fit in fits]
    tops = [fit.body.depth - fit.body.radius * (shape == "sphere") for fit in fits]
    mass = DENSITY * np.median([volume_of(fit.body) for fit in fits])
    top = f"{np.median(tops):.0f} ({min(tops):.0f} to {max(tops):.0f})"
    misfit = np.median([fit.rms for fit in fits])
    return [f"{shape}, {len(fits)} profiles", top, np.median(centres), mass / 1e12, misfit]


def cell_row(data: potential.Data, ground: float) -> list[Any]:
    """The cells of a focusing inversion that reach half of the contrast."""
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


def map_figure(stations: Any, gravity: np.ndarray, results: Sequence[bodies.Result]) -> Any:
    """The profiles on the map, and the depth that each gives."""
    figure = new_figure(11, 5, "Laguna del Maule")
    plan, depths = figure.subplots(1, 2, width_ratios=[3, 2])
    level = np.median(gravity)
    reach = np.abs(gravity - level).max()
    colours = {"cmap": SIGNED_COLOURS, "vmin": level - reach, "vmax": level + reach}
    dots = plan.scatter(stations.easting / 1e3, stations.northing / 1e3, c=gravity, **colours)
    figure.colorbar(dots, ax=plan, label="Gravity (mGal)")
    for profile in (result.profile for result in results):
        angle = np.radians(profile.azimuth or 0)
        line = np.outer(profile.x, [np.sin(angle), np.cos(angle)]) + np.array(profile.origin)
        plan.plot(*line.T / 1e3, color=BLACK, linewidth=0.6)
    for shape, colour, place in (("sphere", ORANGE, "centre"), ("cylinder", BLUE, "top")):
        points = [
            (result.profile.azimuth, fit.body.depth, fit.standard_error["depth"])
            for result in results
            for fit in result.fits
            if fit.body.shape == shape
        ]
        label = f"{shape}, to its {place}"
        depths.errorbar(*np.array(points).reshape(-1, 3).T, fmt="o", color=colour, label=label)
    plan.set(aspect="equal", xlabel="Easting (km)", ylabel="Northing (km)", facecolor="#dddddd")
    depths.set(xlabel="Direction of the profile (° east of north)", ylabel="Depth (m)")
    depths.set_ylim(1.2 * depths.get_ylim()[1], 0)
    depths.legend(frameon=False)
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    options = flags.parse_args(argv)
    if not (folder := os.environ.get("JAXINV_FIELD_DATA")):
        flags.error("set JAXINV_FIELD_DATA to the folder of field files")
    path = Path(folder) / "potential/laguna_del_maule/LdM_grav_obs.grv"
    report = _report.start("laguna_bodies", options)
    profiles = bodies.read(path, profiles=2 if options.quick else 12, sign=DENSITY)
    data = potential.read(path)
    stations: Any = data.survey
    east, north = profiles[0].origin or (0, 0)
    over = np.hypot(stations.easting - east, stations.northing - north) < 3000
    ground = float(np.median(stations.elevation[over]))
    results = bodies.invert(profiles, DENSITY, regional="plane")
    verdicts = [
        "ambiguous" if len(r.fits) > 1 else r.fits[0].body.shape if r.fits else "failed"
        for r in results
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
        rows.append(cell_row(data, ground))
    header = ["Model", "Top, m", "Centre of mass, m", "Mass, 10¹² kg", "RMS misfit, mGal"]
    report.table("The light body", header, rows)
    report.text(
        "Bodies are medians over the profiles. The 3D body is the cells beyond half of the "
        "contrast, and its top is the level with 5% of its mass above it."
    )
    report.figure("map", map_figure(stations, data.values, results))
    report.processor_time()


if __name__ == "__main__":
    main()
