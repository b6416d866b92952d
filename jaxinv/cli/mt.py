"""`jaxinv mt`: magnetotellurics."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxinv._errors import InputError
from jaxinv.cli import mt_plot, mt_train, options
from jaxinv.cli.layer_options import Bound, LayerCount, layer_count
from jaxinv.cli.mt_data import Axes, Azimuth, Mode, Periods, Positions, Stations, Strike, load_data
from jaxinv.cli.mt_ground import SeaLevel, SeaResistivity, Sensors, Topography, chosen_ground
from jaxinv.cli.options import flag
from jaxinv.cli.reading import with_read_options
from jaxinv.cli.runtime import claiming_out, start_jax
from jaxinv.io.options import ReadOptions

app = options.group("Magnetotellurics: 1D and 2D models from EDI and other files.")


class MethodName(StrEnum):
    occam = "occam"
    layers = "layers"
    ridge = "ridge"
    genetic = "genetic"
    neural = "neural"


Refine = Annotated[float | None, flag("2D: a factor on the number of cells each way.")]


@app.command()
@with_read_options
def read(
    files: options.Files,
    strike: Strike = None,
    azimuth: Azimuth = None,
    axes: Axes = None,
    stations: Stations = None,
    periods: Periods = None,
    mode: Mode = None,
    positions: Positions = None,
    *,
    reading: ReadOptions,
) -> None:
    """Print apparent resistivities, phases and tippers as CSV, to show what was understood."""
    from jaxinv.io.results import print_table
    from jaxinv.mt._reading.read import data_files
    from jaxinv.mt._tables import reading_columns

    failures: dict[Path, str] = {}
    angles = strike, azimuth, axes
    paths = data_files(files)
    data = load_data(paths, reading, angles, stations, periods, mode, failures, positions)
    print_table(reading_columns(data))
    raise typer.Exit(int(bool(failures)))


@app.command()
@with_read_options
def forward(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The survey and the model.")],
    like: Annotated[
        list[Path] | None, flag("Take stations and periods from these data.", "FILE")
    ] = None,
    azimuth: Azimuth = None,
    positions: Positions = None,
    noise: Annotated[
        float, flag("Relative noise on ρa, such as 0.05; phases get 29° times it.")
    ] = 0.0,
    refine: Refine = None,
    topography: Topography = None,
    seed: options.Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Print the TE and TM responses of a layered or 2D model as CSV."""
    start_jax()
    import numpy as np

    from jaxinv import mt
    from jaxinv.io.results import print_table
    from jaxinv.mt._data import with_noise
    from jaxinv.mt._models import on_ground
    from jaxinv.mt._periods import shared
    from jaxinv.mt._reading.read import data_files
    from jaxinv.mt._tables import reading_columns
    from jaxinv.mt._topography import ground_for, survey_on

    survey, earth = mt.read_model(model)
    if like:
        field = shared(
            load_data(data_files(like), reading, (None, azimuth, None), positions=positions)
        )
    elif survey is None:
        raise InputError(f"{model}: give stations and periods in it, or take them with --like")
    else:
        field = mt.Data(survey.stations, survey.periods, *np.ones((2, *survey.shape)))
    if not 0 <= noise < 1:
        raise InputError(f"--noise is a fraction, such as 0.05 for 5%, not {noise:g}")
    if topography or earth.ground is None:
        earth = on_ground(earth, ground_for(field, chosen_ground(field, topography)))
    survey, ground = survey_on(field, earth.ground), earth.ground
    response = mt.forward(survey, earth, None if refine is None else mt.AutoMesh(refine=refine))
    if not np.isfinite(response.impedance).all():
        raise InputError(f"{model}: the solver failed on this model; check its sizes and values")
    data = mt.Data(
        field.x,
        field.periods,
        response.rhoa,
        response.phase,
        names=field.names,
        elevation=ground and ground.elevation(field.x),
        tilt=survey.tilt,
        tipper=response.tipper,
    )
    print_table(reading_columns(with_noise(data, noise, seed)))


