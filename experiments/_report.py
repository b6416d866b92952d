"""What every experiment shares: its flags, and tables that are both printed and saved."""

import argparse
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

from experiments._threads import cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULTS = Path(__file__).parent / "results"


class Report:
    """A Markdown file of tables, with figures beside it."""

    def __init__(self, folder: Path, name: str = "README") -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self._path = folder / f"{name}.md"
        self._blocks: list[str] = []

    def text(self, block: str) -> None:
        print(block, end="\n\n", flush=True)
        self._blocks.append(block)
        self._path.write_text("\n\n".join(self._blocks) + "\n", "utf-8")

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
        self.text(f"## {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def figure(self, name: str, figure: "Figure") -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=80)
        self.text(f"![{name}]({name}.png)")

    def processor_time(self) -> None:
        self.text(f"This run took {time.process_time():.0f} s of processor time.")


def parser(summary: str | None) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=summary)
    flags.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    flags.add_argument("--out", type=Path, help="folder for tables and figures")
    return flags


def start(name: str, options: argparse.Namespace) -> Report:
    """Turn on float64 and open the report. A quick run leaves the full run's results alone.

    A name such as "benchmarks/ves" is one file in a shared folder; any other gets its own folder.
    """
    jax.config.update("jax_enable_x64", True)
    folder, _, file = name.partition("/")
    default = Path("build/quick") / folder if options.quick else RESULTS / folder
    return Report(options.out or default, file or "README")


def machine() -> str:
    """What a benchmark ran on."""
    return (
        f"Measured with JAX {jax.__version__} on {jax.devices()[0].device_kind}, "
        f"with {cores()} core{'s' * (cores() > 1)} of {_processor()}."
    )


def _processor() -> str:
    with suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name\t: ")[1].partition("\n")[0]
    return platform.machine()


def seconds(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest wall time of `work`, and its result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = jax.block_until_ready(work())
        times.append(time.perf_counter() - began)
    return min(times), result


def _cell(value: Any) -> str:
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    return str(value)
