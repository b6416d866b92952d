"""`jaxinv ves`: resistivity soundings."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from jaxinv._errors import InputError
from jaxinv.cli import batch_options, options, ves_train
from jaxinv.cli.cluster import Cluster
from jaxinv.cli.layer_options import Bound, Fix, LayerCount, at_soundings, layer_count, layer_limits
from jaxinv.cli.options import flag
from jaxinv.cli.reading import Array, Crs, with_read_options
from jaxinv.cli.runtime import say, start_jax
from jaxinv.io.options import ReadOptions

app = options.group("Resistivity soundings: Schlumberger, Wenner and other arrays.")


class MethodName(StrEnum):
    occam = "occam"
    layers = "layers"
    genetic = "genetic"
    neural = "neural"


class _ManyStations(TyperCommand):
    """Lets one --mt take several files, as a shell's wildcard gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            follows = len(words) > 1 and words[-2] == "--mt" and not word.startswith("-")
            words += ["--mt", word] if follows else [word]
        return super().parse_args(ctx, words)


Positions = Annotated[Path | None, flag("A table of the soundings' names and coordinates.", "FILE")]

_LAYER_FLAGS = ("layers", "fix", "bound")
_FLAGS_OF = {
    MethodName.occam: {"layers", "thickness", "free_thickness", "order", "blocky", "target"},
    MethodName.layers: {*_LAYER_FLAGS, "starts"},
    MethodName.genetic: {*_LAYER_FLAGS, "population", "generations", "operators", "no_polish"},
    MethodName.neural: {"network", "no_polish"},
}


@app.command()
@with_read_options
def read(
    files: options.Files,
    array: Array = None,
    positions: Positions = None,
    crs: Crs = None,
    *,
    reading: ReadOptions,
) -> None:
    """Print the soundings in field files as CSV, to show what was understood."""
    from jaxinv.io.results import print_table
    from jaxinv.ves._columns import reading_columns
    from jaxinv.ves._reading.read import read_blocks

    blocks = list(read_blocks(files, reading, array, positions=positions, crs=crs))
    soundings = [sounding for block in blocks for sounding in block.soundings]
    problems = [failure.message for block in blocks for failure in block.failures]
    if not soundings:
        raise InputError("\n".join(problems))
    print_table(reading_columns(soundings))
    for problem in problems:
        say(f"failed: {problem}")
    raise typer.Exit(1 if problems else 0)


@app.command()
@with_read_options
def forward(
    resistivity: Annotated[str, flag("Ω·m, top down.", "RHO,...")],
    thickness: Annotated[str, flag("m, one fewer than the resistivities.", "H,...")] = "",
    like: Annotated[Path | None, flag("Take the spacings from this file.", "FILE")] = None,
    ab2: Annotated[str | None, flag("AB/2 in m. Default: 22 from 1 to 1000.", "M,...")] = None,
    mn2: Annotated[str | None, flag("MN/2 in m; one for all, or one each.", "M,...")] = None,
    noise: Annotated[float, flag("Relative noise to add, such as 0.03.")] = 0.0,
    seed: options.Seed = 0,
    array: Array = None,
    *,
    reading: ReadOptions,
) -> None:
    """Print the apparent resistivities of a layered earth as CSV."""
    start_jax()
    import numpy as np

    from jaxinv import LayeredEarth, ves
    from jaxinv.io.results import print_table
    from jaxinv.ves._columns import reading_columns
    from jaxinv.ves.synthetic import standard_survey, with_noise

    earth = LayeredEarth(
        options.numbers(resistivity, "--resistivity"), options.numbers(thickness, "--thickness")
    )
    if not 0 <= noise < 1:
        raise InputError(f"--noise is a fraction, such as 0.03 for 3%, not {noise:g}")
    if like and (ab2 or mn2):
        raise InputError("give the spacings by --like or by --ab2 and --mn2, not both")
    if like:
        surveys = {s.name: s.survey for s in ves.read(like, array=array, **vars(reading))}
    elif ab2 or mn2:
        spacings = options.numbers(ab2, "--ab2") if ab2 else standard_survey().ab2
        surveys = {"model": ves.schlumberger(spacings, options.numbers(mn2 or "0", "--mn2"))}
    else:
        surveys = {"model": standard_survey()}
    columns = reading_columns(
        [ves.Sounding(name, s, np.asarray(ves.forward(s, earth))) for name, s in surveys.items()]
    )
    print_table(columns | {"rhoa_ohm_m": with_noise(columns["rhoa_ohm_m"], noise, seed)})


