"""Long batches of soundings through the command line: time, memory, and one core against two."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas

from experiments import _report
from experiments.benchmarks._commands import cost_of
from jaxinv import ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

_AT_ONCE = 10_000


def main(argv: Sequence[str] | None = None) -> None:
    parser = _report.parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    options = parser.parse_args(argv)
    report = _report.start("benchmarks/scale", options)
    sizes = [20, 40] if options.quick else options.sizes
    report.text(
        f"# Long batches\n\n{_report.machine()} `jaxinv ves invert --no-plots`, by Occam in "
        "float64, from one CSV of noisy standard curves to the usual files, with the compile "
        "cache filled. Start-up, reading, checkpoints and merging are all included."
    )
    runs = [(1, None), (sizes[0], 1), *((size, None) for size in sizes)]
    rows = []
    for size, cores in runs:
        with tempfile.TemporaryDirectory() as name:
            sheet, out = Path(name) / "survey.csv", Path(name) / "out"
            _write_survey(sheet, size)
            command = ("-m", "jaxinv", "ves", "invert", sheet, "--out", out, "--no-plots")
            cost = cost_of(*command, cache=Path("build/cache").resolve(), cores=cores)
            written = sum(file.stat().st_size for file in out.iterdir()) / 1e9
        rows.append(
            [
                size,
                cores or "all",
                cost.seconds,
                cost.seconds / size * 1e6,
                cost.peak_gigabytes,
                written,
            ]
        )
    header = ["Soundings", "Cores", "Seconds", "Per sounding, µs", "Peak memory, GB", "Output, GB"]
    report.table("Time and memory", header, rows[1:])


def _write_survey(path: Path, size: int) -> None:
    survey = standard_survey()
    with path.open("w", encoding="utf-8", newline="") as stream:
        for start in range(0, size, _AT_ONCE):
            count = min(_AT_ONCE, size - start)
            rhoa = with_noise(ves.forward(survey, standard_earths(count, start)), 0.03, start + 1)
            columns = {
                "sounding": np.repeat(start + np.arange(count), len(survey.ab2)),
                "ab2_m": np.tile(survey.ab2.round(3), count),
                "mn2_m": np.tile(survey.mn2.round(4), count),
                "rhoa_ohm_m": rhoa.round(3).ravel(),
            }
            pandas.DataFrame(columns).to_csv(stream, header=start == 0, index=False)


if __name__ == "__main__":
    main()
