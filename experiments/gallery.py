"""The figures of the gallery and of the first tutorial, made by the commands that they show."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from experiments import _report

TUTORIAL = Path(__file__).parents[1] / "docs/first-sounding.md"
TUTORIAL_FIGURES = {"first_smooth": "first/sheet.png", "first_layers": "report/sheet.png"}


class Entry(NamedTuple):
    source: str  # under JAXINV_FIELD_DATA
    command: str  # with {} for the source's name
    figure: str


ENTRIES = {
    "sounding": Entry(
        "ves/ivory_coast/boundiali_ves.csv", "ves invert {} --layers auto --uncertainty", "*SE4.png"
    ),
    "line": Entry("ves/xochimilco.csv", "ves invert {} --lateral --max-plots 1", "section.png"),
    "mt": Entry("mt/paralana", "mt invert {}", "section.png"),
    "gravity": Entry(
        "potential/laguna_del_maule/LdM_grav_obs.grv",
        "gravity invert {} --method focusing --lower -600 --upper 300",
        "model.png",
    ),
    "body": Entry(
        "potential/laguna_del_maule/LdM_grav_obs.grv",
        "bodies invert {} --density -600 --regional plane",
        "map.png",
    ),
}


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    if "JAXINV_FIELD_DATA" not in os.environ:
        raise SystemExit("set JAXINV_FIELD_DATA to the folder of field files")
    report = _report.start("gallery", options)
    report.text("# Figures of the manual")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _tutorial(scratch, report.folder)
        for title, entry in list(ENTRIES.items())[: 1 if options.quick else None]:
            source = Path(os.environ["JAXINV_FIELD_DATA"], entry.source).resolve()
            if not (scratch / source.name).exists():
                (scratch / source.name).symlink_to(source)
            command = f"jaxinv {entry.command.format(source.name)} --out {title}"
            _run(command, scratch)
            shutil.copy(next((scratch / title).glob(entry.figure)), report.folder / f"{title}.png")
            counts = pd.read_csv(scratch / title / "summary.csv")["status"].value_counts()
            verdicts = ", ".join(f"{count} `{status}`" for status, count in counts.items())
            report.text(
                f"## {title}\n\n<!-- not run -->\n```sh\n{command}\n```\n\n"
                f"![The figure that it draws]({title}.png)\n\nRows of the summary: {verdicts}."
            )


def _tutorial(scratch: Path, out: Path) -> None:
    page = TUTORIAL.read_text("utf-8")
    (scratch / "sheet.csv").write_text(re.findall(r"```text\n(.*?)```", page, re.S)[0], "utf-8")
    for command in re.findall(r"^jaxinv .*", page, re.M):
        _run(command, scratch)
    for name, made in TUTORIAL_FIGURES.items():
        shutil.copy(scratch / made, out / f"{name}.png")


def _run(command: str, folder: Path) -> None:
    subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)


if __name__ == "__main__":
    main()
