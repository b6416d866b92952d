"""Several soundings, other arrays, errors, other programs' files, and the field files."""

import subprocess
import sys

import numpy as np
import pytest

from jaxinv import InputError, LayeredEarth, ves
from jaxinv.ves._reading.read import read, read_blocks
from tests.io.samples import with_warnings, write, xlsx

NORTH, SOUTH = [100, 120, 150, 190], [50, 40, 30, 35]
AB2 = [1, 3, 10, 30]


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(AB2, *columns, strict=True))


def rows(values):
    return [["AB/2", "Rho"], *map(list, zip(AB2, values, strict=True))]


LAYOUTS = {
    "long": "sounding,AB/2,Rho\n" + lines("VES 1,{},{}", NORTH) + lines("VES 2,{},{}", SOUTH),
    "any header": "Well,AB/2,Rho\n" + lines("VES 1,{},{}", NORTH) + lines("VES 2,{},{}", SOUTH),
    "mixed rows": "Station,AB/2,Rho\n" + lines("VES 1,{0},{1}\nVES 2,{0},{2}", NORTH, SOUTH),
    "named once": "VES No.,AB/2,Rho\nVES 1"
    + lines(",{},{}", NORTH) + "VES 2" + lines(",{},{}", SOUTH),
    "a column each": "No,AB/2,VES 1,VES 2 (ohm m)\n" + lines("1{0},{0},{1},{2}", NORTH, SOUTH),
    "a column each, in spaces": "AB/2 VES 1 VES 2\n" + lines("{} {} {}", NORTH, SOUTH),
    "names under a title": "AB/2,Apparent resistivity,\n,VES 1,VES 2\n"
    + lines("{},{},{}", NORTH, SOUTH),
    "names over the header": ",VES 1,VES 2\nAB/2,Rho,Rho\n" + lines("{},{},{}", NORTH, SOUTH),
    "side by side": "VES 1,,,VES 2,\nAB/2,Rho,,AB/2,Rho\n"
    + lines("{0},{1},,{0},{2}", NORTH, SOUTH),
    "stacked": "VES 1\nAB/2,Rho\n" + lines("{},{}", NORTH)
    + "\nVES 2\nAB/2,Rho\n" + lines("{},{}", SOUTH),
    "stacked forms": "".join(
        f"Sounding:,VES {n},Date,May\nEast,70{n},North,92{n}\nAB/2,Rho\n" + lines("{},{}", values)
        for n, values in ((1, NORTH), (2, SOUTH))
    ),
    "labels": "AB/2 Rho\nVES 1\n" + lines("{} {}", NORTH) + "VES 2\n" + lines("{} {}", SOUTH),
    "a row each": "AB/2,1,3,10,30\nVES 1,100,120,150,190\nVES 2,50,40,30,35\n",
    "sheets": xlsx({"VES 1": rows(NORTH), "Notes": [["dry"]], "VES 2": rows(SOUTH)}),
    "sheets with titles": xlsx({
        "Sheet1": [["Sounding", "VES 1"], *rows(NORTH)],
        "Sheet2": [["Sounding no: VES 2"], *rows(SOUTH)],
    }),
    "IPI2Win": "Village\nProfile 1\n2 0 5 S\n1 3 10\n30 60\nVES 1\n4\n100 120\n150 190\n"
    "VES 2\n4\n50 40 30 35\n",
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_two_soundings(tmp_path, layout):
    (first, second), said = with_warnings(read, write(tmp_path, LAYOUTS[layout]))
    assert (first.name, second.name, said) == ("VES 1", "VES 2", "")
    assert (first.rhoa.tolist(), second.rhoa.tolist()) == (NORTH, SOUTH)
    assert first.survey is second.survey
    assert (first.survey.ab2.tolist(), first.survey.mn2.tolist()) == (AB2, [0] * 4)


def test_soundings_without_names_are_parted_at_an_empty_line(tmp_path):
    text = "AB/2,Rho\n" + lines("{},{}", NORTH) + "\n" + lines("{},{}", SOUTH)
    assert [s.name for s in read(write(tmp_path, text))] == ["sheet 1", "sheet 2"]
    (both,), said = with_warnings(read, write(tmp_path, text.replace("\n\n", "\n")))
    assert len(both.rhoa) == 8 and "start again on line 6" in said


def test_columns_may_be_numbered_and_of_unequal_length(tmp_path):
    text = "AB/2,MN/2,1,2\n1,0.2,100,50\n3,0.2,,40\n10,0.2,150,\n30,0.2,190,\n"
    (first, second), said = with_warnings(read, write(tmp_path, text))
    assert (first.name, first.survey.ab2.tolist()) == ("1", [1, 10, 30])
    assert (second.name, second.rhoa.tolist()) == ("2", [50, 40])
    assert "left out empty readings of '1': line 3" in said


def test_resistances_that_disagree_are_not_averaged(tmp_path):
    text = "AB/2,MN/2,R1 (ohm),R2 (ohm)\n" + lines("{},0.2,{},{}", NORTH, SOUTH)
    assert [s.name for s in with_warnings(read, write(tmp_path, text))[0]] == ["R1", "R2"]


def test_readings_that_are_not_positive_are_named(tmp_path):
    text = "AB/2,Rho\n" + lines("{},{}", [100, -4, 0, 90])
    (sounding,), said = with_warnings(read, write(tmp_path, text))
    assert sounding.rhoa.tolist() == [100, -4, 0, 90]
    assert "line 3 (-4 ohm.m), line 4 (0 ohm.m)" in said


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("AB/2,Rho,Error (%)", "{},200,5"),
        ("AB/2,Rho,Error", "{},200,5%"),
        ("AB/2,Rho,relative_error", "{},200,0.05"),
        ("AB/2,Rho,std (ohm m)", "{},200,10"),
        ("AB/2,Rho (kohm m),std", "{},0.2,0.01"),
        ("AB/2,log10 rho,std", f"{{}},{np.log10(200)},{0.05 / np.log(10)}"),
        ("AB/2,MN/2,R (ohm),SD (mohm)", "{},0.2,2,100"),
        (r"# ab/2\tmn/2\trhoa\terr", "{} 0.2 200 0.05"),  # pyGIMLi's header has no real tabs
        ("", "{} 0.2 200 0.05 0.01 0.002"),
    ],
)
def test_errors_become_fractions(tmp_path, header, row):
    (sounding,), _ = with_warnings(read, write(tmp_path, f"{header}\n{lines(row)}", "a.ves"))
    np.testing.assert_allclose(sounding.error, 0.05)


