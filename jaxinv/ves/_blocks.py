"""From a block of soundings, as read, to its part of the result files."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxinv._figures import rendered, warm_up
from jaxinv.io.parts import Part, sampled_variables
from jaxinv.ves._invert import invert
from jaxinv.ves._plots.sounding import sounding_figure
from jaxinv.ves._plots.survey import MOST_DRAWN, Overview, survey_figure_names, survey_figures
from jaxinv.ves._reading.read import Block
from jaxinv.ves._result import Result
from jaxinv.ves._sounding import Sounding
from jaxinv.ves._survey import schlumberger
from jaxinv.ves._tables import result_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Figures(NamedTuple):
    most: int  # soundings to draw
    format: str


def invert_block(block: Block, electrodes: Sequence[str], figures: Figures, **options: Any) -> Part:
    """Invert with the `options` of `invert`. `electrodes` names the columns of their positions."""
    with ThreadPoolExecutor(1) as meanwhile:
        if figures.most > 0:
            meanwhile.submit(warm_up)  # the other core is idle while XLA compiles
        result = invert(with_unread(block), **options)
    return part_of(
        block, result, electrodes, figures, lambda row, depth: sounding_figure(result[row], depth)
    )


def with_unread(block: Block) -> list[Sounding]:
    """What could not be read keeps a row in the summary, with the reason as its note."""
    nowhere = schlumberger([1.0])
    return block.soundings + [Sounding(f.name, nowhere, np.full(1, np.nan)) for f in block.failures]


def part_of(
    block: Block,
    result: Result,
    electrodes: Sequence[str],
    figures: Figures,
    draw: Callable[[int, float], "Figure"],
) -> Part:
    count, investigated = len(block.soundings), result.depth_of_investigation
    result.note[count:] = [failure.message for failure in block.failures]
    pictures = [
        (result.name[row], rendered(draw(row, investigated[row]), figures.format))
        for row in np.flatnonzero(result.status != "failed")[: max(figures.most, 0)]
    ]
    was_read = np.arange(len(result)) < count
    tables = result_tables(result, investigated, was_read, electrodes)
    return Part(*tables, pictures, result._steps_spent())


def figure_names(soundings: Sequence[Sounding], most: int) -> list[str]:
    """Those that a run may draw if it begins with these soundings."""
    if most <= 0:
        return []
    position = np.array([(s.x, s.y, s.elevation) for s in soundings], float).reshape(-1, 3)
    names = np.array([sounding.name for sounding in soundings], object)
    return [*survey_figure_names(names, position), *names[:most]]


def figures_of_parts(parts: Sequence[Path]) -> Iterator[tuple[str, "Figure"]]:
    """The sections or maps of a whole run, if its soundings have positions."""
    place = sampled_variables(parts, ("easting", "x", "northing", "elevation"), MOST_DRAWN)
    x = np.fmax(place["easting"], place["x"])
    if np.isnan(x).all():
        return
    names = [name for name in (*Overview._fields, "error") if name != "position"]
    values = sampled_variables(parts, names, MOST_DRAWN)
    values["observed"][np.isnan(values.pop("error"))] = np.nan
    position = np.c_[x, place["northing"], place["elevation"]]
    yield from survey_figures(Overview(**values, position=position))
