"""`jaxinv gravity invert` and `jaxinv magnetic invert`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxinv._errors import InputError, warn
from jaxinv.cli import options
from jaxinv.cli.batch_options import Resume
from jaxinv.cli.exclude import Exclude, station_indices
from jaxinv.cli.options import flag
from jaxinv.cli.potential_data import (
    AsProfile,
    Azimuth,
    Choices,
    Date,
    File,
    Inducing,
    Magnetisation,
    SectionEnds,
    mesh_top,
)
from jaxinv.cli.potential_plot import Boreholes, Slices, parse_depths
from jaxinv.cli.reading import Crs, Thin, Window
from jaxinv.cli.runtime import claiming_out, say, start_jax, verdict_line
from jaxinv.io.options import ReadOptions


class MethodName(StrEnum):
    smooth = "smooth"
    focusing = "focusing"
    data_space = "data-space"
    vector = "vector"


@claiming_out
def invert(
    quantity: str,
    file: File,
    out: options.Out,
    method: Annotated[MethodName, flag("Default: smooth.")] = MethodName.smooth,
    field: Inducing = None,
    date: Date = None,
    magnetisation: Magnetisation = None,
    azimuth: Azimuth = None,
    error: Annotated[
        float | None, flag("Relative error. Default: the file's errors, or else 0.01.")
    ] = None,
    floor: Annotated[
        float | None, flag("Added error, in mGal or nT. Default: from the scatter.")
    ] = None,
    regional: Annotated[
        str, flag("A trend to estimate. Default: auto.", "auto|none|constant|plane")
    ] = "auto",
    lower: Annotated[
        str | None,
        flag(
            "Lower bound: kg/m³ or SI, or a UBC model. Default: 0 SI; -inf for none.", "VALUE|FILE"
        ),
    ] = None,
    upper: Annotated[str | None, flag("Upper bound, likewise.", "VALUE|FILE")] = None,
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
    smooth: Annotated[bool, flag("vector: smooth, not compact.", None, "--smooth")] = False,
    max_steps: Annotated[int | None, flag("Work allowed for each stage. Default: 3000.")] = None,
    operator: Annotated[
        str, flag("The kernel's form.", "auto|fft|pfft|dense|chunked|dct")
    ] = "auto",
    memory: Annotated[float | None, flag("The most to use. Default: 80% of free.", "GB")] = None,
    exclude: Exclude = None,
    keep_outliers: options.KeepOutliers = False,
    average: Annotated[
        float | None, flag("Along lines. Default: a cell; 0 for none.", "METRES")
    ] = None,
    keep_levels: Annotated[
        bool, flag("Do not mend lines that are off level.", None, "--keep-levels")
    ] = False,
    window: Window = None,
    thin: Thin = None,
    profile: AsProfile = False,
    section: SectionEnds = None,
    slices: Slices = None,
    boreholes: Boreholes = None,
    crs: Crs = None,
    no_plots: options.NoPlots = False,
    figure_format: options.Format = options.FigureFormat.png,
    overwrite: options.Overwrite = False,
    resume: Resume = False,
    seed: options.Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Find a model of a map (3D) or a profile (2D), and write tables, UBC files and figures."""
    start_jax()
    from jaxinv import potential
    from jaxinv.batch.resume import Run, describe_inputs
    from jaxinv.cli.long_solve import LongSolve
    from jaxinv.potential._drawing.scene import Scene
    from jaxinv.potential._reading.read import read_file
    from jaxinv.potential._write import MODEL_FILES, figure_names, write_figures, write_result

    if mesh and (cell is not None or depth is not None):
        raise InputError("--cell and --depth shape the automatic mesh; drop them or --mesh")
    ground = _number_or_path(topography)
    models = {"lower": _bound(lower), "upper": _bound(upper)}
    models["reference"] = _number_or_path(reference or "0")
    paths = file, mesh, ground, boreholes, *models.values()
    inputs = [path for path in paths if isinstance(path, Path)]
    run = Run(out, inputs, overwrite, resume, figure_format)

    cells = potential.read_mesh(mesh) if mesh else potential.AutoMesh(cell, depth)
    settings = {name: _on_mesh(name, given, cells, quantity) for name, given in models.items()}
    start = settings.pop("reference")
    settings |= {"rule": rule, "solver": solver, "weighting": weighting, "exponent": exponent}
    settings |= {
        "length": length,
        "threshold": threshold,
        "max_steps": max_steps,
        "compact": False if smooth else None,
    }
    chosen, low, high = _method(method, settings), models["lower"], models["upper"]
    if quantity == "gravity" and type(low) is type(high) is float and high - low < 10:
        warn(f"the bounds {low:g} and {high:g} are taken as kg/m³; 1 g/cm³ is 1000 kg/m³")
    depths = parse_depths(slices)
    choices = Choices(field, date, magnetisation, azimuth, window, thin, profile, section)
    found, line = _stations(
        read_file(file, quantity, reading, crs), quantity, choices, cells, depths
    )
    crs = found.stations.crs
    holes = _boreholes(boreholes, found, line)
    if isinstance(ground, Path):
        ground = found.ground_under(potential.read_topography(ground, crs))
    placed = found.on_ground(mesh_top(cells) if ground is None else ground, height)
    data = placed.data(quantity)
    keywords: dict[str, Any] = {"error": error, "floor": floor, "regional": regional}
    keywords |= {"height": height, "operator": operator, "memory": memory, "seed": seed}
    keywords |= {"keep_outliers": keep_outliers, "average": average, "keep_levels": keep_levels}
    spent: dict[str, Any] = (
        {} if placed is found else {"height": None}
    )  # it placed the stations, not the ground
    record = {"file": file, "method": method.value, **vars(chosen), **keywords, "crs": data.crs}
    record |= {"length": length, "mesh": mesh, "cell": cell, "depth": depth, "window": window}
    record |= {"thin": thin, "topography": topography, "reference": reference}
    record |= {"date": date, "section": line and line.ends, "exclude": exclude}
    record |= {"lower": _recorded(low), "upper": _recorded(high)}
    if data.survey.field is not None:
        record |= {
            "field": vars(data.survey.field),
            "azimuth": getattr(data.survey, "azimuth", None),
        }
    record["inputs"] = describe_inputs(inputs)
    if run.is_complete(record):
        say(f"{out} is complete already")
        return
    flat, vectors = isinstance(data.survey, potential.Profile), method is MethodName.vector
    drawn = () if no_plots else figure_names(line is not None and not flat, depths, vectors)
    run.expect([*MODEL_FILES, "model.csv"] if flat else MODEL_FILES, drawn)
    with LongSolve(run.stages(record)) as watch:
        result = potential.invert(
            data,
            cells,
            method=chosen,
            reference=start,
            topography=ground,
            exclude=station_indices(exclude),
            progress=watch,
            **keywords | spent,
        )
    scene = Scene.of(result)._replace(crs=crs, line=line)
    with run.publishing() as folder:
        write_result(folder, result, record, scene)
        if not no_plots and result.status != "failed":
            write_figures(folder, scene, depths, holes)
    say(verdict_line(result.status, result.flags, result.note, result.chi2))
    say(f"wrote {out}")
    raise typer.Exit(1 if result.status == "failed" else 0)


