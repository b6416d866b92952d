"""What pages include from the recorded results. `make tables` writes it into them, through cog."""

from pathlib import Path

import cog

RESULTS = Path(__file__).parents[2] / "experiments/results"


def table(report: str, title: str) -> None:
    """The table whose heading starts with `title`, from "benchmarks/ves" or a study's folder."""
    _write(_rows(report, title))


def headline() -> None:
    """Every race with SimPEG, in one table."""
    races = "ves", "potential", "potential_draped", "mt"
    tables = [_rows(f"benchmarks/{race}", "Headline") for race in races]
    _write(tables[0][:2] + [row for rows in tables for row in rows[2:]])


def survey(title: str) -> None:
    """One entry of the gallery, for a page in docs/."""
    text = _section("gallery", title).strip()
    _write(text.replace("](", "](../experiments/results/gallery/").splitlines())


def _section(report: str, title: str) -> str:
    path = RESULTS / (f"{report}.md" if "/" in report else f"{report}/README.md")
    sections = ("\n" + path.read_text("utf-8")).split("\n## ")[1:]
    found = [section for section in sections if section.startswith(title)]
    if len(found) != 1:
        cog.error(f"{len(found)} headings of {report} start with {title!r}")
    return found[0].partition("\n")[2]


def _rows(report: str, title: str) -> list[str]:
    return [line for line in _section(report, title).splitlines() if line.startswith("|")]


def _write(lines: list[str]) -> None:
    for line in ("", *lines, ""):
        cog.outl(line)
