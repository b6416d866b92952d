import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from jaxinv.io import parts
from jaxinv.io.results import ResultFolder
from tests.batch.conftest import command, files
from tests.conftest import ROOT


def start(*arguments):
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    return subprocess.Popen([sys.executable, "-m", "jaxinv", *arguments], cwd=ROOT, env=environment)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_resumes_to_the_same_bytes(cli, sheet, unbroken, tmp_path, how):
    process = start(*command(sheet, tmp_path))
    while not list(tmp_path.glob("*/part-000002.zip")) and process.poll() is None:
        time.sleep(0.002)
    process.send_signal(signal.SIGSTOP)
    assert "another jaxinv" in cli(*command(sheet, tmp_path), "--overwrite").err
    process.send_signal(how)
    process.send_signal(signal.SIGCONT)
    assert process.wait() == -how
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


def test_a_checkpoint_of_format_1_resumes(cli, tmp_path, monkeypatch):
    sample = Path(shutil.copytree(ROOT / "tests/formats/ves_checkpoint_v1", tmp_path / "run"))
    monkeypatch.setattr(parts, "_fill", no_space)  # so nothing can be computed afresh
    assert (
        cli("ves", "invert", sample / "sheet.csv", "--out", sample, "--no-plots", "--resume").code
        == 0
    )
    assert "model,converged" in (sample / "summary.csv").read_text()
