"""`jaxinv gravity` and `jaxinv magnetic`, which differ only in the flags of the inducing field."""

import functools
import inspect
import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxinv._errors import InputError, warn
from jaxinv.cli import options
from jaxinv.cli.options import flag
from jaxinv.cli.reading import Crs, Thin, Window, parse_window, with_read_options
from jaxinv.cli.runtime import say, start_jax, verdict_line
from jaxinv.io.options import ReadOptions


class MethodName(StrEnum):
    smooth = "smooth"
    focusing = "focusing"
    data_space = "data-space"


File = Annotated[Path, typer.Argument(metavar="FILE", help="A table, a grid or a UBC file.")]
AsProfile = Annotated[bool, flag("Treat stations along a line as a 2D profile.", None, "--profile")]
Inducing = Annotated[
    str | None, flag("Intensity in nT, inclination and declination in degrees.", "NT,INC,DEC")
]
Magnetisation = Annotated[
    str | None, flag("Direction of the total magnetisation, with remanence.", "INC,DEC")
]
Azimuth = Annotated[float | None, flag("Of a profile, east of north.", "DEGREES")]
_MAGNETIC_ONLY = ("field", "magnetisation", "azimuth")


def read(
    quantity: str,
    file: File,
    field: Inducing = None,
    azimuth: Azimuth = None,
    window: Window = None,
    thin: Thin = None,
    profile: AsProfile = False,
    crs: Crs = None,
    *,
    reading: ReadOptions,
) -> None:
    """Print the stations of a file as CSV, to show what was understood."""
    from jaxinv.io.results import print_table
    from jaxinv.potential._reading.read import read_file

    found = read_file(file, quantity, reading, crs)
    if found.stations.elevation is None and found.stations.northing is not None:
        say(f"{file} has no elevations, so they are printed as 0")
    print_table(_select(found, quantity, field, None, azimuth, window, thin, profile).columns())


def forward(
    quantity: str,
    mesh: Annotated[Path, flag("A UBC mesh, 2D or 3D.", "FILE")],
    model: Annotated[Path, flag("A UBC model, in g/cm³ or SI.", "FILE")],
    stations: Annotated[Path, flag("Any file of positions or readings.", "FILE")],
    field: Inducing = None,
    magnetisation: Magnetisation = None,
    azimuth: Azimuth = None,
    noise: Annotated[float, flag("Relative noise to add, such as 0.03.")] = 0.0,
    floor: Annotated[float, flag("Absolute noise to add, in mGal or nT.")] = 0.0,
    seed: options.Seed = 0,
    crs: Crs = None,
    *,
    reading: ReadOptions,
) -> None:
    """Print the anomaly of a model as CSV."""
    start_jax()
    from dataclasses import replace

    import numpy as np

    from jaxinv import potential
    from jaxinv.io.results import print_table
    from jaxinv.potential._reading.read import read_file
    from jaxinv.potential._readings import deviations

    cells = potential.read_mesh(mesh)
    properties = potential.read_model(model, cells, quantity)
    found = read_file(stations, quantity, reading, crs, axes=len(cells.shape))
    found = found._replace(stations=replace(found.stations, error=None))
    found = _select(found, quantity, field, magnetisation, azimuth).on_ground(_top(cells), None)
    survey = found.survey(quantity)
    values, std = np.asarray(potential.forward(survey, cells, properties)), None
    if noise or floor:
        std = deviations(values, None, noise, floor)[0]
        values = values + std * np.random.default_rng(seed).standard_normal(len(values))
    print_table(found._replace(stations=replace(found.stations, value=values, error=std)).columns())


