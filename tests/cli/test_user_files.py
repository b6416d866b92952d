"""No command replaces a file of the user's, and each says so before it starts to work."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from jaxinv import bodies, potential
from jaxinv.batch.resume import Run
from jaxinv.cli import mt_invert
from tests.conftest import ROOT

SOUNDINGS = [f"VES{s},{100 * s},{2**k},{50 + s * k}" for s in (1, 2) for k in range(6)]
STATIONS = [
    f"S{x},{x},{t},{m},100,45" for x in (0, 500, 900) for t in (0.1, 1) for m in ("TE", "TM")
]
COMMANDS = {
    "ves": "ves invert sheet.csv",
    "mt 1D": "mt invert stations.csv --dim 1",
    "mt 2D": "mt invert stations.csv --refine 0.5",
    "mt plot": "mt plot stations.csv",
    "gravity": "gravity invert dome.csv",
    "bodies": "bodies invert dome.csv --density -300",
    "demo": "demo",
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheet.csv").write_text("\n".join(["sounding,x_m,ab2_m,rhoa_ohm_m", *SOUNDINGS]))
    header = "station,x_m,period_s,mode,rhoa_ohm_m,phase_deg"
    Path("stations.csv").write_text("\n".join([header, *STATIONS]))
    x = np.linspace(-6e3, 6e3, 41)
    table = np.c_[x, bodies.forward(x, bodies.Sphere(2000, 800), -300)]
    np.savetxt("dome.csv", table, delimiter=",", header="x_m,gravity_mgal", comments="")
    return tmp_path


def forbid_work(monkeypatch):
    work = (Run, "compute"), (mt_invert, "run"), (potential, "invert"), (bodies, "invert")
    for owner, name in work:
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("the work began"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMMANDS)
def test_a_file_of_any_name_that_a_command_writes_stops_it(cli, here, monkeypatch, kind):
    command = COMMANDS[kind].split()
    assert cli(*command, "--out", "first").code == 0
    assert cli(*command, "--out", "first", "--overwrite").code == 0
    forbid_work(monkeypatch)
    names = [path.name for path in Path("first").glob("[!.]*")]
    assert any(name.endswith(".png") for name in names)
    for name in names:
        for option in (
            ["--overwrite", "--resume"] if kind in ("ves", "gravity") else ["--overwrite"]
        ):
            (out := Path(name + option)).mkdir()
            (out / name).write_text("mine")
            run = cli(*command, "--out", out, option)
            assert run.code == 2 and f"{name} exists, and jaxinv has no record" in run.err
            assert {path.name: path.read_text() for path in out.iterdir()} == {name: "mine"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ves", "mt 1D", "bodies"])
def test_a_folder_that_is_both_input_and_output_can_be_run_again(cli, here, kind):
    group, verb, file, *options = *COMMANDS[kind].split(), "--no-plots"
    Path("data").mkdir()
    shutil.copy(file, "data")
    assert cli(group, verb, "data", *options, "--out", "data").code == 0
    first = Path("data/summary.csv").read_text()
    for given in (["data"], ["data/*.csv"], sorted(Path("data").glob("*.csv"))):
        assert cli(group, verb, *given, *options, "--out", "data", "--overwrite").code == 0
        assert Path("data/summary.csv").read_text() == first


def test_a_sounding_does_not_replace_its_photograph(cli, here, monkeypatch):
    Path("VES2.png").write_text("a photograph")
    forbid_work(monkeypatch)
    run = cli("ves", "invert", "sheet.csv", "--out", ".", "--overwrite", "--block-size", 1)
    assert run.code == 2 and "VES2.png exists" in run.err


def test_removing_a_checkpoint_spares_what_the_user_put_there(cli, tmp_path):
    sample = Path(shutil.copytree(ROOT / "tests/formats/ves_checkpoint_v1", tmp_path / "run"))
    (folder,) = sample.glob("checkpoint-*")
    (folder / "notes.txt").write_text("mine")
    command = "ves", "invert", sample / "sheet.csv", "--out", sample, "--no-plots", "--resume"
    assert cli(*command).code == 0
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_a_network_is_not_written_over_another_kind_of_file(cli, here):
    np.savez("arrays.npz", mine=[1])
    for name in ("sheet.csv", "arrays.npz"):
        run = cli("ves", "train", "--out", name, "--overwrite")
        assert run.code == 2 and "is no network file" in run.err
