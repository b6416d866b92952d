"""`jaxinv demo`: make an example survey, and invert it."""

import io
import json
import os
from pathlib import Path

from jaxinv.cli import options
from jaxinv.cli.runtime import say, start_jax

_EARTHS = {
    "river terrace": ([220, 35, 900], [3, 18]),
    "weathered granite": ([600, 1500, 60, 3000], [1.5, 4, 30]),
    "coastal sand": ([900, 120, 4], [4, 22]),
}
_SEGMENTS: dict[float, list[float]] = {
    0.5: [1.5, 2, 3, 4, 6, 8, 10, 15],
    2.5: [10, 15, 20, 30, 40, 60],
    10.0: [40, 60, 80, 100, 150, 200, 300],
}


def demo(
    out: options.Out = Path("jaxinv-demo"),
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
) -> None:
    """Make three synthetic Schlumberger soundings with 3% noise, and invert them."""
    from jaxinv.cli.ves import invert
    from jaxinv.io.results import ResultFolder, claimed, not_ours
    from jaxinv.io.whole import whole_file

    sheet = out / "survey.csv"
    with claimed(out):
        ResultFolder(out, overwrite).expect(["model.csv"], _EARTHS)
        start_jax()
        # The sheet is not on the result's list, as a user may well go on to edit it.
        if os.path.lexists(sheet) and not _is_synthetic(sheet, {seed, _earlier_seed(out)}):
            raise not_ours(sheet)
        with whole_file(sheet) as stream:
            stream.write(_sheet(seed))
    for name, (resistivity, thickness) in _EARTHS.items():
        say(f"synthetic {name}: {resistivity} Ω·m, {thickness} m")
    say(f"running: jaxinv ves invert {sheet} --out {out}")
    invert(files=[sheet], out=out, overwrite=overwrite, seed=seed)


def _sheet(seed: int) -> bytes:
    import numpy as np

    from jaxinv import LayeredEarth, ves
    from jaxinv.io.csv_out import write_csv
    from jaxinv.ves.synthetic import with_noise

    ab2 = np.concatenate(list(_SEGMENTS.values()))
    mn2 = np.repeat(list(_SEGMENTS), [len(spacings) for spacings in _SEGMENTS.values()])
    survey = ves.schlumberger(ab2, mn2)
    clean = np.array([ves.forward(survey, LayeredEarth(*layers)) for layers in _EARTHS.values()])
    columns = {
        "Sounding": np.repeat(list(_EARTHS), len(ab2)),
        "AB/2 (m)": np.tile(ab2, len(clean)),
        "MN/2 (m)": np.tile(mn2, len(clean)),
        "App. Res. (Ohm m)": with_noise(clean, 0.03, seed).round(2).ravel(),
    }
    write_csv(stream := io.StringIO(), columns)
    return stream.getvalue().encode()


def _is_synthetic(sheet: Path, seeds: set[int]) -> bool:
    return sheet.is_file() and not sheet.is_symlink() and sheet.read_bytes() in map(_sheet, seeds)


def _earlier_seed(out: Path) -> int:
    from jaxinv.io.netcdf import recorded_settings

    return json.loads(recorded_settings(out / "result.nc") or "{}").get("seed", 0)
