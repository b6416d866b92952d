"""`jaxinv ves invert` at work: stream the files, invert block by block, merge the parts."""

import csv
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import typer

from jaxinv._errors import InputError
from jaxinv._numerics import default_float
from jaxinv.batch.hosts import Host
from jaxinv.batch.resume import Run, describe_inputs
from jaxinv.cli.cluster import Cluster, among_hosts
from jaxinv.cli.runtime import progress, say, start_jax
from jaxinv.cli.ves_report import report
from jaxinv.io.options import ReadOptions
from jaxinv.io.parts import Part
from jaxinv.io.paths import expand, without_results
from jaxinv.io.results import claimed
from jaxinv.layered.exclusion import Exclusions
from jaxinv.layered.method import Method
from jaxinv.ves._batch import batch_of, check_error
from jaxinv.ves._blocks import Figures, figure_names, figures_of_parts, invert_block
from jaxinv.ves._columns import position_names
from jaxinv.ves._reading.read import SUFFIXES, Block, read_blocks

_BLOCK_SIZE, _SLOW_BLOCK_SIZE = 8192, 256
_MOST_LISTED = 25
_REMEDY = "The finished blocks are kept: run the same command with --resume"


class Inputs(NamedTuple):
    files: list[Path]
    reading: ReadOptions
    array: str | None
    positions: Path | None
    crs: str | None
    mt: list[Path]


class Output(NamedTuple):
    folder: Path
    figures: Figures
    overwrite: bool
    resume: bool
    block_size: int | None


def invert_files(
    given: Inputs,
    output: Output,
    make_method: Callable[[], Method],
    inversion: dict[str, Any],
    cluster: Cluster,
) -> None:
    """`inversion` holds keywords of `ves.invert`. The method is made once JAX is set up."""
    if inversion["error"] is not None:
        check_error(inversion["error"])
    with among_hosts(cluster, _REMEDY) as host, ExitStack() as held:
        if host.rank == 0:
            held.enter_context(claimed(output.folder))
        host.meet()
        if host.rank > 0:
            held.enter_context(claimed(output.folder, shared=True))
        files, mt = (without_results(paths, output.folder) for paths in (given.files, given.mt))
        _invert(given._replace(files=files, mt=mt), output, make_method, inversion, host)