def test_each_column_takes_the_errors_at_its_right(tmp_path):
    text = "AB/2,SE1,err %,SE2,err %\n" + lines("{},{},2,{},4", NORTH, SOUTH)
    np.testing.assert_allclose(
        [s.error for s in read(write(tmp_path, text))], [[0.02] * 4, [0.04] * 4]
    )


A, N = np.array([2.0, 4, 8, 16]), np.array([1.0, 2, 3, 4])
INF = np.full(4, np.inf)


@pytest.mark.parametrize(
    ("header", "columns", "array", "survey", "k"),
    [
        ("a,R", [A], None, ves.wenner(A), 2 * np.pi * A),
        ("N,a,R", [N, A], None, ves.wenner(A), 2 * np.pi * A),
        ("Wenner array\nElectrode spacing,R", [A], None, ves.wenner(A), 2 * np.pi * A),
        ("AB/2,R", [1.5 * A], "wenner", ves.wenner(A), 2 * np.pi * A),
        ("a,n,R", [A * 0 + 5, N], None, ves.dipole_dipole(5, N), 5 * np.pi * N * (N + 1) * (N + 2)),
        (
            "Array:,Pole-dipole\na,n,R",
            [A * 0 + 5, N],
            None,
            ves.four_electrodes(5, INF, 5 * N + 5, 5 * N + 10),
            10 * np.pi * N * (N + 1),
        ),
        (
            "a_m,b_m,m_m,n_m,R",
            [0 * A, INF, A, INF],
            None,
            ves.four_electrodes(0, INF, A, INF),
            2 * np.pi * A,
        ),
        (
            "C1,C2,P1,P2,R",
            [0 * A, A, 2 * A, 3 * A],
            None,
            ves.four_electrodes(0, A, 2 * A, 3 * A),
            6 * np.pi * A,
        ),
    ],
)
def test_other_arrays_have_their_textbook_factor(tmp_path, header, columns, array, survey, k):
    body = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, 70 / k, strict=True))
    (sounding,), _ = with_warnings(read, write(tmp_path, f"{header}\n{body}"), array=array)
    np.testing.assert_allclose(sounding.survey.electrodes, survey.electrodes)
    np.testing.assert_allclose(sounding.rhoa, 70)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("2 0 5 S", "2 0 5 D"), "not Schlumberger"),
        (("2 0 5 S", "2 1 5 S"), "with IP"),
        (("2 0 5 S", "3 0 5 S"), "ends after 2 of 3"),
        (("150 190", "150"), "line 10: expected readings"),
        (("30 35", "30 35 36"), "line 12: expected 4"),
    ],
)
def test_damaged_ipi2win_files_are_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read(write(tmp_path, LAYOUTS["IPI2Win"].replace(*change), "line.dat"))


