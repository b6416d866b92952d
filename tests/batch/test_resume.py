import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from jaxinv.cli.main import main
from jaxinv.io import parts
from jaxinv.io.results import ResultFolder
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "sheet.csv"
    rows = [f"s{s},{2**k},{50 + (s + 1) * k}" for s in range(30) for k in range(5 + s % 4)]
    path.write_text("sounding,ab2_m,rhoa_ohm_m\n" + "\n".join(rows))
    return path


def command(sheet, out):
    return ["ves", "invert", str(sheet), "--out", str(out), "--block-size", "4", "--max-plots", "1"]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unbroken(sheet, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    with pytest.raises(SystemExit, match="0"):
        main(command(sheet, out))
    return files(out)


def start(*arguments):
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    return subprocess.Popen([sys.executable, "-m", "jaxinv", *arguments], cwd=ROOT, env=environment)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bytes(cli, sheet, unbroken, tmp_path):
    process = start(*command(sheet, tmp_path))
    while not list(tmp_path.glob("*/part-000002.zip")) and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert cli(*command(sheet, tmp_path), "--resume").code == 0
    assert files(tmp_path) == unbroken


@pytest.mark.slow
def test_a_stop_at_any_rename_or_removal_resumes(cli, sheet, unbroken, tmp_path, monkeypatch):
    """Copies the folder as it stands before each such step, which is what a kill would leave."""
    out, moments = tmp_path / "out", []

    def after_a_copy(step):
        def watched(*arguments, **options):
            moments.append(shutil.copytree(out, tmp_path / f"moment{len(moments)}"))
            return step(*arguments, **options)

        return watched

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", after_a_copy(os.replace))
        patch.setattr(os, "rmdir", after_a_copy(os.rmdir))
        out.mkdir()
        cli(*command(sheet, out))
    assert len(moments) > 15
    for moment in [*moments[:2], *moments[8:], out]:
        assert cli(*command(sheet, moment), "--resume").code == 0
        assert files(moment) == unbroken


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def interrupted(cli, sheet, tmp_path, monkeypatch):
    """A folder whose disk filled up during the merge."""
    with monkeypatch.context() as patch:
        patch.setattr(ResultFolder, "picture", no_space)
        run = cli(*command(sheet, tmp_path))
    assert run.code == 2
    assert "disk is full" in run.err
    assert not (tmp_path / "summary.csv").exists()
    return tmp_path


def test_finished_parts_outlive_a_full_disk(cli, sheet, unbroken, interrupted, monkeypatch):
    monkeypatch.setattr(parts, "_fill", no_space)
    assert "--resume" in cli(*command(sheet, interrupted)).err
    assert cli(*command(sheet, interrupted), "--resume").code == 0
    assert files(interrupted) == unbroken


def test_a_damaged_part_is_made_again(cli, sheet, unbroken, interrupted):
    (part,) = interrupted.glob("*/part-000003.zip")
    part.write_bytes(part.read_bytes()[:900])
    assert cli(*command(sheet, interrupted), "--resume").code == 0
    assert files(interrupted) == unbroken


def test_changed_input_or_settings_are_named(cli, sheet, interrupted, tmp_path_factory):
    assert (
        "changed since that run: error"
        in cli(*command(sheet, interrupted), "--resume", "--error", 0.05).err
    )
    edited = tmp_path_factory.mktemp("edited") / sheet.name
    edited.write_text(sheet.read_text().replace(",50", ",51"))
    assert "changed since that run: inputs" in cli(*command(edited, interrupted), "--resume").err


@pytest.mark.slow
def test_two_processes_share_the_work(sheet, unbroken, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    shared = [*command(sheet, tmp_path), "--coordinator", address, "--processes", "2"]
    processes = [start(*shared, "--process-id", rank) for rank in "01"]
    try:
        assert [process.wait(timeout=200) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert files(tmp_path) == unbroken


def test_a_checkpoint_of_format_1_resumes(cli, tmp_path, monkeypatch):
    sample = Path(shutil.copytree(ROOT / "tests/formats/ves_checkpoint_v1", tmp_path / "run"))
    monkeypatch.setattr(parts, "_fill", no_space)  # so nothing can be computed afresh
    assert (
        cli("ves", "invert", sample / "sheet.csv", "--out", sample, "--no-plots", "--resume").code
        == 0
    )
    assert "model,converged" in (sample / "summary.csv").read_text()