def _invert(
    given: Inputs,
    output: Output,
    make_method: Callable[[], Method],
    inversion: dict[str, Any],
    host: Host,
) -> None:
    out, figures, overwrite, resume, block_size = output
    exclusions = Exclusions(inversion.get("exclude"))
    inputs = _existing(given)
    run = Run(out, inputs, overwrite, resume, figures.format)
    start_jax()
    method = make_method()
    size = block_size or (_SLOW_BLOCK_SIZE if inversion["uncertainty"] else _BLOCK_SIZE)
    # Ties, boreholes and stations must each find their soundings.
    if given.mt or inversion.keys() & {"lateral", "boreholes"}:
        size = sys.maxsize
    settings = _settings(given, inputs, method, inversion, size, figures)
    complete = run.is_complete(settings)
    host.meet()  # or the first to write would look like an earlier run to the others
    if complete:
        host.leave()
        say(f"{out} is complete already")
        with (out / "summary.csv").open(encoding="utf-8", newline="") as stream:
            raise typer.Exit(any(row["status"] == "failed" for row in csv.DictReader(stream)))

    solve, reading = (
        _with_stations(given.mt, given.reading) if given.mt else (invert_block, given.reading)
    )
    blocks = read_blocks(given.files, reading, given.array, size, given.positions, given.crs)
    blocks = _seeking(exclusions, blocks) if exclusions else blocks
    head = list(islice(blocks, max(2, -(-min(figures.most, _BLOCK_SIZE) // size))))
    if len(head) == 1 and not head[0].soundings:
        raise InputError("\n".join(failure.message for failure in head[0].failures))
    drawn = figure_names([s for block in head for s in block.soundings], figures.most)
    run.expect(["model.csv", "mt_fit.csv"] if given.mt else ["model.csv"], drawn)
    electrodes = position_names([s.survey for block in head[:2] for s in block.soundings])
    total = len(head[0].soundings) if len(head) == 1 else None
    problems: list[str] = []
    steps = np.zeros(2)
    with progress("Inverting", total) as advance:
        options = inversion | {"method": method, "progress": advance, "exclude": exclusions}

        def work(number: int, block: Block) -> Part:
            left = figures._replace(most=figures.most - number * size)
            part = solve(block, electrodes, left, **options)
            steps[:] += part.steps
            summary = part.tables["summary.csv"]
            failed = summary["status"] == "failed"
            found = zip(summary["sounding"][failed], summary["note"][failed], strict=True)
            problems.extend(f"{name}: {note}" for name, note in islice(found, _MOST_LISTED))
            return part

        parts = run.compute(settings, chain(head, blocks), work, host)
    if steps.any():
        say(f"{steps[0] / steps[1]:.0%} of the steps that the devices computed were useful")
    host.leave()
    if host.rank > 0:
        return
    if run.all_failed(parts):
        run.abandon(parts)
        raise InputError("\n".join(problems[:_MOST_LISTED]) or "no sounding could be inverted")
    statuses = run.finish(parts, "ves", settings, figures_of_parts(parts) if figures.most else ())
    report(out, statuses, problems[:_MOST_LISTED], figures.most, inversion)
    raise typer.Exit(1 if statuses["failed"] else 0)


def _settings(
    given: Inputs,
    inputs: list[Path],
    method: Method,
    inversion: dict[str, Any],
    size: int,
    figures: Figures,
) -> dict[str, Any]:
    """Options that are not in use are left out, so that a run of an earlier release resumes."""
    settings = method._settings() | inversion
    settings |= {"precision": default_float().name, "block_size": size, "figures": figures.most}
    reading = vars(given.reading) | {"array": given.array}
    settings |= {"reading": reading, "inputs": describe_inputs(inputs)}
    others = {
        "format": figures.format != "png" and figures.format,
        "positions": given.positions and given.positions.name,
        "crs": given.crs,
        "mt": [path.name for path in given.mt],
    }
    return settings | {name: value for name, value in others.items() if value}


def _with_stations(
    files: list[Path], reading: ReadOptions
) -> tuple[Callable[..., Part], ReadOptions]:
    """Columns and units of roles that only MT has are for its files; the rest are handed back."""
    from jaxinv import mt
    from jaxinv.joint import _blocks
    from jaxinv.mt._reading import table
    from jaxinv.ves._reading import fields

    roles = {field.role for field in table.FIELDS} - {field.role for field in fields.FIELDS}
    theirs: dict[str, Any] = {"columns": {}, "units": {}}
    ours: dict[str, Any] = {"columns": {}, "units": {}}
    for kind in ours:
        for role, value in getattr(reading, kind).items():
            (theirs if role in roles else ours)[kind][role] = value
    return partial(_blocks.invert_block, stations=mt.read(files, **theirs)), replace(
        reading, **ours
    )


def _seeking(exclusions: Exclusions, blocks: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, and after the last an error for any reading to exclude that none had."""
    for block in blocks:
        if block.soundings:
            batch_of(block.soundings, None, None).without_named(exclusions)
        yield block
    exclusions.check_found("AB/2")


def _existing(given: Inputs) -> list[Path]:
    """The readers report what is missing or passed over."""
    found: list[Path] = []
    with warnings.catch_warnings(action="ignore"):
        for file in (*given.files, *given.mt, *filter(None, [given.positions])):
            with suppress(InputError):
                found += _station_files(file) if file in given.mt else expand([file], SUFFIXES)
    return found


def _station_files(path: Path) -> list[Path]:
    from jaxinv.mt._reading.read import data_files

    return data_files([path])
