import numpy as np
import pytest

from jaxinv import bodies, open_result
from tests.cli.test_mt import rows
from tests.conftest import ROOT

DOME = "--shape cylinder --density -300 --depth 2000 --radius 1200 --height 4000"


@pytest.fixture
def dome(cli, tmp_path):
    (tmp_path / "dome.csv").write_text(cli("bodies", "forward", *DOME.split(), "--noise", 0.01).out)
    return tmp_path / "dome.csv"


def test_from_forward_to_result_files(cli, dome, tmp_path):
    out = tmp_path / "out"
    assert cli("bodies", "invert", dome, "--density", -300, "--out", out).code == 0
    (row,) = rows(out / "summary.csv")
    assert list(row)[:6] == ["profile", "shape", "depth_m", "radius_m", "height_m", "chi2"]
    assert (row["shape"], row["depth_to"]) == ("cylinder", "top")
    assert abs(float(row["depth_m"]) - 2000) < 3 * float(row["depth_m_std"]) < 60
    fit = np.array(
        [[r["observed"], r["predicted"], r["error"]] for r in rows(out / "fit.csv")], float
    )
    assert np.mean(((fit[:, 0] - fit[:, 1]) / fit[:, 2]) ** 2) == pytest.approx(float(row["chi2"]))
    assert open_result(out).depth.units == "m"
    assert (out / "dome.png").exists()


def test_a_map_is_cut_through_its_anomaly(cli, tmp_path):
    east, north = np.random.default_rng(0).uniform(-10e3, 10e3, (2, 1500))
    gravity = bodies.forward(np.hypot(east - 1500, north + 800), bodies.Sphere(2000, 900), -300)
    table = np.c_[east + 5e5, north + 4e6, gravity]
    np.savetxt(tmp_path / "map.txt", table, header="easting northing gravity")
    out = tmp_path / "out"
    flags = ("--density", -300, "--shape", "sphere", "--profiles", 2, "--out", out)
    assert cli("bodies", "invert", tmp_path / "map.txt", *flags).code == 0
    for row in rows(out / "summary.csv"):
        assert float(row["easting_m"]) == pytest.approx(501_500, abs=20)
        assert float(row["northing_m"]) == pytest.approx(3_999_200, abs=20)
    (shape,) = rows(out / "shapes.csv")
    assert (shape["decided"], float(shape["depth_m"])) == ("2", pytest.approx(2000, rel=0.01))
    assert (out / "map.png").exists()


def test_a_profile_that_fails_gives_exit_1_and_a_row(cli, dome, tmp_path):
    (tmp_path / "few.csv").write_text("x,g\n0,1\n1,2\n2,1\n")
    flags = ("--density", -300, "--no-plots", "--out", tmp_path / "out")
    assert cli("bodies", "invert", tmp_path / "few.csv", dome, *flags).code == 1
    assert [row["status"] for row in rows(tmp_path / "out/summary.csv")] == ["failed", "converged"]


@pytest.mark.slow
def test_a_dense_cylinder_is_found_on_a_bouguer_level(cli, tmp_path):
    flags = "--density", 500, "--shape", "horizontal-cylinder", "--exclude", "2,5-6"
    path = ROOT / "tests/potential/cases/bouguer_level.csv"
    assert cli("bodies", "invert", path, *flags, "--format", "svg", "--out", tmp_path).code == 0
    (row,) = rows(tmp_path / "summary.csv")
    assert row["status"] == "converged"
    assert [float(row["depth_m"]), float(row["radius_m"])] == pytest.approx([100, 50], rel=0.05)
    assert "".join(row["outlier"] for row in rows(tmp_path / "fit.csv")) == "010011" + 35 * "0"
    assert (tmp_path / "bouguer_level.svg").exists()


def test_a_wrong_density_writes_nothing(cli, dome, tmp_path):
    run = cli("bodies", "invert", dome, "--density", 300, "--out", tmp_path / "out")
    assert run.code == 2
    assert "opposite sign" in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_trained_networks_are_used(cli, dome, tmp_path):
    network = tmp_path / "own.npz"
    flags = ("--examples", 600, "--epochs", 40, "--hidden", 16, "--out", network)
    scores = {row["test_score"]: float(row["value"]) for row in cli("bodies", "train", *flags).rows}
    assert scores["correct"] > 0.9
    flags = ("--density", -300, "--network", network, "--no-polish", "--no-plots")
    assert cli("bodies", "invert", dome, *flags, "--out", tmp_path / "out").code == 0
    assert float(rows(tmp_path / "out/summary.csv")[0]["depth_m"]) == pytest.approx(2000, rel=0.3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--depth", "900,100"), "two rising lengths"),
        (("--height", "5"), "two rising lengths"),
        (("--radius", "big"), "--radius takes numbers"),
        (("--radius", "7000,9000"), "radii must stay under 0.8 depths"),
    ],
)
def test_unusable_ranges_for_training_are_refused(cli, tmp_path, flags, cause):
    run = cli("bodies", "train", *flags, "--out", tmp_path / "own.npz")
    assert (run.code, cause in run.err, (tmp_path / "own.npz").exists()) == (2, True, False)


@pytest.mark.slow
def test_the_papers_networks_answer_within_the_ranges_that_they_are_given(cli, tmp_path):
    network, dome = tmp_path / "own.npz", tmp_path / "dome.csv"
    ranges = "--depth", "3000,7000", "--radius", "2000,4000"
    cli(
        "bodies",
        "train",
        "--recipe",
        "paper",
        *ranges,
        "--examples",
        200,
        "--epochs",
        30,
        "--out",
        network,
    )
    size = "--shape", "sphere", "--depth", 5000, "--radius", 3400, "--density", -300
    dome.write_text(cli("bodies", "forward", *size).out, "utf-8")
    flags = "--network", network, "--shape", "sphere", "--no-polish", "--no-plots"
    cli("bodies", "invert", dome, "--density", -300, *flags, "--out", tmp_path / "out")
    found = rows(tmp_path / "out/summary.csv")[0]
    # The default radii end at 1600 m. The paper's own errors are up to 80 m.
    assert float(found["radius_m"]) == pytest.approx(3400, abs=80)
