"""`jaxinv mt train`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli import batch_options
from jaxinv.cli.cluster import Cluster, among_hosts
from jaxinv.cli.mt_data import Axes, Azimuth, Periods, Positions, Stations, Strike, load_data
from jaxinv.cli.mt_ground import SeaLevel, SeaResistivity, Sensors, Topography, chosen_ground
from jaxinv.cli.options import Overwrite, Seed, hidden_sizes, numbers
from jaxinv.cli.reading import with_read_options
from jaxinv.cli.runtime import progress, say, start_jax
from jaxinv.cli.training import save
from jaxinv.io.options import ReadOptions

_REMEDY = "The simulated models are kept: run the same command again"


@with_read_options
def train(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Data whose stations and periods to train for. Default: the shipped network's.",
            show_default=False,
        ),
    ] = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The network file to write (.npz).")],
    model_class: Annotated[
        Path | None,
        typer.Option(
            metavar="CLASS.toml",
            help="Ranges of the layers and blocks. Default: three layers and two blocks in ranges "
            "that suit the data; without data, two conductors in a half-space.",
        ),
    ] = None,
    examples: Annotated[
        int | None,
        typer.Option(
            min=20,
            max=10**6,
            help="Models to simulate. Default: 3000; no data, 16000.",
        ),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(
            metavar="LEVEL,...",
            help="Relative noise; each level gets a network. Default: 0.02,0.1; without data "
            "0.0002,0.05.",
        ),
    ] = None,
    hidden: Annotated[str, typer.Option(help="Units in each hidden layer.")] = "128,128,128",
    epochs: Annotated[int, typer.Option(min=1, max=10**6, help="Passes over the models.")] = 150,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the simulated models here, for later runs to use."),
    ] = None,
    inputs: Annotated[
        str, typer.Option(metavar="NAME,...", help="What it reads, of rhoa, phase and tipper.")
    ] = "rhoa,phase",
    mode: Annotated[
        str | None, typer.Option(metavar="TE|TM", help="Read ρa and phase of this mode alone.")
    ] = None,
    topography: Topography = None,
    sea_level: SeaLevel = None,
    sea_resistivity: SeaResistivity = None,
    sensors: Sensors = None,
    strike: Strike = None,
    azimuth: Azimuth = None,
    axes: Axes = None,
    stations: Stations = None,
    periods: Periods = None,
    positions: Positions = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    distributed: batch_options.Distributed = False,
    coordinator: batch_options.Coordinator = None,
    processes: batch_options.Processes = None,
    process_id: batch_options.ProcessId = None,
    reading: ReadOptions,
) -> None:
    """Train networks for `invert --method neural --network FILE`.

    If it is interrupted, the same command carries on from the models already simulated.
    """
    if not files and (stations or periods or positions or (strike, azimuth, axes) != (None,) * 3):
        raise InputError(
            "--stations, --periods, --positions, --strike, --azimuth and --axes need data files"
        )
    sea = {"sea_level": sea_level, "sea_resistivity": sea_resistivity, "sensors": sensors}
    if not files and (topography or any(value is not None for value in sea.values())):
        raise InputError("--topography, a sea and --sensors need data files")
    if keep and keep.exists() and not keep.is_dir():
        raise InputError(f"--keep takes a folder, and {keep} is a file")
    settings: dict = {"hidden": hidden_sizes(hidden), "epochs": epochs, "examples": examples}
    settings |= {"noise": numbers(noise or "", "--noise"), "seed": seed}
    settings |= {"inputs": [name.strip() for name in inputs.split(",")], "mode": mode}
    from jaxinv import across_hosts, mt
    from jaxinv.io.lock import locked
    from jaxinv.io.results import print_table
    from jaxinv.io.whole import check_destination
    from jaxinv.learning._examples import remove_chunks
    from jaxinv.mt._reading.read import data_files
    from jaxinv.mt.networks._model_class import model_class_from

    angles, folder = (strike, azimuth, axes), keep or out.with_name(f"{out.name}.unfinished")
    cluster = Cluster(distributed, coordinator, processes, process_id)
    with among_hosts(cluster, _REMEDY) as host, ExitStack() as held:
        start_jax()
        data = None
        if files:
            paths = data_files(files)
            data = load_data(paths, reading, angles, stations, periods, positions=positions)
        settings["topography"] = data and chosen_ground(data, topography, **sea)
        check_destination(out, overwrite)
        if host.rank == 0 and not keep:  # runs may share kept models, which none removes
            held.enter_context(locked(folder))
        say(f"simulated models are kept in {folder} as they are finished")
        with across_hosts(), progress("Training", 100) as advance:
            trained = mt.train(data, model_class, folder=folder, progress=advance, **settings)
        host.leave()
        if host.rank > 0:
            return
        save("mt", trained, out, overwrite)
    if not keep:
        remove_chunks(folder)

    models = model_class_from(trained.record.prior)
    ranges = {"low": models.lower[models.free], "high": models.upper[models.free]}
    errors = {f"rms_at_noise_{level}": list(rms.values()) for level, rms in trained.scores.items()}
    print_table({"parameter": models.names} | ranges | errors)
    say("Errors are fractions of each range, on test models; 0.29 means nothing was learnt.")
