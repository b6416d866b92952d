"""`jaxinv ves train`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jaxinv._errors import InputError
from jaxinv.cli.options import Overwrite, Seed, hidden_sizes, numbers
from jaxinv.cli.runtime import start_jax
from jaxinv.cli.training import print_scores, train_and_save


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
        typer.Option("--full", help="paper: all 100 × 100 tuning trials, not 20 × 10. Far slower."),
    ] = False,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Train a network for `invert --method neural --network FILE`.

    Nobody has to: the defaults make the shipped network, in about a quarter of an hour.
    """
    settings: dict = {"examples": examples, "epochs": epochs, "hidden": hidden_sizes(hidden)}
    for name, text, limits in (("noise", noise, (1e-6, 0.5)), ("decades", decades, (0.5, 6))):
        settings[name] = text and _range(text, f"--{name}", *limits)
    start_jax()
    from jaxinv import ves

    work = partial(ves.train, recipe.value, **settings, full=full, seed=seed)
    print_scores(train_and_save("ves", out, overwrite, work).scores)


def _range(text: str, flag: str, least: float, most: float) -> tuple[float, float]:
    values = numbers(text, flag)
    if len(values) not in (1, 2) or not least <= values[0] <= values[-1] <= most:
        raise InputError(f"{flag} takes LOW,HIGH between {least:g} and {most:g}, not {text!r}")
    return values[0], values[-1]
