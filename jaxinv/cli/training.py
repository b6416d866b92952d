"""What the `train` commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxinv.cli.runtime import progress, say


def train_and_save(group: str, out: Path, overwrite: bool, train: Callable[..., Any]) -> Any:
    """Run a method's `train(progress=...)`, and write its networks to `out`."""
    from jaxinv.io.whole import check_destination

    check_destination(out, overwrite)
    with progress("Training", 100) as advance:
        trained = train(progress=advance)
    trained.save(out)
    say(f"wrote {out}; use it with: jaxinv {group} invert FILE --method neural --network {out}")
    return trained


def print_scores(scores: dict[str, Any]) -> None:
    from jaxinv.io.results import print_table

    print_table({"test_score": list(scores), "value": list(scores.values())})