def _stations(
    found: Any, quantity: str, choices: Choices, cells: Any, depths: list[float] | None
) -> tuple[Any, Any]:
    """The readings to invert, and the line on the map of their profile or of a section to draw."""
    from jaxinv import potential
    from jaxinv.potential._line import Line
    from jaxinv.potential._reading.profiles import lie_on_a_line

    in_3d = not choices.profile and (isinstance(cells, potential.Mesh) or depths is not None)
    found = choices._replace(section=None if in_3d else choices.section).apply(found, quantity)
    stations = found.stations
    if stations.northing is None:
        if depths is not None:
            raise InputError("--slices needs a 3D model, and a profile gives a 2D one")
        return found, found.line
    if in_3d and choices.section is not None:
        ends = options.numbers(choices.section, "--section")
        line = Line.between(ends, stations.x, stations.northing, stations.crs)
        line.crossing(stations.x, stations.northing)  # refuses a miss before the work starts
        return found, line
    if not in_3d and isinstance(cells, potential.AutoMesh) and lie_on_a_line(stations):
        from jaxinv.potential._reading.read import select

        warn(f"{stations.source}: the stations lie along one line, so they are inverted in 2D")
        found = select(found, quantity, profile=True)
    return found, found.line


def _boreholes(path: Path | None, found: Any, line: Any) -> list[Any]:
    """Read and checked before the inversion, which may take long."""
    from jaxinv import potential
    from jaxinv.potential._drawing.boreholes import require_places

    if path is None:
        return []
    holes = potential.read_boreholes(path, found.stations.crs)
    require_places(holes, line, flat=found.stations.northing is None)
    return holes


def _method(name: MethodName, settings: dict[str, Any]) -> Any:
    from jaxinv import potential

    given = {key: value for key, value in settings.items() if value is not None}
    if name is not MethodName.vector and "compact" in given:
        raise InputError(f"--smooth belongs to --method vector, not {name}")
    if name is MethodName.smooth and "threshold" in given:
        raise InputError("--threshold belongs to --method focusing or data-space, not smooth")
    return getattr(potential, name.name.title().replace("_", ""))(**given)


def _on_mesh(name: str, given: Any, cells: Any, quantity: str) -> Any:
    """A number as it is, or the model that a file holds."""
    from jaxinv import potential

    if not isinstance(given, Path):
        return given
    if isinstance(cells, potential.AutoMesh):
        raise InputError(f"--{name} {given} needs the mesh that it is on: add --mesh")
    return potential.read_model(given, cells, quantity)


def _bound(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return Path(str(text))


def _recorded(bound: Any) -> Any:
    """JSON has no infinity."""
    return str(bound) if isinstance(bound, float) and math.isinf(bound) else bound


def _number_or_path(text: str | None) -> Any:
    if text is None:
        return None
    try:
        return float(text) if math.isfinite(float(text)) else Path(text)
    except ValueError:
        return Path(text)
