"""`jaxinv mt train`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli.mt_data import Axes, Azimuth, Periods, Stations, Strike, load_data
from jaxinv.cli.options import Overwrite, Seed, numbers
from jaxinv.cli.reading import with_read_options
from jaxinv.cli.runtime import progress, say, start_jax
from jaxinv.cli.ves_train import hidden_sizes
from jaxinv.io.options import ReadOptions

# Field data never fit a block model to better than a few percent, so they need no precise network.
_PRESET_NOISE, _FIELD_NOISE = (0.0002, 0.05), (0.02, 0.1)
_PRESET_EXAMPLES, _FIELD_EXAMPLES = 16_000, 3000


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
            help=f"Models to simulate. Default: {_FIELD_EXAMPLES}; no data, {_PRESET_EXAMPLES}.",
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
    strike: Strike = None,
    azimuth: Azimuth = None,
    axes: Axes = None,
    stations: Stations = None,
    periods: Periods = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    reading: ReadOptions,
) -> None:
    """Train networks for `invert --method neural --network FILE`.

    If it is interrupted, the same command carries on from the models already simulated.
    """
    levels = numbers(noise, "--noise") if noise else (_FIELD_NOISE if files else _PRESET_NOISE)
    if not 1 <= len(levels) <= 8 or not all(1e-5 <= level <= 0.3 for level in levels):
        raise InputError(f"--noise takes up to 8 fractions from 1e-5 to 0.3, not {noise!r}")
    settings: dict = {"hidden": hidden_sizes(hidden), "epochs": epochs}
    if not files and (stations or periods or (strike, azimuth, axes) != (None,) * 3):
        raise InputError("--stations, --periods, --strike, --azimuth and --axes need data files")
    count = examples or (_FIELD_EXAMPLES if files else _PRESET_EXAMPLES)

    start_jax()
    from jaxinv.io.results import print_table
    from jaxinv.learning._store import check_destination
    from jaxinv.mt._reading.read import data_files
    from jaxinv.mt.networks import _model_class as classes
    from jaxinv.mt.networks._estimator import save_estimator
    from jaxinv.mt.networks._train import survey_to_train_on, train_estimator
    from jaxinv.mt.networks._training_set import simulate_class

    check_destination(out, overwrite)
    if keep and keep.exists() and not keep.is_dir():
        raise InputError(f"--keep takes a folder, and {keep} is a file")
    survey, models = classes.TWO_CONDUCTORS_SURVEY, classes.TWO_CONDUCTORS
    if files:
        data = load_data(data_files(files), reading, (strike, azimuth, axes), stations, periods)
        survey = survey_to_train_on(data)
        models = models if model_class else classes.model_class_for(data)
    models = classes.read_model_class(model_class) if model_class else models
    points = models.sample(count, seed)

    folder = keep or out.with_name(f"{out.name}.unfinished")
    say(f"Simulating {count} models at {len(survey.periods)} periods, with checkpoints in {folder}")
    with progress("Simulating", count) as advance:
        simulated = simulate_class(survey, models, points, folder=folder, progress=advance)
    levels = sorted({float(f"{level:g}") for level in levels})
    with progress("Training", 100 * len(levels)) as advance:
        estimator, scores = train_estimator(
            survey, models, simulated, levels, **settings, seed=seed, progress=advance
        )
    save_estimator(out, estimator, seed, scores, settings | {"examples": count})
    if not keep:
        shutil.rmtree(folder, ignore_errors=True)

    ranges = {"low": models.lower[models.free], "high": models.upper[models.free]}
    errors = {f"rms_at_noise_{level}": list(each.values()) for level, each in scores.items()}
    print_table({"parameter": models.names} | ranges | errors)
    say("Errors are fractions of each range, on test models; 0.29 means nothing was learnt.")
    say(f"wrote {out}; use it with: jaxinv mt invert FILE... --method neural --network {out}")