def invert(
    quantity: str,
    file: File,
    out: options.Out,
    method: Annotated[MethodName, flag("Default: smooth.")] = MethodName.smooth,
    field: Inducing = None,
    magnetisation: Magnetisation = None,
    azimuth: Azimuth = None,
    error: Annotated[
        float | None, flag("Relative error. Default: the file's errors, or else 0.03.")
    ] = None,
    floor: Annotated[
        float | None, flag("Added error, in mGal or nT. Default: 1% of the largest anomaly.")
    ] = None,
    regional: Annotated[str, flag("A trend to estimate.", "none|constant|plane")] = "none",
    lower: Annotated[float | None, flag("Lower bound, in kg/m³ or SI.")] = None,
    upper: Annotated[float | None, flag("Upper bound, in kg/m³ or SI.")] = None,
    reference: Annotated[
        str | None, flag("A model to stay near: kg/m³ or SI, or a UBC model.", "VALUE|FILE")
    ] = None,
    mesh: Annotated[
        Path | None, flag("A UBC mesh. Default: made from the stations.", "FILE")
    ] = None,
    cell: Annotated[float | None, flag("Cell width of the automatic mesh.", "METRES")] = None,
    depth: Annotated[float | None, flag("Depth of the automatic mesh.", "METRES")] = None,
    topography: Annotated[
        str | None, flag("The ground: an elevation, or a table, grid or UBC file.", "METRES|FILE")
    ] = None,
    height: Annotated[float | None, flag("Of the sensor above the ground.", "METRES")] = None,
    rule: Annotated[
        str | None, flag("What sets the weight.", "discrepancy|l-curve|gcv|upre|ncp")
    ] = None,
    solver: Annotated[
        str | None, flag("lanczos; smooth: lsqr, cgls; the others: cg.", "NAME")
    ] = None,
    weighting: Annotated[str | None, flag("Default: depth.", "depth|sensitivity")] = None,
    exponent: Annotated[float | None, flag("Of the weighting; larger is deeper.")] = None,
    length: Annotated[float | None, flag("Limit the smoothing to this.", "METRES")] = None,
    threshold: Annotated[float | None, flag("focusing, data-space: smaller is sparser.")] = None,
    max_steps: Annotated[int | None, flag("Work allowed for each stage. Default: 3000.")] = None,
    operator: Annotated[str, flag("The kernel's form.", "auto|fft|dense|chunked|dct")] = "auto",
    memory: Annotated[float | None, flag("The most to use. Default: 80% of free.", "GB")] = None,
    window: Window = None,
    thin: Thin = None,
    profile: AsProfile = False,
    crs: Crs = None,
    no_plots: options.NoPlots = False,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Find a model of a map (3D) or a profile (2D), and write tables, UBC files and figures."""
    start_jax()
    from jaxinv import potential
    from jaxinv.io.results import ResultFolder
    from jaxinv.potential._reading.read import read_file
    from jaxinv.potential._write import UBC_FILES, write_result

    settings = {"lower": lower, "upper": upper, "rule": rule, "solver": solver}
    settings |= {"weighting": weighting, "exponent": exponent, "length": length}
    chosen = _method(method, settings | {"threshold": threshold, "max_steps": max_steps})
    if mesh and (cell is not None or depth is not None):
        raise InputError("--cell and --depth shape the automatic mesh; drop them or --mesh")
    if quantity == "gravity" and lower is not None and upper is not None and upper - lower < 10:
        warn(f"the bounds {lower:g} and {upper:g} are taken as kg/m³; 1 g/cm³ is 1000 kg/m³")
    ground, start = _number_or_path(topography), _number_or_path(reference or "0")
    inputs = [path for path in (file, mesh, ground, start) if isinstance(path, Path)]
    folder = ResultFolder(out, overwrite, UBC_FILES, inputs)

    found = read_file(file, quantity, reading, crs)
    found = _select(found, quantity, field, magnetisation, azimuth, window, thin, profile)
    cells = potential.read_mesh(mesh) if mesh else potential.AutoMesh(cell, depth)
    if isinstance(start, Path):
        if isinstance(cells, potential.AutoMesh):
            raise InputError(f"--reference {start} needs the mesh that it is on: add --mesh")
        start = potential.read_model(start, cells, quantity)
    if isinstance(ground, Path):
        ground = potential.read_topography(ground, found.stations.crs or crs)
    placed = found.on_ground(_top(cells) if ground is None else ground, height)
    data = placed.data(quantity)
    keywords: dict[str, Any] = {"error": error, "floor": floor, "regional": regional}
    keywords |= {"height": height, "operator": operator, "memory": memory, "seed": seed}
    spent: dict[str, Any] = (
        {} if placed is found else {"height": None}
    )  # it placed the stations, not the ground
    result = potential.invert(
        data,
        cells,
        method=chosen,
        reference=start,
        topography=ground,
        **keywords | spent,
    )
    record = {"file": file, "method": method.value, **vars(chosen), **keywords, "crs": data.crs}
    record |= {"length": length, "mesh": mesh, "cell": cell, "depth": depth, "window": window}
    record |= {"thin": thin, "topography": topography, "reference": reference}
    if data.survey.field is not None:
        record |= {
            "field": vars(data.survey.field),
            "azimuth": getattr(data.survey, "azimuth", None),
        }
    with folder:
        write_result(folder, result, record, plots=not no_plots)
    shape = " × ".join(map(str, result.mesh.shape[::-1]))
    say(f"{len(data.survey):,} stations over {shape} cells, {result.operator} operator")
    say(verdict_line(result.status, result.flags, result.note, result.chi2))
    say(f"wrote {out}")
    raise typer.Exit(1 if result.status == "failed" else 0)


def _method(name: MethodName, settings: dict[str, Any]) -> Any:
    from jaxinv import potential

    given = {key: value for key, value in settings.items() if value is not None}
    if name is MethodName.smooth and "threshold" in given:
        raise InputError("--threshold belongs to --method focusing or data-space, not smooth")
    return getattr(potential, name.name.title().replace("_", ""))(**given)


def _select(
    found: Any,
    quantity: str,
    field: str | None,
    magnetisation: str | None,
    azimuth: float | None,
    window: str | None = None,
    thin: float | None = None,
    profile: bool = False,
) -> Any:
    from dataclasses import replace

    from jaxinv.potential import Field
    from jaxinv.potential._reading.read import select

    inducing = found.field
    if field is not None:
        values = options.numbers(field, "--field")
        if len(values) != 3:
            raise InputError(f"--field takes intensity,inclination,declination, not {field!r}")
        inducing = Field(values[0], values[1], values[2])
    if magnetisation is not None and inducing is not None:
        inducing = replace(
            inducing, magnetisation=options.numbers(magnetisation, "--magnetisation")
        )
    if found.stations.longitude is not None:
        say(f"longitude and latitude are projected to {found.stations.crs}")
    bounds = None if window is None else parse_window(window)
    return select(found, quantity, inducing, azimuth, bounds, thin, profile)


def _top(mesh: Any) -> float | None:
    """The top of a mesh that would bury stations at elevation zero."""
    top = getattr(mesh, "elevation", [0.0])[0]
    return float(top) if top > 0 else None


def _number_or_path(text: str | None) -> Any:
    if text is None:
        return None
    try:
        return float(text) if math.isfinite(float(text)) else Path(text)
    except ValueError:
        return Path(text)


def _group(quantity: str, summary: str) -> typer.Typer:
    app = options.group(summary)
    for command in (read, forward, invert):
        app.command()(_for_quantity(with_read_options(command), quantity))
    return app


def _for_quantity(command: Callable[..., None], quantity: str) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        command(quantity=quantity, **arguments)

    hidden = ("quantity", *(_MAGNETIC_ONLY if quantity == "gravity" else ()))
    signature = inspect.signature(command)
    shown = [value for name, value in signature.parameters.items() if name not in hidden]
    run.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return run


gravity = _group("gravity", "Gravity maps and profiles: density contrast in 3D or 2D.")
magnetic = _group("magnetic", "Magnetic maps and profiles: susceptibility in 3D or 2D.")
