import re

import pytest

from experiments import mt_accuracy, mt_neural, mt_sections, mt_thesis


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "row", "limit"),
    [
        (mt_accuracy, r"\| 1 \| ([\d.]+)", 3),
        (mt_neural, r"No noise, polished \| ([\d.e-]+)", 0.02),
        # Guessing scores 0.29, and the thesis 0.20 and 0.26 with about as many models.
        (mt_thesis, r"TE \| 198-14-15-9 \| ([\d.]+)", 0.26),
    ],
    ids=["accuracy", "neural", "thesis"],
)
def test_the_quick_mode_reports_a_sound_figure(experiment, row, limit, tmp_path):
    experiment.main(["--quick", "--out", str(tmp_path)])
    assert 0 < float(re.search(row, (tmp_path / "README.md").read_text("utf-8"))[1]) < limit


@pytest.mark.slow
def test_the_quick_study_of_sections_converges(tmp_path):
    mt_sections.main(["--quick", "--out", str(tmp_path)])
    assert "| converged |" in (tmp_path / "synthetic.md").read_text("utf-8")
