import errno
import io
import subprocess
import sys

import h5netcdf
import numpy as np
import pytest

from jaxinv import InputError, open_result
from jaxinv._figures import new_figure
from jaxinv.io.csv_out import write_csv
from jaxinv.io.results import ResultFolder, Variable, claimed
from tests.conftest import ROOT


def test_cells_are_quoted_and_formulas_stay_text():
    stream = io.StringIO()
    write_csv(stream, {"name": ["=1+1", 'a,"b"'], "value": [-7512345.678, np.nan], "n": 3})
    assert stream.getvalue() == 'name,value,n\n\'=1+1,-7512345.678,3\n"a,""b""",,3\n'


def test_nothing_appears_if_writing_fails(tmp_path):
    out = tmp_path / "new" / "out"
    with pytest.raises(RuntimeError), claimed(out), ResultFolder(out, False) as folder:
        folder.table("summary.csv", {"a": [1]})
        raise RuntimeError
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("room", [100, 5_000, 300_000])
def test_a_write_that_the_system_refuses_is_an_error_and_no_crash(tmp_path, room):
    script = f"""
import resource, sys, numpy
from jaxinv.io.results import ResultFolder, Variable
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
variables = {{name: Variable(("row",), numpy.ones(20_000)) for name in "abc"}}
variables["name"] = Variable(("row",), numpy.arange(20_000).astype(str))
try:
    with ResultFolder({str(tmp_path)!r}, False) as folder:
        folder.dataset("ves", variables, {{}})
except OSError as error:
    sys.exit(error.errno)
"""
    assert subprocess.run([sys.executable, "-B", "-c", script], cwd=ROOT).returncode == errno.EFBIG
    assert not list(tmp_path.iterdir())


def test_overwriting_removes_the_old_result_and_nothing_else(tmp_path):
    (tmp_path / "notes.png").write_text("mine")
    with ResultFolder(tmp_path, False) as folder:
        folder.table("summary.csv", {"a": [1]})
        folder.picture("old", b"")
    with pytest.raises(InputError, match="--overwrite"):
        ResultFolder(tmp_path, False)
    with pytest.raises(InputError, match="is an input"):
        ResultFolder(tmp_path, True, inputs=[tmp_path / "summary.csv"])
    with ResultFolder(tmp_path, True) as folder:
        folder.table("summary.csv", {"a": [2]})
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"notes.png", "summary.csv"}


def test_names_are_neither_paths_nor_maths(tmp_path):
    with ResultFolder(tmp_path / "out", False) as folder:
        for name in ("../x", "X", "$a_$", "چاه ۱", "nul"):
            folder.figure(name, new_figure(1, 1, name))
    written = {path.name for path in tmp_path.rglob("*.png") if path.parent.name == "out"}
    assert written == {"x.png", "X_2.png", "a.png", "چاه_۱.png", "_nul.png"}


def test_a_result_from_a_later_format_is_refused(tmp_path):
    with ResultFolder(tmp_path, False) as folder:
        folder.dataset("ves", {"chi2": Variable((), 1.5, "1")}, {})
    assert open_result(tmp_path).chi2 == 1.5
    with h5netcdf.File(tmp_path / "result.nc", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="newer jaxinv"):
        open_result(tmp_path)


def test_a_sounding_result_of_format_1_opens_whole():
    result = open_result(ROOT / "tests/formats/ves_result_v1.nc")
    assert result.status.item() == "converged"
    assert result.resistivity.units == "ohm m"
    np.testing.assert_allclose(result.resistivity[0], [100, 10, 500], rtol=1e-3)
    np.testing.assert_allclose(result.predicted, result.observed, rtol=1e-4)