def test_names_stay_text_and_are_told_apart(tmp_path):
    names = ["'=1+1", "../x", "$a_$", "007", "1.10", "چاه ۱"]
    text = "sounding,AB/2,Rho\n" + "".join(lines(name + ",{},{}", NORTH) for name in names)
    assert [s.name for s in read(write(tmp_path, text))] == ["=1+1", *names[1:]]
    wide, lone = "AB/2,SE1,SE2\n" + lines("{},{},{}", NORTH, SOUTH), "AB/2,Rho\n1,5\n2,6\n"
    for name, content in {"a.csv": wide, "b.csv": wide, "p/c.csv": lone, "q/c.csv": lone}.items():
        write(tmp_path / "all", content, name)
    found = [s.name for s in read(tmp_path / "all")]
    assert found == ["a:SE1", "a:SE2", "b:SE1", "b:SE2", "p/c.csv", "q/c.csv"]


def test_one_bad_file_or_sounding_does_not_stop_the_others(tmp_path):
    paths = [
        write(tmp_path, LAYOUTS["a column each"].replace("120", "12O"), "wide.csv"),
        write(tmp_path, b"%PDF-1.4", "report.csv"),
        tmp_path / "absent.csv",
        write(tmp_path, LAYOUTS["long"].replace("VES", "S").replace("2,3,", "2,-3,"), "long.csv"),
    ]
    (block,) = read_blocks(paths)
    assert [s.name for s in block.soundings] == ["VES 2", "S 1"]
    causes = ["line 3, column 'VES 1': '12O'", "PDF", "no such file", "line 7: AB/2 is -3"]
    assert [f.name for f in block.failures] == ["VES 1", "report", "absent", "S 2"]
    assert all(cause in f.message for cause, f in zip(causes, block.failures, strict=True))
    with pytest.raises(InputError, match="12O"):
        read(*paths)
    kept, said = with_warnings(read, *paths, skip_bad=True)
    assert len(kept) == 2 and said.count("skipped") == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"depth": 1}}, "not a role"),
        ({"columns": {"rhoa": "Ohms"}}, "no column 'Ohms'"),
        ({"units": {"ab2": "mV"}}, "not a known unit for ab2"),
        ({"array": "square"}, "--array takes"),
        ({"encoding": "zip"}, "not a text encoding"),
        ({"sheet": "VES 3"}, "it has 'VES 1', 'Notes', 'VES 2'"),
    ],
)
def test_wrong_options_are_named(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        read(write(tmp_path, LAYOUTS["sheets"]), **options)


def test_a_table_is_read_without_the_slow_imports(tmp_path):
    script = (
        "import sys; from jaxinv.io.tabular.tables import read_tables;"
        "read_tables(sys.argv[1], []);"
        "assert not {'pandas', 'scipy', 'xarray', 'pyproj', 'jax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, write(tmp_path, LAYOUTS["long"])], check=True)


def test_the_field_sheets_match_a_plain_reading(field_data):
    for path in sorted(field_data("ves/myanmar").glob("*.csv")):
        (sounding,), _ = with_warnings(read, path)
        found = np.c_[sounding.survey.ab2, sounding.survey.mn2, sounding.rhoa]
        np.testing.assert_allclose(
            found, np.loadtxt(path, delimiter=",", skiprows=1)[:, [0, 1, -1]]
        )
    folder = field_data("ves/ivory_coast")
    plain = np.loadtxt(folder / "dcves_gbalo.csv", delimiter=",", skiprows=1, encoding="utf-8")
    for name in ("dcves_gbalo.csv", "ves_gbalo.xls", "ves_gbalo.xlsx"):
        np.testing.assert_array_equal([s.rhoa for s in read(folder / name)], plain[:, 2:].T)


def test_the_field_file_of_logarithms(field_data):
    path = field_data("ves/constable1987/aushield_schlumberger.dat")
    (sounding,), (_, logarithm, deviation) = read(path), np.loadtxt(path).T
    np.testing.assert_allclose(np.log10(sounding.rhoa), logarithm)
    np.testing.assert_allclose(sounding.error, deviation * np.log(10))


def test_the_field_sheets_with_full_mn_and_numbers_as_text(field_data):
    import openpyxl

    path = field_data("ves/sierra_leone/rokel_ves.xlsx")
    for sounding, sheet in zip(read(path), openpyxl.load_workbook(path), strict=True):
        _, ab2, mn, rhoa = np.array(list(sheet.values)[10:28], float).T
        assert sounding.name == sheet.title
        found = sounding.survey.ab2, sounding.survey.mn2, sounding.rhoa
        np.testing.assert_allclose(found, [ab2, mn / 2, rhoa])
    with pytest.raises(InputError, match="layered model"):
        read(path.with_name("rokel_ipi2win_models.xlsx"))


def test_the_field_sheets_fit_as_well_as_their_ipi2win_models(field_data):
    import openpyxl

    folder = field_data("ves/sierra_leone")
    models = openpyxl.load_workbook(folder / "rokel_ipi2win_models.xlsx")
    for sounding in read(folder / "rokel_ves.xlsx"):
        _, resistivity, thickness, _ = zip(*list(models[sounding.name].values)[4:], strict=True)
        theirs = ves.forward(sounding.survey, LayeredEarth(resistivity, thickness[:-1]))
        ours = ves.invert(sounding.survey, sounding.rhoa)
        misfits = [np.mean(np.log(rhoa / sounding.rhoa) ** 2) for rhoa in (ours.predicted, theirs)]
        assert misfits[0] <= misfits[1]


def test_what_read_prints_reads_back_the_same(tmp_path, cli):
    paths = [
        write(tmp_path, "AB/2,MN/2,Rho,err %\n" + lines("{},0.2,{},3", NORTH), "=1+1.csv"),
        write(tmp_path, "AB/2,Rho\n" + lines("{},{}", [50, -1, 30, 35]), "ideal, 2.csv"),
        write(tmp_path, "Pole-dipole\nn,a,Rho\n" + lines("{},5,{}", SOUTH), "pole.csv"),
        write(tmp_path, "xa,xb,xm,xn,yn,Rho\n" + lines("-50,50,0,{},4,{}", SOUTH), "bent.csv"),
    ]
    for chosen in (paths[:2], paths[:3], paths):
        printed = cli("ves", "read", *chosen)
        again = cli("ves", "read", write(tmp_path, printed.out))
        assert (printed.code, again.code, again.out) == (0, 0, printed.out.replace(",-0,", ",0,"))
        assert {row["sounding"] for row in printed.rows} >= {"'=1+1", "ideal, 2"}
