"""Field profiles: a network's blocks over the Occam section at Paralana, and Gabbs Valley."""

import csv
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report, mt_test_set
from experiments._figures import BLACK
from jaxinv import InputWarning, mt


def main(argv: Sequence[str] | None = None) -> None:
    flags = mt_test_set.parser(__doc__)
    flags.add_argument("--examples", type=int, default=2000, help="models to train on")
    options = flags.parse_args(argv)
    if not (folder := os.environ.get("JAXINV_FIELD_DATA")):
        raise SystemExit("set JAXINV_FIELD_DATA to the folder that holds mt/paralana")
    report = _report.start("mt_paralana", options)
    report.text("# Blocks and a smooth section from the same field data")
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the table has each result's status
        data, network = mt.read(Path(folder, "mt/paralana")), Path(scratch, "network.npz")
        results = {"Occam": mt.invert(data)}
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        examples = 100 if options.quick else options.examples
        mt.train(data, examples=examples, folder=options.keep).save(network)
        results["Network alone"] = mt.invert(data, mt.Neural(network, polish=False))
        results["Network and polish"] = blocks = mt.invert(data, mt.Neural(network))
        rows = [(name, r.chi2, r.chi2**0.5, r.status, r.steps) for name, r in results.items()]
        if not options.quick:
            rows.append(_gabbs_valley(Path(folder, "mt/gabbs_valley"), Path(scratch, "out")))
    report.table(
        "Misfits at Paralana, with floors of 10% on ρa and 2.9° on phase",
        ["Method", "χ²", "RMS", "Status", "Steps"],
        rows,
    )
    report.text(f"The process had used at most {peak:.1f} GB when the Occam inversion ended.")
    assert blocks.values is not None and blocks.deviation is not None
    report.table(
        "The polished block model",
        ["Parameter", "Value", "Linearised deviation"],
        zip(blocks.parameters, blocks.values, blocks.deviation, strict=True),
    )
    report.figure("section", _overlay(results["Occam"], blocks))
    report.processor_time()


def _gabbs_valley(files: Path, out: Path) -> tuple[str, float, float, str, int]:
    """Through the command line, which can thin the periods."""
    flags = "--dim", "2", "--per-decade", "3", "--no-plots", "--out", out
    command: list[Any] = [sys.executable, "-m", "jaxinv", "mt", "invert", files, *flags]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    with (out / "summary.csv").open(encoding="utf-8-sig") as stream:
        row = next(csv.DictReader(stream))
    name, chi2 = "Gabbs Valley, Occam, 3 periods a decade", float(row["profile_chi2"])
    return name, chi2, chi2**0.5, row["status"], int(row["steps"])


def _overlay(smooth: mt.Result, blocks: mt.Result) -> Any:
    from matplotlib.patches import Rectangle

    model = blocks.model
    assert isinstance(model, mt.BlockModel)
    deepest = 1.2 * max(np.ptp(smooth.data.x), *(block.depth[1] for block in model.blocks))
    figure = mt.plot(smooth, depth=deepest)
    figure.suptitle(
        f"Occam section (χ² {smooth.chi2:.2f}) under the polished network's model "
        f"(χ² {blocks.chi2:.2f})"
    )
    axes = figure.axes[0]
    km = deepest / max(axes.get_ylim())
    style: dict[str, Any] = {"color": BLACK, "linewidth": 1.2}
    for top, resistivity in zip(model.host.top, model.host.resistivity, strict=True):
        axes.axhline(top / km, linestyle="--", **style)
        axes.text(axes.get_xlim()[0], top / km, f" {resistivity:.3g} Ω·m", va="top")
    for block in model.blocks:
        corner = block.x[0] / km, block.depth[0] / km
        axes.add_patch(
            Rectangle(corner, *np.ptp([block.x, block.depth], 1) / km, fill=False, **style)
        )
        axes.text(*corner, f" {block.resistivity:.3g} Ω·m", va="top")
    return figure


if __name__ == "__main__":
    main()
