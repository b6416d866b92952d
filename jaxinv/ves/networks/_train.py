"""Training a network for `Neural`, by either recipe."""

from collections.abc import Sequence
from typing import Any, Literal

from jaxinv._checks import check_choice
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.learning import NetworkSet
from jaxinv.ves.networks._field_prior import FieldPrior
from jaxinv.ves.networks._field_recipe import train_field_network
from jaxinv.ves.networks._paper_recipe import PaperBudget, train_paper_system

_FIELD_DEFAULTS: dict[str, Any] = {
    "examples": 400_000,
    "epochs": 80,
    "hidden": (128, 128, 128, 128),
}


@on_one_blas_thread
def train(
    recipe: Literal["field", "paper"] = "field",
    *,
    examples: int | None = None,
    epochs: int | None = None,
    hidden: Sequence[int] | None = None,
    noise: tuple[float, float] | None = None,
    decades: tuple[float, float] | None = None,
    full: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> NetworkSet:
    """What `jaxinv ves train` does: `train().save(path)` gives a file for `Neural(path)`.

    Args:
        recipe: "field" is one network for any sounding, like the shipped one. "paper" is the
            classifier and eight tuned regressors of Jodeiri Shokri and others (2016).
        examples, epochs: Default: 400,000 and 80; for the paper's, 2000 and 300.
        hidden, noise, decades: For "field": the units in each layer, the least and most relative
            noise, and the least and most decades of spacing.
        full: For "paper": all 100 × 100 tuning trials, in place of 20 × 10.
        progress: Called with steps that sum to 100.
    """
    check_choice("the recipe", recipe, ("field", "paper"))
    own: dict[str, Any] = {"hidden": hidden, "noise": noise, "decades": decades}
    for name, value in (own if recipe == "paper" else {"full": full}).items():
        if value:
            raise InputError(f"--{name} does not apply to --recipe {recipe}")
    given: dict[str, Any] = {
        k: v for k, v in (own | {"examples": examples, "epochs": epochs}).items() if v is not None
    }
    if recipe == "paper":
        return train_paper_system(
            (PaperBudget.whole if full else PaperBudget)(**given), seed, progress
        )
    ranges: dict[str, Any] = {
        name: tuple(given.pop(name)) for name in ("noise", "decades") if name in given
    }
    prior = FieldPrior(**ranges)
    return train_field_network(prior, **_FIELD_DEFAULTS | given, seed=seed, progress=progress)
