"""`jaxinv bodies`: salt domes, cavities and other simple bodies from gravity."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxinv._errors import InputError
from jaxinv.cli import options
from jaxinv.cli.exclude import Exclude, station_indices
from jaxinv.cli.options import flag
from jaxinv.cli.reading import Crs, Window, parse_window, with_read_options
from jaxinv.cli.runtime import claiming_out, progress, start_jax
from jaxinv.cli.training import print_scores, train_and_save
from jaxinv.io.options import ReadOptions

app = options.group("Shape, depth and size of a salt dome or other simple body from gravity.")

_SHAPES = "sphere, cylinder, thin-cylinder, horizontal-cylinder, dyke or fault"


class MethodName(StrEnum):
    neural = "neural"
    genetic = "genetic"


class Recipe(StrEnum):
    best = "best"
    paper = "paper"


Density = Annotated[float, flag("The body's density minus that of its host.", "KG_PER_M3")]
Size = Annotated[float | None, flag("In m, for the shapes that have one.", "M")]


@app.command()
def forward(
    shape: Annotated[str, flag(f"{_SHAPES}.", "NAME")],
    density: Density,
    depth: Annotated[float, flag("To the centre of a round section, else to the top.", "M")],
    radius: Size = None,
    height: Size = None,
    width: Size = None,
    stations: Annotated[
        str | None, flag("Default: 201 across ±5 depths; the body is at 0.", "FIRST,LAST,COUNT")
    ] = None,
    noise: Annotated[float, flag("Noise to add, as a share of the anomaly's RMS.")] = 0.0,
    seed: options.Seed = 0,
) -> None:
    """Print the anomaly of a body in mGal as CSV."""
    start_jax()
    import numpy as np

    from jaxinv import bodies
    from jaxinv.bodies._forward import check_density
    from jaxinv.bodies._profile import MAX_STATIONS
    from jaxinv.bodies._shapes import shape_named
    from jaxinv.io.results import print_table

    check_density(density)
    kind, sizes = (
        shape_named(shape),
        {"depth": depth, "radius": radius, "height": height, "width": width},
    )
    if {name for name, size in sizes.items() if size is not None} != set(kind.sizes):
        raise InputError(f"a {kind.shape} takes --{', --'.join(kind.sizes)}, and no other size")
    body = kind(*(sizes[name] for name in kind.sizes))
    if kind.depth_to == "centre" and body.radius > body.depth:
        raise InputError("the radius exceeds the depth of the centre, so the body is above ground")
    line = options.numbers(stations, "--stations") if stations else [-5 * depth, 5 * depth, 201]
    if len(line) != 3 or line[2] % 1 or not 1 <= line[2] <= MAX_STATIONS:
        raise InputError(f"--stations takes FIRST,LAST,COUNT, up to {MAX_STATIONS:,} of them")
    if not 0 <= noise < 1:
        raise InputError(f"--noise is a fraction, such as 0.05 for 5%, not {noise:g}")
    x = np.linspace(line[0], line[1], int(line[2]))
    gravity = np.asarray(bodies.forward(x, body, density))
    scatter = noise * np.sqrt(np.mean(gravity**2)) * np.random.default_rng(seed).normal(size=len(x))
    print_table({"x_m": x, "value": gravity + scatter})


@app.command()
@with_read_options
@claiming_out
def invert(
    files: options.Files,
    density: Density,
    out: options.Out,
    method: Annotated[MethodName, flag("Default: neural.")] = MethodName.neural,
    shape: Annotated[
        str | None, flag(f"Fit this one: {_SHAPES}. Default: one of the first two.", "NAME")
    ] = None,
    regional: Annotated[
        str,
        flag("A trend to fit too; a plane is a line. Default: auto.", "auto|none|constant|plane"),
    ] = "auto",
    error: Annotated[
        float | None, flag("Relative error. Default: the file's errors, or else the scatter.")
    ] = None,
    floor: Annotated[float | None, flag("Added error.", "MGAL")] = None,
    exclude: Exclude = None,
    keep_outliers: options.KeepOutliers = False,
    uncertainty: options.Uncertainty = False,
    profiles: Annotated[int, flag("Map: how many to cut. Default: 12.", "N")] = 12,
    centre: Annotated[
        str | None, flag("Map: cut through here. Default: the peak.", "EASTING,NORTHING")
    ] = None,
    window: Window = None,
    crs: Crs = None,
    network: Annotated[
        str, flag("best (the default), paper, or a file from train.", "FILE")
    ] = "best",
    population: options.Population = None,
    generations: options.Generations = None,
    no_polish: options.NoPolish = False,
    no_plots: options.NoPlots = False,
    figure_format: options.Format = options.FigureFormat.png,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Find the body under each profile, or under the anomaly on a map."""
    start_jax()
    from jaxinv import bodies
    from jaxinv.bodies._forward import check_density
    from jaxinv.bodies._reading import read as _read
    from jaxinv.cli.bodies_write import figure_names, write
    from jaxinv.io.paths import expand
    from jaxinv.io.results import ResultFolder

    check_density(density)
    search: Any = {"population": population, "generations": generations}
    search = {name: value for name, value in search.items() if value is not None}
    if search and method is not MethodName.genetic:
        raise InputError(f"--{min(search)} belongs to --method genetic, not {method}")
    solver = bodies.Genetic(**search) if method is MethodName.genetic else None
    place: Any = tuple(options.numbers(centre, "--centre")) if centre else None
    if place is not None and len(place) != 2:
        raise InputError(f"--centre takes an easting and a northing in m, not {centre!r}")
    paths = expand(files, _read.SUFFIXES)
    folder = ResultFolder(out, overwrite, inputs=paths, figure_format=figure_format)
    bounds = parse_window(window) if window else None
    choices = _read.Choices(bounds, profiles, place, 1 if density > 0 else -1, crs)
    failures: dict[Path, str] = {}
    found, maps = _read.read_files(paths, reading, choices, failures)
    settings: dict[str, Any] = {"shape": shape, "regional": regional, "polish": not no_polish}
    settings |= {"network": network, "uncertainty": uncertainty, "seed": seed}
    settings |= {"error": error, "floor": floor, "keep_outliers": keep_outliers}
    if exclude and maps:
        raise InputError(
            "--exclude counts the stations of a profile, and a map's are interpolated: take the "
            "reading out of the file, or use --window"
        )
    settings["exclude"] = station_indices(exclude)
    folder.expect(["shapes.csv"] if maps else (), () if no_plots else figure_names(found, maps))
    with progress("Inverting", len(found)) as advance:
        results = bodies.invert(found, density, method=solver, **settings, progress=advance)
    settings |= {"method": method.value, "exclude": exclude} | search
    settings |= {"density": density, "files": paths} | choices._asdict() | vars(reading)
    write(results, maps, failures, folder, settings, not no_plots)


