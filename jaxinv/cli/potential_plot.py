"""`jaxinv gravity plot` and `jaxinv magnetic plot`: further figures of a finished inversion."""

from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli import options
from jaxinv.cli.options import flag
from jaxinv.cli.runtime import say

Slices = Annotated[
    str | None, flag("Draw the 3D model at these depths below the ground.", "METRES,...")
]
Boreholes = Annotated[Path | None, flag("A table of boreholes to draw on the section.", "FILE")]

_MOST_SLICES = 24


def plot(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder that invert wrote.")],
    out: Annotated[Path | None, flag("Folder for the figures. Default: RESULT.", "DIR")] = None,
    section: Annotated[
        str | None, flag("Draw a section between two points, in metres or degrees.", "X1,Y1,X2,Y2")
    ] = None,
    slices: Slices = None,
    boreholes: Boreholes = None,
    figure_format: options.Format = options.FigureFormat.png,
    overwrite: Annotated[bool, flag("Replace earlier figures.", None, "--overwrite")] = False,
) -> None:
    """Draw sections, slices and boreholes of a result; with none of them, its fit and model."""
    from jaxinv.io.results import ResultFolder, claimed
    from jaxinv.potential import Mesh, Survey, read_boreholes
    from jaxinv.potential._drawing.boreholes import require_places
    from jaxinv.potential._drawing.scene import Scene
    from jaxinv.potential._line import Line
    from jaxinv.potential._plot import draw

    scene, depths = Scene.stored(result), parse_depths(slices)
    if section is not None:
        if not isinstance(scene.survey, Survey):
            raise InputError(f"{result}: holds a 2D model, and --section cuts through a 3D one")
        places = scene.survey.easting, scene.survey.northing
        line = Line.between(options.numbers(section, "--section"), *places, scene.crs)
        scene = scene._replace(line=line)
    holes = read_boreholes(boreholes, scene.crs) if boreholes else []
    require_places(holes, scene.line, flat=not isinstance(scene.mesh, Mesh))
    wanted = (("section", section or holes), ("slices", depths))
    names = [name for name, asked in wanted if asked] or ["fit", "model"]
    out = out or (result if result.is_dir() else result.parent)
    with claimed(out):
        folder = ResultFolder(out, overwrite, (), figure_format=figure_format, adding=True)
        folder.expect(figures=names)
        with folder:
            for name in names:
                folder.figure(name, draw(scene, name, depths, holes))
    for name in names:
        say(f"wrote {out / name}.{figure_format}")


def parse_depths(text: str | None) -> list[float] | None:
    if text is None:
        return None
    depths = options.numbers(text, "--slices")
    if not 1 <= len(depths) <= _MOST_SLICES or min(depths) < 0:
        raise InputError(
            f"--slices takes 1 to {_MOST_SLICES} depths below the ground, in metres, not {text!r}"
        )
    return depths
