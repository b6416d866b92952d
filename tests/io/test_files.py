"""Paths, formats, limits, numbers and the flags for reading."""

import gzip
import io
import lzma
import os
import threading

import pytest
import typer
from typer.testing import CliRunner

from jaxinv import InputError
from jaxinv.cli.reading import with_read_options
from jaxinv.io import limits
from jaxinv.io.formats import Format, identify
from jaxinv.io.options import ReadOptions
from jaxinv.io.paths import expand
from jaxinv.io.source import read_text
from jaxinv.io.tabular.tables import read_tables
from tests.io.samples import ods, with_warnings, write, xlsx


def test_folders_and_wildcards_give_each_file_once_in_natural_order(tmp_path):
    folder = tmp_path / "داده [2021] (copy)"
    names = ["sub/VES1.xlsx", "VES2.CSV", "VES10.csv.gz"]
    for name in [*names, ".hidden.csv", "~$VES1.xlsx", "a.jpg", "out/result.nc", "out/fit.csv"]:
        write(folder, "", name)
    found, said = with_warnings(expand, [folder, folder / "VES2.CSV"])
    assert found == [folder / name for name in names] and "a.jpg" in said
    assert expand([folder / "VES*"]) == found[1:]
    with pytest.raises(InputError, match="no file matches"):
        expand([folder / "*.ods"])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["x,y\n1,2\n3,4\n"], daemon=True).start()
    assert read_tables(pipe, [])[0].numbers(1).values.tolist() == [2, 4]


def test_standard_input_can_be_looked_at_twice(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1,2\n3,4\n"))))
    (path,) = expand(["-"])
    assert identify(path) is Format.TEXT and read_text(path) == "1,2\n3,4\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Sévaré;Estação", "cp1252"),
        ("µV;°", "cp1252"),
        ("ВЭЗ 1;Скважина;Ом", "cp1251"),
        ("سونداژ;چاه;روستا", "cp1256"),
        ("مقاومت", "cp1256"),
    ],
)
def test_code_pages_are_told_apart(tmp_path, text, encoding):
    found, said = with_warnings(read_text, write(tmp_path, text.encode(encoding)))
    assert found == text + "\n" and "--encoding" in said


def test_a_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    path = write(tmp_path, "Sé".encode() + "varé".encode("cp1252"))
    assert with_warnings(read_text, path)[0] == "Sévaré\n"


def test_an_encoding_can_be_named(tmp_path):
    path = write(tmp_path, "測点,1\n".encode("cp932"))
    assert read_text(path, "cp932") == "測点,1\n"
    with pytest.raises(InputError, match="not utf-8 text"):
        read_text(path, "utf-8")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", Format.EMPTY),
        ("1 0.5 100\n2 0.5 90\n3 1 80\n4 1 70\n", Format.TEXT),
        ("title\nx y z\n1 0 3\n2 0 4\n3 0 5\n4 0 6\n", Format.TEXT),
        ("Line 1\n5.0\n1\n3\n1\n0\n7.5 5 100\n12.5 5 90\n15 10 80\n", Format.RES2DINV),
        ("2\n# x z\n0 0\n1 0\n1\n# a b m n rhoa\n1 2 3 4 50\n", Format.UNIFIED),
        ("a\nb\n1 0 3\n1 2 4\n7\n3\n10 20 30\n", Format.IPI2WIN),
        ("2 2 1\n0 0 0\n10 10\n10 10\n5\n", Format.UBC_MESH),
        ("2\n0 0 1 0.5 0.1\n5 0 1 0.7 0.1\n", Format.UBC_OBSERVATIONS),
        ("0.1\n 0.2E-01\n0\n0\n", Format.UBC_MODEL),
        ("ncols 2\nnrows 1\nxllcorner 0\n", Format.ESRI_GRID),
        ("<html>\n<table><tr><td>1</td>", Format.MARKUP),
        (">HEAD\nDATAID=a\n", Format.EDI),
        (b"PK\x03\x04" + bytes(26) + b"a.csv", Format.ARCHIVE),
        (bytes(range(256)), Format.BINARY),
    ],
)
def test_other_formats_are_named(tmp_path, content, expected):
    path = write(tmp_path, content, "a.dat")
    assert identify(path) is expected
    if expected is not Format.TEXT:
        with pytest.raises(InputError, match=expected.value):
            read_tables(path, [])


@pytest.mark.parametrize(
    ("cells", "point", "comma"),
    [(["1,250", "950"], 1250, 1.25), (["1.250", "950"], 1.25, 1250)],
)
def test_a_mark_that_could_be_either_is_not_guessed(tmp_path, cells, point, comma):
    path = write(tmp_path, "x;y\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert "--decimal" in read_tables(path, [])[0].numbers(1).faults[0]
    for decimal, value in (("point", point), ("comma", comma)):
        (table,) = read_tables(path, [], ReadOptions(decimal=decimal))
        assert table.numbers(1).values.tolist() == [value, 950]


def test_the_header_can_be_pointed_at(tmp_path):
    path = write(tmp_path, "1,2\n3,4\n10,20\n5,6\n")
    (table,) = read_tables(path, [], ReadOptions(header_row=3))
    assert table.heading.names == ["10", "20"] and table.lines.tolist() == [4]


def test_hidden_sheets_are_passed_over(tmp_path):
    path = write(tmp_path, xlsx({name: [[1, 2]] for name in "AB"}, hidden="B"))
    (table,), said = with_warnings(read_tables, path, [])
    assert table.heading.sheet == "A" and "hidden sheet 'B'" in said


def far_cell():
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gzip.compress(b"\n" * 2**25, 6), "times compression"),
        (lambda: lzma.compress(b"1," * 2**22, preset=0), "characters in one line"),
        (lambda: "word\n" * 20_001, "lines without data"),
        (lambda: "1," * 20_001, "columns"),
        (lambda: "DSAA\n100000 100000\n0 1\n0 1\n0 1\n1 2 3\n", "grid nodes"),
        (far_cell, "cells in a sheet"),
        (lambda: ods({"A": [[1, 2]]}, repeat=16_000), "cells in a sheet"),
    ],
)
def test_input_beyond_the_limits_is_refused(tmp_path, make, words):
    from jaxinv.io.stations import read_stations

    with pytest.raises(InputError, match=f"{words}.*above the limit"):
        read_stations(write(tmp_path, make()), "gravity")


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_limited_after_decompression_too(tmp_path, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(InputError, match="above the limit of 200"):
        read_tables(write(tmp_path, pack(b"1,2\n" * 300)), [])


def test_the_flags_fill_the_options():
    app, seen = typer.Typer(), []

    @app.command()
    @with_read_options
    def command(file: str, *, reading: ReadOptions) -> None:
        seen.append((file, reading))

    flags = "a --column rhoa=A --column rhoa=B --unit length=ft --delimiter tab --decimal comma"
    CliRunner().invoke(app, flags.split(), catch_exceptions=False)
    assert seen == [("a", ReadOptions({"rhoa": "A,B"}, {"length": "ft"}, None, "\t", ","))]
    with pytest.raises(InputError, match="ROLE=NAME"):
        CliRunner().invoke(app, ["a", "--column", "rhoa"], catch_exceptions=False)


def test_the_benchmark_runs(tmp_path):
    from experiments.benchmarks import files

    files.main(["--quick", "--out", str(tmp_path)])
    assert "projected to UTM" in (tmp_path / "files.md").read_text("utf-8")
