"""`jaxinv ves train`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli.options import Overwrite, Seed, numbers
from jaxinv.cli.runtime import progress, say, start_jax

_FIELD_DEFAULTS = {"examples": 400_000, "epochs": 80, "hidden": (128, 128, 128, 128)}


class Recipe(StrEnum):
    FIELD = "field"
    PAPER = "paper"


def train(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The network file to write (.npz).")],
    recipe: Annotated[
        Recipe,
        typer.Option(
            help="field: one network for any sounding, like the shipped one. paper: the classifier "
            "and eight genetically tuned regressors of Jodeiri Shokri and others (2016), for the "
            "standard spacings only."
        ),
    ] = Recipe.FIELD,
    examples: Annotated[
        int | None,
        typer.Option(min=160, max=10**7, help="Training curves. [default: 400000; paper: 2000]"),
    ] = None,
    epochs: Annotated[
        int | None,
        typer.Option(min=1, max=10**6, help="Passes over them. [default: 80; paper: 300]"),
    ] = None,
    hidden: Annotated[
        str | None,
        typer.Option(help="field: units in each hidden layer. [default: 128,128,128,128]"),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="field: relative noise. [default: 0.003,0.1]"),
    ] = None,
    decades: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="field: range of the spacings. [default: 0.8,4.6]"),
    ] = None,
    full: Annotated[
        bool,
        typer.Option(
            "--full", help="paper: all 100 × 100 tuning trials, not 20 × 10. Takes hours."
        ),
    ] = False,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Train a network for `invert --method neural --network FILE`.

    Nobody has to: the defaults make the shipped network, in about a quarter of an hour.
    """
    foreign = {"--hidden": hidden, "--noise": noise, "--decades": decades}
    for flag, value in (foreign if recipe is Recipe.PAPER else {"--full": full}).items():
        if value:
            raise InputError(f"{flag} does not apply to --recipe {recipe}")
    given = {"examples": examples, "epochs": epochs, "hidden": hidden_sizes(hidden)}
    settings: dict = {name: value for name, value in given.items() if value is not None}
    ranges: dict = {
        name: _range(text, f"--{name}", *limits)
        for name, text, limits in (("noise", noise, (1e-6, 0.5)), ("decades", decades, (0.5, 6)))
        if text is not None
    }

    start_jax()
    from jaxinv.io.results import print_table
    from jaxinv.learning._store import check_destination, save_networks
    from jaxinv.ves.networks._field_prior import FieldPrior
    from jaxinv.ves.networks._field_recipe import train_field_network

    check_destination(out, overwrite)
    with progress("training", 100) as advance:
        if recipe is Recipe.PAPER:
            from jaxinv.ves.networks._paper_recipe import PaperBudget, train_paper_system

            budget = PaperBudget.whole(**settings) if full else PaperBudget(**settings)
            networks, record = train_paper_system(budget, seed, advance)
        else:
            networks, record = train_field_network(
                FieldPrior(**ranges), **(_FIELD_DEFAULTS | settings), seed=seed, progress=advance
            )
    save_networks(out, networks, record)
    print_table({"test_score": list(record.scores), "value": list(record.scores.values())})
    say(f"wrote {out}; use it with: jaxinv ves invert FILE --method neural --network {out}")


def hidden_sizes(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    sizes = numbers(text, "--hidden")
    if not 1 <= len(sizes) <= 16 or any(size % 1 or not 1 <= size <= 4096 for size in sizes):
        raise InputError(f"--hidden takes 1 to 16 whole numbers from 1 to 4096, not {text!r}")
    return tuple(map(int, sizes))


def _range(text: str, flag: str, least: float, most: float) -> tuple[float, float]:
    values = numbers(text, flag)
    if len(values) not in (1, 2) or not least <= values[0] <= values[-1] <= most:
        raise InputError(f"{flag} takes LOW,HIGH between {least:g} and {most:g}, not {text!r}")
    return values[0], values[-1]