@app.command()
def train(
    out: Annotated[Path, flag("The network file to write (.npz).", "FILE")],
    recipe: Annotated[
        Recipe, flag("best (the default), or the paper's networks and noise-free examples.")
    ] = Recipe.best,
    examples: Annotated[int | None, flag("Training profiles. Default: 60000; paper: 2000.")] = None,
    epochs: Annotated[
        int | None,
        typer.Option(min=1, max=10**6, help="Passes over them. Default: 200; paper: 300."),
    ] = None,
    hidden: Annotated[str | None, flag("Units in each hidden layer.", "N,...")] = None,
    search: Annotated[
        bool, flag("Choose the cylinder's network among five sizes.", None, "--search")
    ] = False,
    depth: Annotated[
        str | None, flag("Of the bodies, in m. Default: 500,6500.", "LOW,HIGH")
    ] = None,
    radius: Annotated[str | None, flag("In m. Default: 100,1600.", "LOW,HIGH")] = None,
    height: Annotated[
        str | None, flag("Of cylinders, in m. Default: 2500,7500.", "LOW,HIGH")
    ] = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Train the three networks, for `invert --network FILE`.

    Nobody has to: the defaults make the shipped ones, which serve every scale and density.
    The paper's networks need ranges that cover the body.
    """
    start_jax()
    from jaxinv import bodies

    settings: dict[str, Any] = {
        "examples": examples,
        "epochs": epochs,
        "search": search,
        "seed": seed,
    }
    for name, ends in {"depth": depth, "radius": radius, "height": height}.items():
        settings[name] = None if ends is None else options.numbers(ends, f"--{name}")
    work = partial(
        bodies.train, recipe.value, hidden=options.hidden_sizes(hidden or None), **settings
    )
    print_scores(train_and_save("bodies", out, overwrite, work).scores)
