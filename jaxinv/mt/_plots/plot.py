"""The figures of MT data and results."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxinv._errors import InputError
from jaxinv.mt._data import Data, changed, listed
from jaxinv.mt._invert1d import LayeredResult
from jaxinv.mt._plots.data import STATIONS_PER_PAGE, curves_figure, pseudosections_figure
from jaxinv.mt._plots.evidence import evidence_figure, has_evidence
from jaxinv.mt._plots.model import section_figure, station_figure
from jaxinv.mt._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STATIONS_DRAWN = 500


def plot(
    item: Result | LayeredResult | Data,
    kind: Literal["model", "curves", "pseudosections", "evidence"] | None = None,
    *,
    station: str | None = None,
    depth: float | None = None,
) -> "Figure":
    """One figure of a result or of data: `plot(result).savefig("section.png")`.

    Args:
        item: What `invert` or `read` returns.
        kind: "model" for a result, and "curves" for data, by default. "evidence" is that for a
            2D reading: the station map, the strike rose and the phase tensors.
        station: The one to draw. Otherwise "curves" shows the first 16, and the "model" of a 1D
            inversion shows every station's layers side by side.
        depth: The base of a section in m. By default it follows from what the data sense.
    """
    data, predicted = _fit(item)
    if station is not None and station not in data.names:
        raise InputError(f"there is no station {station!r}; the data have {listed(data.names, 20)}")
    chosen = range(len(data.x)) if station is None else [data.names.index(station)]
    kind = kind or ("curves" if isinstance(item, Data) else "model")
    if kind == "curves":
        return curves_figure(data, predicted, chosen[:STATIONS_PER_PAGE])
    if kind == "pseudosections":
        return pseudosections_figure(data, predicted)
    if kind == "evidence":
        return evidence_figure(data)
    if kind != "model" or isinstance(item, Data):
        raise InputError(
            f"kind is 'curves', 'pseudosections', 'evidence' or, of a result, 'model'; not {kind!r}"
        )
    if isinstance(item, LayeredResult):
        if np.isnan(item.chi2[list(chosen)]).all():
            raise InputError(
                f"{data.names[chosen[0]]} has no model to plot: {item.note[chosen[0]]}"
            )
        if len(chosen) == 1:
            return station_figure(item, chosen[0])
        if not np.ptp(data.x):
            raise InputError("these stations form no profile; choose one with station=")
    return section_figure(item, depth)


def figures(result: Result | LayeredResult, depth: float | None) -> Iterator[tuple[str, "Figure"]]:
    """Every figure that the command line saves, with its name."""
    data, predicted = _fit(result)
    if np.ptp(data.x) or isinstance(result, Result):
        yield "section", section_figure(result, depth)
    if isinstance(result, Result):
        yield from data_figures(data, predicted)
        return
    if np.ptp(data.x):
        yield from _profile_figures(data, predicted)
    for station in range(min(len(data.x), _MOST_STATIONS_DRAWN)):
        if np.isfinite(result.chi2[station]):
            yield data.names[station], station_figure(result, station)


def figure_names(data: Data, layered: bool) -> list[str]:
    """Those that `figures` may give, known before there is a result."""
    if not layered:
        return ["section", *data_figure_names(data)]
    profile = ["section", *_profile_names(data)] if np.ptp(data.x) else []
    return [*profile, *data.names[:_MOST_STATIONS_DRAWN]]


def data_figure_names(data: Data) -> list[str]:
    pages = range(0, min(len(data.x), _MOST_STATIONS_DRAWN), STATIONS_PER_PAGE)
    return [*_profile_names(data), *("curves" for _ in pages)]


def _profile_names(data: Data) -> list[str]:
    return ["pseudosections", "evidence"] if has_evidence(data) else ["pseudosections"]


def data_figures(data: Data, predicted: Any = None) -> Iterator[tuple[str, "Figure"]]:
    """The figures that need no model, with their names."""
    yield from _profile_figures(data, predicted)
    drawn = range(min(len(data.x), _MOST_STATIONS_DRAWN))
    for first in drawn[::STATIONS_PER_PAGE]:
        page = drawn[first : first + STATIONS_PER_PAGE]
        yield "curves", curves_figure(data, predicted, page)


def _profile_figures(data: Data, predicted: Any) -> Iterator[tuple[str, "Figure"]]:
    if np.ptp(data.x) or predicted is not None:
        yield "pseudosections", pseudosections_figure(data, predicted)
    if has_evidence(data):
        yield "evidence", evidence_figure(data)


def _fit(item: Result | LayeredResult | Data) -> tuple[Data, Any]:
    """The data, and what a model predicts. Layers are not fitted to tippers."""
    if isinstance(item, Data):
        return item, None
    data = changed(item.data, tipper=None) if isinstance(item, LayeredResult) else item.data
    return data, item.predicted
