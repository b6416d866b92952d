"""Field profiles: a network's blocks over the Occam section at Paralana, and Gabbs Valley."""

import os
import resource
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report, mt_test_set
from experiments.mt_models import MODEL_A, noisy_data
from jaxinv import InputWarning, _figures, mt
from jaxinv.mt._periods import shared
from jaxinv.mt._plots.model import section_figure
from jaxinv.mt.networks._estimator import save_estimator
from jaxinv.mt.networks._model_class import TWO_CONDUCTORS_SURVEY, model_class_for
from jaxinv.mt.networks._train import survey_to_train_on, train_estimator
from jaxinv.mt.networks._training_set import simulate_class


def main(argv: Sequence[str] | None = None) -> None:
    flags = mt_test_set.parser(__doc__)
    flags.add_argument("--examples", type=int, default=2000, help="models to train on")
    options = flags.parse_args(argv)
    report = _report.start("mt_paralana", options)
    report.text("# Blocks and a smooth section from the same field data")
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the table has each result's status
        if options.quick:
            report.text("Synthetic data and the shipped network stand in for the field profile.")
            response = mt.forward(TWO_CONDUCTORS_SURVEY, MODEL_A)
            data, network = noisy_data(TWO_CONDUCTORS_SURVEY, response, 0.05, seed=0), None
        elif folder := os.environ.get("JAXINV_FIELD_DATA"):
            data, network = mt.read(Path(folder) / "mt/paralana"), Path(scratch) / "network.npz"
        else:
            raise SystemExit("set JAXINV_FIELD_DATA to the folder that holds mt/paralana")
        results = {"Occam": mt.invert(data)}
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        if network:
            _train(data, network, options)
        results["Network alone"] = mt.invert(data, mt.Neural(network, polish=False))
        results["Network and polish"] = blocks = mt.invert(data, mt.Neural(network))
        if not options.quick:
            gabbs = shared(mt.read(Path(folder or "") / "mt/gabbs_valley"), per_decade=3)
            results["Gabbs Valley, Occam, 3 periods a decade"] = mt.invert(gabbs)
    report.table(
        "Misfits at Paralana, with floors of 10% on ρa and 2.9° on phase",
        ["Method", "χ²", "RMS", "Status", "Steps"],
        [(name, r.chi2, r.chi2**0.5, r.status, r.steps) for name, r in results.items()],
    )
    report.text(f"The process had used at most {peak:.1f} GB when the Occam inversion ended.")
    report.table(
        "The polished block model",
        ["Parameter", "Value", "Linearised deviation"],
        zip(blocks.parameters, blocks.values, blocks.deviation, strict=True),
    )
    report.figure("section", _overlay(results["Occam"], blocks))
    report.processor_time()


def _train(data: mt.Data, path: Path, options: Any) -> None:
    """What `jaxinv mt train` does by default, but for the number of models."""
    survey, models = survey_to_train_on(data), model_class_for(data)
    points = models.sample(options.examples, 0)
    examples = simulate_class(survey, models, points, folder=options.keep)
    trained, scores = train_estimator(survey, models, examples, (0.02, 0.1), (128,) * 3, 150, 0)
    save_estimator(path, trained, 0, scores, {})


def _overlay(smooth: mt.Result, blocks: mt.Result) -> Any:
    from matplotlib.patches import Rectangle

    model = blocks.model
    assert isinstance(model, mt.BlockModel)
    deepest = 1.2 * max(np.ptp(smooth.data.x), *(block.depth[1] for block in model.blocks))
    figure = section_figure(smooth, deepest)
    figure.suptitle(
        f"Occam section (χ² {smooth.chi2:.2f}) under the polished network's model "
        f"(χ² {blocks.chi2:.2f})"
    )
    axes = figure.axes[0]
    km = deepest / max(axes.get_ylim())
    style: dict[str, Any] = {"color": _figures.OBSERVED, "linewidth": 1.2}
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