@app.command(cls=_ManyStations)
@with_read_options
def invert(
    files: options.Files,
    out: options.Out,
    method: Annotated[
        MethodName | None, flag("Default: occam, or layers if --layers, --fix or --bound asks.")
    ] = None,
    layers: LayerCount = None,
    error: Annotated[
        float | None,
        flag("Relative error; a floor under the file's. Default: 0.03, or the scatter."),
    ] = None,
    shifts: Annotated[
        bool, flag("Estimate the offset of each MN segment.", None, "--shifts")
    ] = False,
    uncertainty: options.Uncertainty = False,
    fix: Fix = None,
    bound: Bound = None,
    exclude: Annotated[
        list[str] | None,
        flag("Leave out these AB/2, as in 48 or VES2:200-300. Repeatable.", "[NAME:]M,..."),
    ] = None,
    keep_outliers: options.KeepOutliers = False,
    positions: Positions = None,
    crs: Crs = None,
    lateral: Annotated[
        bool, flag("Invert all soundings together, tied to their neighbours.", None, "--lateral")
    ] = False,
    sharp: Annotated[bool, flag("lateral: let a fault through.", None, "--sharp")] = False,
    spread: Annotated[
        float | None, flag("lateral: how much neighbours may differ, such as 0.1. Default: chosen.")
    ] = None,
    mt: Annotated[
        list[Path] | None, flag("MT stations to invert jointly with the soundings.", "FILE...")
    ] = None,
    mt_error: Annotated[float | None, flag("mt: floor on the error of ρa. Default: 0.1.")] = None,
    starts: Annotated[int | None, flag("layers: number of start models.")] = None,
    blocky: Annotated[bool, flag("occam: favour sharp steps (L1).", None, "--blocky")] = False,
    order: Annotated[
        int | None, flag("occam: penalise first or second differences.", "1|2")
    ] = None,
    target: Annotated[float | None, flag("occam: the chi2 to reach. Default: 1.")] = None,
    thickness: Annotated[str | None, flag("occam: your own layers, in m.", "H,...")] = None,
    free_thickness: Annotated[
        bool, flag("occam: solve for the thicknesses too.", None, "--free-thickness")
    ] = False,
    population: options.Population = None,
    generations: options.Generations = None,
    operators: Annotated[
        str | None, flag("genetic: ours, or the 2016 paper's.", "default|paper")
    ] = None,
    network: Annotated[Path | None, flag("neural: a file from `ves train`.", "FILE")] = None,
    no_polish: options.NoPolish = False,
    figure_format: options.Format = options.FigureFormat.png,
    no_plots: options.NoPlots = False,
    max_plots: Annotated[int, flag("Draw at most this many. Default: 500.", "N")] = 500,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    resume: batch_options.Resume = False,
    block_size: batch_options.BlockSize = None,
    distributed: batch_options.Distributed = False,
    coordinator: batch_options.Coordinator = None,
    processes: batch_options.Processes = None,
    process_id: batch_options.ProcessId = None,
    array: Array = None,
    *,
    reading: ReadOptions,
) -> None:
    """Find a layered model for every sounding, and write tables and figures."""
    from jaxinv.cli.ves_batch import Inputs, Output, invert_files
    from jaxinv.layered.lateral import Lateral
    from jaxinv.ves._blocks import Figures

    fix, bound, boreholes = at_soundings(fix, bound, layer_count(layers))
    tied = lateral or sharp or spread is not None
    if mt and tied:
        raise InputError("--mt and --lateral cannot be combined")
    if mt_error is not None and not mt:
        raise InputError("--mt-error belongs to --mt")
    further = {
        "keep_outliers": keep_outliers,
        "exclude": exclude,
        "lateral": tied and Lateral(sharp, spread),
        "boreholes": boreholes,
        "mt_error": mt_error,
    }
    inversion = {"error": error, "shifts": shifts, "uncertainty": uncertainty, "seed": seed}
    flags = {
        "layers": layer_count(layers),
        "fix": fix or None,
        "bound": bound or None,
        "starts": starts,
        "blocky": blocky or None,
        "order": order,
        "target": target,
        "thickness": None if thickness is None else options.numbers(thickness, "--thickness"),
        "free_thickness": free_thickness or None,
        "population": population,
        "generations": generations,
        "operators": operators,
        "network": network,
        "no_polish": no_polish or None,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    figures = Figures(0 if no_plots else max_plots, figure_format.value)
    invert_files(
        Inputs(files, reading, array, positions, crs, mt or []),
        Output(out, figures, overwrite, resume, block_size),
        lambda: _method(method, given, bool(mt)),
        inversion | {name: value for name, value in further.items() if value},
        Cluster(distributed, coordinator, processes, process_id),
    )


def _method(name: MethodName | None, given: dict[str, Any], joint: bool) -> Any:
    from jaxinv import ves

    if name is None:
        few = given and given.keys() <= _FLAGS_OF[MethodName.layers]
        name = MethodName.layers if few else MethodName.occam
    if name == MethodName.neural and given.pop("layers", 4) != 4:
        raise InputError("the networks give four layers; for another number use --method layers")
    for option in given.keys() - _FLAGS_OF[name]:
        others = " or ".join(other for other, flags in _FLAGS_OF.items() if option in flags)
        raise InputError(f"--{option.replace('_', '-')} belongs to --method {others}, not {name}")
    keywords = {
        key: value for key, value in given.items() if key not in ("fix", "bound", "no_polish")
    }
    keywords |= layer_limits(given.get("fix"), given.get("bound"), given.get("layers"))
    if joint and name == MethodName.occam and "thickness" not in given:
        from jaxinv.joint._invert import LAYERS

        keywords.setdefault("layers", LAYERS)
    if "no_polish" in given:
        keywords["polish"] = False
    return getattr(ves, name.title())(**keywords)


app.command()(ves_train.train)