@app.command()
@with_read_options
@claiming_out
def invert(
    files: options.Files,
    out: options.Out,
    dim: Annotated[
        int | None, flag("Default: 2 for a profile of three or more stations.", "1|2")
    ] = None,
    method: Annotated[
        MethodName | None, flag("Default: occam, unless another method's option is given.")
    ] = None,
    error: Annotated[
        str,
        flag("Floor on the relative error of ρa, or one for each mode. Default: 0.1.", "E|TE,TM"),
    ] = 0.1,  # type: ignore[assignment]
    phase_error: Annotated[
        str | None, flag("Likewise of phase, in degrees. Default: 29° × --error.", "E|TE,TM")
    ] = None,
    tipper_error: Annotated[float, flag("Floor on the error of tippers. Default: 0.03.")] = 0.03,
    no_tipper: Annotated[bool, flag("2D: leave the tippers out.", None, "--no-tipper")] = False,
    topography: Topography = None,
    sea_level: SeaLevel = None,
    sea_resistivity: SeaResistivity = None,
    sensors: Sensors = None,
    strike: Strike = None,
    azimuth: Azimuth = None,
    axes: Axes = None,
    stations: Stations = None,
    periods: Periods = None,
    mode: Mode = None,
    positions: Positions = None,
    per_decade: Annotated[float | None, flag("Thin the periods to this many a decade.")] = None,
    uncertainty: options.Uncertainty = False,
    target: Annotated[float | None, flag("occam: the chi2 to reach. Default: 1.")] = None,
    static_shift: Annotated[
        bool, flag("2D: estimate a factor on the ρa curves that need one.", None, "--static-shift")
    ] = False,
    shift_prior: Annotated[
        str | None, flag("gaussian shifts every curve. Default: sparse.", "sparse|gaussian")
    ] = None,
    shift_strength: Annotated[
        float | None, flag("2D occam: the weight of the prior on shifts. Default: 1.")
    ] = None,
    pin: Annotated[
        list[str] | None, flag("Stations or curves without a shift, as in S1,S2:TE.", "NAME,...")
    ] = None,
    reference: Annotated[
        str | None,
        flag("2D occam: keep the departure from this smooth.", "MODEL.toml|RESULT|OHM_M"),
    ] = None,
    fixed: Annotated[
        Path | None, flag("2D occam: hold the cells in these bodies.", "MODEL.toml")
    ] = None,
    sharp: Annotated[bool, flag("2D occam: favour sharp contacts (L1).", None, "--sharp")] = False,
    smoothing_length: Annotated[
        float | None,
        flag("2D occam: the narrowest shallow structure. Default: two station gaps.", "METRES"),
    ] = None,
    horizontal_smoothing: Annotated[
        float | None, flag("2D occam: 3 to 10 favour layering. Default: 1.")
    ] = None,
    refine: Refine = None,
    max_steps: Annotated[int | None, flag("2D: the most iterations.")] = None,
    layers: LayerCount = None,
    blocky: Annotated[bool, flag("1D occam: favour sharp steps.", None, "--blocky")] = False,
    fix: Annotated[
        list[str] | None,
        flag("layers: hold rho2=5, h1=40 or depth2=90. ridge: hold body1_x_m. Repeatable.", "NAME"),
    ] = None,
    bound: Bound = None,
    start: Annotated[
        Path | None, flag("The first model; for occam also a result.", "MODEL.toml")
    ] = None,
    blocks: Annotated[int | None, flag("ridge, genetic: how many blocks. Default: 2.")] = None,
    population: options.Population = None,
    generations: options.Generations = None,
    network: Annotated[Path | None, flag("neural: a file from `mt train`.", "FILE")] = None,
    no_polish: options.NoPolish = False,
    plot_depth: Annotated[float | None, flag("Draw the section down to here.", "METRES")] = None,
    exclude: Annotated[
        list[str] | None,
        flag("Leave out these periods, as in 0.1 or S12:100-1000. Repeatable.", "[NAME:]S,..."),
    ] = None,
    keep_outliers: options.KeepOutliers = False,
    figure_format: options.Format = options.FigureFormat.png,
    no_plots: options.NoPlots = False,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Find a section, blocks, or layers under each station, and write tables and figures."""
    start_jax()
    from jaxinv.cli.mt_invert import chosen_method, run, write
    from jaxinv.io.results import ResultFolder
    from jaxinv.mt._periods import shared
    from jaxinv.mt._plots.plot import figure_names
    from jaxinv.mt._reading.read import data_files

    flags = {
        "target": target,
        "static_shift": static_shift or None,
        "shift_prior": shift_prior,
        "shift_strength": shift_strength,
        "pin": pin or None,
        "reference": reference,
        "fixed": fixed,
        "sharp": sharp or None,
        "smoothing_length": smoothing_length,
        "horizontal_smoothing": horizontal_smoothing,
        "refine": refine,
        "max_steps": max_steps,
        "layers": layer_count(layers),
        "blocky": blocky or None,
        "fix": fix or None,
        "bound": bound or None,
        "start": start,
        "blocks": blocks,
        "population": population,
        "generations": generations,
        "network": network,
        "no_polish": no_polish or None,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    if plot_depth is not None and not 0 < plot_depth < 1e7:
        raise InputError(f"--plot-depth takes a depth in metres, not {plot_depth:g}")
    paths = data_files(files)
    folder = ResultFolder(out, overwrite, inputs=paths, figure_format=figure_format)
    failures: dict[Path, str] = {}
    angles = strike, azimuth, axes
    data = load_data(paths, reading, angles, stations, periods, mode, failures, positions)
    data = data if per_decade is None else shared(data, per_decade)
    name, solver = chosen_method(dim, method and method.value, given, data)
    keywords: dict[str, Any] = {
        "error": _floor(str(error), "--error"),
        "phase_error": phase_error and _floor(phase_error, "--phase-error"),
        "tipper_error": tipper_error,
        "tipper": not no_tipper,
        "uncertainty": uncertainty,
        "seed": seed,
        "keep_outliers": keep_outliers,
        "exclude": exclude,
    }
    choices = {"stations": stations, "periods": periods, "mode": mode, "per_decade": per_decade}
    choices["positions"] = None if positions is None else str(positions)
    settings = name | given | keywords | choices | {"axes": axes, "files": paths} | vars(reading)
    sea = {"sea_level": sea_level, "sea_resistivity": sea_resistivity, "sensors": sensors}
    settings |= {"topography": topography} | sea
    ground = chosen_ground(data, topography, **sea)
    if ground and name["dim"] == 1:
        raise InputError("layers under each station take no topography or sea: give --dim 2")
    drawn = () if no_plots else figure_names(data, layered=name["dim"] == 1)
    folder.expect(["model.csv"], drawn)
    result = run(data, solver, topography=ground, **keywords)
    write(result, failures, folder, settings, not no_plots, plot_depth)


def _floor(text: str, name: str) -> float | list[float]:
    if len(values := options.numbers(text, name)) not in (1, 2):
        raise InputError(f"{name} takes one number, or one for TE and one for TM, not {text!r}")
    return values if len(values) > 1 else values[0]


app.command()(mt_plot.plot)
app.command()(mt_train.train)
