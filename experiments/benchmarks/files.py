"""Reading large files, beside pandas."""

import gzip
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from experiments import _report
from jaxinv import potential, ves
from jaxinv.ves.synthetic import standard_survey

OSBORNE = "potential/osborne/osborne-magnetic.csv.xz"
FIELD = potential.Field(50_000, -50, 6)  # reading magnetic data needs one, and any will do
# Degrees that are said to be metres need no projection.
UNPROJECTED: dict[str, Any] = {
    "columns": {"x": "longitude", "y": "latitude"},
    "units": {"length": "m"},
}


def write_stations(path: Path, count: int) -> Path:
    random = np.random.default_rng(0)
    columns = {
        "longitude": random.uniform(140, 141, count).round(5),
        "latitude": random.uniform(-22, -21, count).round(5),
        "height_m": random.integers(300, 400, count),
        "anomaly_nt": random.integers(-500, 500, count),
    }
    pandas.DataFrame(columns).to_csv(path, index=False)
    return path


def write_soundings(path: Path, count: int) -> Path:
    """The form that `jaxinv ves read` prints."""
    survey, random = standard_survey(), np.random.default_rng(0)
    spacings = [f"{ab2:.10g},{mn2:.10g}" for ab2, mn2 in zip(survey.ab2, survey.mn2, strict=True)]
    with gzip.open(path, "wt", 1) if path.suffix == ".gz" else path.open("w") as stream:
        stream.write("sounding,ab2_m,mn2_m,rhoa_ohm_m\n")
        form = "".join(f"NAME,{spacing},%.7g\n" for spacing in spacings)
        for number in range(count):
            rhoa = random.uniform(1, 1000, len(spacings)).tolist()
            stream.write(form.replace("NAME", f"S{number}") % tuple(rhoa))
    return path


def time_stations(report: _report.Report, path: Path, repeats: int) -> None:
    peer, frame = _report.seconds(lambda: [pandas.read_csv(path)], repeats)
    read = partial(potential.read, path, field=FIELD)
    parsing, data = _report.seconds(lambda: read(**UNPROJECTED), repeats)
    whole, _ = _report.seconds(read, repeats)
    columns = data.survey.easting, data.survey.northing, data.survey.elevation, data.values
    np.testing.assert_allclose(columns, frame[0].to_numpy().T[-4:], rtol=1e-14)
    report.table(
        f"{path.name}: {len(frame[0]):,} rows",
        ["Work", "Seconds", "Times pandas"],
        [
            [f"pandas {pandas.__version__} `read_csv`", peer, 1.0],
            ["jaxinv, to stations as they are", parsing, parsing / peer],
            ["jaxinv, to stations projected to UTM", whole, whole / peer],
        ],
    )


def time_soundings(path: Path, count: int) -> list[object]:
    write_soundings(path, count)
    peer, _ = _report.seconds(lambda: sum(map(len, pandas.read_csv(path, chunksize=250_000))))
    ours, read = _report.seconds(lambda: len(ves.read(path)))
    assert read == count
    return ["".join(path.suffixes), f"{count:,}", 1e6 * ours / count, ours / peer]


def main(argv: list[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/files", options)
    field_data = os.environ.get("JAXINV_FIELD_DATA")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if field_data and not options.quick:
            stations = Path(field_data, OSBORNE)
        else:
            stations = write_stations(folder / "made-up.csv", 5000 if options.quick else 10**6)
        time_stations(report, stations, 1 if options.quick else 3)
        many = 200 if options.quick else 100_000
        cases = [("a.csv", many // 5), ("b.csv", many), ("c.csv.gz", many)]
        report.table(
            "Soundings of 22 readings in one file",
            ["File", "Soundings", "µs per sounding", "Times pandas, which only parses"],
            [time_soundings(folder / name, count) for name, count in cases],
        )
    report.processor_time()


if __name__ == "__main__":
    main()
