import pytest

from experiments import bodies, humble, laguna_bodies


def report_of(experiment, folder, *flags):
    experiment.main(["--quick", "--out", str(folder), *map(str, flags)])
    return (folder / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_the_standard_problem(tmp_path):
    assert "| 0% | best | 100.00% |" in report_of(bodies, tmp_path)


def test_the_synthetic_humble_dome_is_labelled_and_found(tmp_path):
    report = report_of(humble, tmp_path)
    assert "These are not field data" in report
    assert abs(int(report.partition("the centre is ")[2][:4]) - 4960) < 50


@pytest.mark.slow
def test_laguna_del_maule(tmp_path, field_data):
    assert "cylinder, 2 profiles" in report_of(laguna_bodies, tmp_path)
