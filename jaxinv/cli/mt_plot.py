"""`jaxinv mt plot`: figures of the data, to look at before inverting."""

from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli import options
from jaxinv.cli.mt_data import Axes, Azimuth, Periods, Positions, Stations, Strike, load_data
from jaxinv.cli.options import flag
from jaxinv.cli.reading import with_read_options
from jaxinv.cli.runtime import claiming_out, say
from jaxinv.io.options import ReadOptions


@with_read_options
@claiming_out
def plot(
    files: options.Files,
    out: Annotated[Path, flag("Folder for the figures.", "DIR")],
    strike: Strike = None,
    azimuth: Azimuth = None,
    axes: Axes = None,
    positions: Positions = None,
    stations: Stations = None,
    periods: Periods = None,
    figure_format: options.Format = options.FigureFormat.png,
    overwrite: Annotated[bool, flag("Replace earlier figures.", None, "--overwrite")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Draw the curves, the pseudosections and the evidence for a 2D reading."""
    from jaxinv.io.results import ResultFolder
    from jaxinv.mt._plots.evidence import has_evidence
    from jaxinv.mt._plots.plot import data_figure_names, data_figures
    from jaxinv.mt._reading.read import data_files

    if (out / "result.nc").exists():
        raise InputError(f"{out} holds a result, with figures of its own; choose another --out")
    paths = data_files(files)
    folder = ResultFolder(out, overwrite, (), paths, figure_format)
    failures: dict[Path, str] = {}
    angles = strike, azimuth, axes
    data = load_data(paths, reading, angles, stations, periods, None, failures, positions)
    folder.expect(figures=data_figure_names(data))
    with folder:
        for name, figure in data_figures(data):
            folder.figure(name, figure)
    if not has_evidence(data):
        say("no figure of the evidence for a 2D reading, which needs full impedance tensors")
    say(f"wrote {out}")
    raise typer.Exit(int(bool(failures)))
