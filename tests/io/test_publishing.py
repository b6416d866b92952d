"""The list of our own files, the lock, and the move of a result into its folder."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile

import pytest

from jaxinv import InputError, InputWarning
from jaxinv.io.paths import expand, without_results
from jaxinv.io.results import ResultFolder, claimed
from tests.conftest import ROOT

OLD = {"summary.csv": "old", "fit.csv": "old", "gone.png": "old"}
NEW = {"summary.csv": "new", "fit.csv": "new", "VES1.png": "new"}


def store(out, files, meanwhile=lambda: None, **options):
    with claimed(out):
        folder = ResultFolder(out, True, files, **options)
        meanwhile()
        with folder:
            for name, text in files.items():
                folder.path(name).write_text(text)


def visible(out):
    return {path.name: path.read_text() for path in out.glob("[!.]*")}


@pytest.mark.parametrize("kind", ["file", "folder", "link", "broken link"])
def test_what_is_not_listed_is_never_replaced(tmp_path, kind):
    store(tmp_path, OLD)
    path, target = tmp_path / "VES1.png", tmp_path / "target"
    if "link" in kind:
        path.symlink_to(target)
    if kind == "folder":
        path.mkdir()
    elif kind != "broken link":
        path.write_text("mine")
    with pytest.raises(InputError, match=r"VES1\.png exists, and jaxinv has no record"):
        store(tmp_path, NEW, pytest.fail)
    assert (tmp_path / "summary.csv").read_text() == "old"


def test_a_listed_name_that_has_become_a_link_is_the_users(tmp_path):
    store(tmp_path, OLD)
    (tmp_path / "gone.png").unlink()
    (tmp_path / "gone.png").symlink_to(tmp_path / "fit.csv")
    store(tmp_path, NEW)
    assert (tmp_path / "gone.png").is_symlink()


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe", b"summary.csv\n\0\0", b"../model.csv", b"sheet.csv", b"/a.png"]
)
def test_a_damaged_list_is_an_error_at_once(tmp_path, content):
    (tmp_path / ".jaxinv-files").write_bytes(content)
    with pytest.raises(InputError, match="is damaged"), claimed(tmp_path):
        pytest.fail("the work began")


def test_a_file_that_appears_meanwhile_is_kept_and_so_is_the_result(tmp_path):
    store(tmp_path, OLD)
    with pytest.raises(InputError, match="result waits"):
        store(tmp_path, NEW, lambda: (tmp_path / "VES1.png").write_text("mine"))
    assert visible(tmp_path) == OLD | {"VES1.png": "mine"}
    (tmp_path / "VES1.png").rename(tmp_path / "mine.png")
    with pytest.warns(InputWarning, match="moved into"), claimed(tmp_path):
        assert visible(tmp_path) == NEW | {"mine.png": "mine"}


@pytest.mark.filterwarnings("ignore::jaxinv.InputWarning")
def test_a_stop_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch):
    out, moments, mine = tmp_path / "out", [], {"notes.txt": "mine"}
    store(out, OLD)
    (out / "notes.txt").write_text("mine")

    def after_a_copy(step):
        def watched(*arguments, **options):
            moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
            return step(*arguments, **options)

        return watched

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        store(out, NEW)
    assert len(moments) > len(OLD) + len(NEW)
    for number, moment in enumerate(moments):
        if (moment / "summary.csv").exists():
            assert visible(moment) in (OLD | mine, NEW | mine)
        with claimed(moment):
            assert visible(moment) == (NEW if number else OLD) | mine
        store(moment, OLD)  # so all of it is on the list
        assert visible(moment) == OLD | mine


def test_a_result_that_finds_the_disk_full_is_written_elsewhere(tmp_path, monkeypatch):
    out, spare = tmp_path / "out", tmp_path / "spare"
    store(out, OLD)
    spare.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))

    def fill(folder):
        folder.path("summary.csv").write_text("new")
        if folder.folder == out:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match=r"disk is full.*written to"), claimed(out):
        ResultFolder(out, True).store(fill)
    assert visible(out) == OLD
    assert [visible(path) for path in spare.glob("*/out")] == [{"summary.csv": "new"}]


def test_added_figures_join_the_list_and_remove_nothing(tmp_path):
    store(tmp_path, OLD)
    store(tmp_path, {"section.png": "more", "gone.png": "more"}, adding=True)
    assert visible(tmp_path) == OLD | {"section.png": "more", "gone.png": "more"}
    store(tmp_path, NEW)
    assert visible(tmp_path) == NEW


def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path):
    script = f"""
import pathlib
from jaxinv.io.publishing import claimed
with claimed(pathlib.Path({str(tmp_path)!r})):
    print(flush=True)
    input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as first:
        first.stdout.readline()
        for _ in range(2):  # a refusal must leave the lock in place
            with pytest.raises(InputError, match="another jaxinv"):
                store(tmp_path, NEW)
        first.kill()
    store(tmp_path, NEW)
    assert {path.name for path in tmp_path.iterdir()} == {*NEW, ".jaxinv-files"}


def test_our_own_files_are_not_taken_for_input(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("mine")
    store(tmp_path, NEW)
    assert expand([tmp_path]) == [sheet]
    for given in ([tmp_path / "*.csv"], list(tmp_path.glob("*.csv"))):
        with pytest.warns(InputWarning, match="2 files of the earlier result"):
            assert without_results(given, tmp_path) == [sheet]
    assert without_results([tmp_path / "fit.csv"], tmp_path) == [tmp_path / "fit.csv"]
