"""What the `train` commands share."""

import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from jaxinv._errors import InputError, warn
from jaxinv.cli.runtime import progress, say
from jaxinv.io.full_disk import write_somewhere


def train_and_save(group: str, out: Path, overwrite: bool, train: Callable[..., Any]) -> Any:
    """Run a method's `train(progress=...)`, and write its networks to `out`."""
    from jaxinv.io.whole import check_destination

    check_destination(out, overwrite)
    with progress("Training", 100) as advance:
        trained = train(progress=advance)
    save(group, trained, out, overwrite)
    return trained


def save(group: str, trained: Any, out: Path, overwrite: bool) -> None:
    """Under another name, if a file has come in the way while the networks were trained."""
    from jaxinv.io.whole import check_destination

    try:
        check_destination(out, overwrite)
    except InputError:
        warn(f"{out} has appeared meanwhile, and is left as it is")
        names = (out.with_stem(f"{out.stem}_{copy}") for copy in count(2))
        out = next(name for name in names if not os.path.lexists(name))
    write_somewhere(trained.save, out)
    say(f"wrote {out}; use it with: jaxinv {group} invert FILE --method neural --network {out}")


def print_scores(scores: dict[str, Any]) -> None:
    from jaxinv.io.results import print_table

    print_table({"test_score": list(scores), "value": list(scores.values())})
