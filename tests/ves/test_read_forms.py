"""One sounding, saved in every way, reads as the same numbers."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.ves._reading.read import read
from tests.io.samples import ods, with_warnings, write, xlsx

AB2 = np.array([1.5, 3, 6, 6, 12, 25, 1000])
MN2 = np.array([0.5, 0.5, 0.5, 2, 2, 2, 50])
RHOA = np.array([1292.5, 840, 410.25, 395, 120, 88.8, 2150])
K = np.pi * (AB2**2 - MN2**2) / (2 * MN2)
R = RHOA / K
MA = np.array([20, 25, 40, 40, 80, 120, 400.0])


def table(header, *columns, sep=",", form="{:.10g}".format):
    columns = columns or (AB2, MN2, RHOA)
    rows = (
        sep.join(c if isinstance(c, str) else form(c) for c in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def comma(value):
    return f"{value:.10g}".replace(".", ",")


def grouped(thousands, decimal):
    return lambda value: f"{value:,.2f}".translate({44: thousands, 46: decimal})


def persian(mark):
    return lambda value: f"{value:g}".translate(str.maketrans("0123456789.", f"۰۱۲۳۴۵۶۷۸۹{mark}"))


CLEAN = table("AB/2,MN/2,rhoa")
ROWS = [["AB/2", "MN/2", "rhoa"], *np.c_[AB2, MN2, RHOA].tolist()]
COUNT = np.arange(7) + 1

QUIET = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": table("AB/2\tMN/2\tρa (Ω·m)", sep="\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "DOS end of file": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "semicolons": table("ab2;mn2;rho", sep=";"),
    "separator line": "sep=;\n" + table("ab2;mn2;rho", sep=";"),
    "decimal commas": table("AB_2;MN_2;Rho_a", sep=";", form=comma),
    "decimal commas and spaces": table("AB/2 MN/2 Rho", sep=" ", form=comma),
    "decimal commas in quotes": table("AB/2,MN/2,Rho", form=lambda v: f'"{comma(v)}"'),
    "thousands commas": table("AB/2\tMN/2\tRho", sep="\t", form=grouped(",", ".")),
    "thousands points": table("AB/2;MN/2;Rho", sep=";", form=grouped(".", ",")),
    "thousands spaces": table("AB/2;MN/2;Rho", sep=";", form=grouped("\u202f", ",")),
    "no-break spaces": table("AB/2\xa0MN/2\xa0Rho", sep="\xa0", form="{:.2f}".format),
    "Fortran": table("AB/2 MN/2 Rho", sep="  ", form=lambda v: f"{v:.6E}".replace("E", "D")),
    "aligned, with spaces in names": table("AB/2 (m) MN/2 (m) App. Res. (Ohm m)", sep="   "),
    "aligned with tabs": table("AB/2\t\tMN/2\tRho", sep="\t\t").replace("1000\t", "1000"),
    "Markdown": "| AB/2 | MN/2 | Rho |\n|---|---|---|\n"
    + table("", [""] * 7, AB2, MN2, RHOA, [""] * 7, sep=" | "),
    "header in a comment": "# Village well\n" + table("# ab/2 mn/2 rhoa", sep="\t"),
    "numbered with a hash": table("#,AB/2,MN/2,Rho", COUNT, AB2, MN2, RHOA),
    "title block": "Survey of 2021,,\nEasting,708958,Northing,926355\nElevation,71,\n,,\n" + CLEAN,
    "title with a stray quote": 'Well of 6" casing\n"Draft\n' + CLEAN,
    "title in ordinary words": "Resistivity sounding, AB/2 up to 1000 m\n\n"
    + table("AB/2 MN/2 Rho", sep=" "),
    "comments and empty rows": CLEAN.replace("\n12,", "\n\n,,\n# rain\n  \n12,"),
    "comment after a row": CLEAN.replace("840", "840 # repeated"),
    "footer": CLEAN + "\nMeasured by the second crew,,\nEnd\n",
    "unused rows of a form": CLEAN + "1500,50,\n2000,50,#DIV/0!\n0,0,0\n",
    "unit row": table("AB/2,MN/2,Rho\nft,cm,ohm-ft", AB2 / 0.3048, MN2 * 100, RHOA / 0.3048),
    "unit row in brackets": table("AB/2 MN/2 Rho\n(km) (m) (Ohm m)", AB2 / 1e3, MN2, RHOA, sep=" "),
    "three header rows": table("Current,Potential,Apparent\nAB/2,MN/2,resistivity\n(m),(m),(Ωm)"),
    "merged header": table("AB/2,MN/2,Readings,\n,,V (mV),I (mA)", AB2, MN2, R * MA, MA),
    "wrapped header": table('"AB/2\n(m)","MN/2\n(m)","Apparent\nresistivity"'),
    "unit column": table("AB/2,MN/2,unit,Rho", AB2 / 0.3048, MN2 / 0.3048, ["ft"] * 7, RHOA),
    "unit columns that change": table(
        "AB/2,MN/2,V,V unit,I,I unit",
        AB2, MN2, R * MA / np.r_[1e3, 1e3, [1] * 5], ["V", "V", *["mV"] * 5], MA, ["mA"] * 7,
    ),
    "units in the cells": table("AB/2,MN/2,Rho", [f"{v * 100:g} cm" for v in AB2], MN2, RHOA),
    "full spacings": table("AB (m),MN (m),Rho", 2 * AB2, 2 * MN2, RHOA),
    "half and full": table("AB,AB/2,MN,MN/2,Rho", 2 * AB2, AB2, 2 * MN2, MN2, RHOA),
    "long names": table(
        "S/N,Half current electrode spacing AB/2 (m),Potential electrode spacing (MN/2),"
        "Geometric factor (K),Resistance (R),Apparent resistivity (ρa)",
        COUNT, AB2, MN2, K, R, RHOA,
    ),
    "Spanish": table("Nº;AB/2;MN/2;Resistividad aparente (Ω.m)", COUNT, AB2, MN2, RHOA, sep=";"),
    "French": table("OA;MN;Résistivité apparente", AB2, 2 * MN2, RHOA, sep=";", form=comma),
    "Portuguese": table("AB/2,MN/2,Tensão (mV),Corrente (mA)", AB2, MN2, R * MA, MA),
    "Persian": table("AB/2،MN/2،مقاومت ويژه ظاهري (اهم‌متر)", sep="،", form=persian("٫")),
    "Persian slash": table("AB/2,MN/2,مقاومت ویژه", form=persian("/")),
    "resistance": table("AB/2,MN/2,Res (ohm)", AB2, MN2, R),
    "milliohms": table("AB/2,MN/2,K,R (mΩ)", AB2, MN2, K, R * 1e3),
    "volts and milliamperes": table("AB/2,MN/2,ΔV [V],I [mA]", AB2, MN2, R * MA / 1e3, MA),
    "amperes": table("ab2_m,mn2_m,U/mV,I (A)", AB2, MN2, R * MA, MA / 1e3),
    "mean of repeats": table("AB/2,MN/2,R1,R2,Mean R", AB2, MN2, R * 0.9, R * 1.2, R),
    "log10": table("AB/2,MN/2,log10(rho)", AB2, MN2, np.log10(RHOA)),
    "ln": table("log AB/2,MN/2,ln Rho (ohm m)", np.log10(AB2), MN2, np.log(RHOA)),
    "a column for each MN": "AB/2,MN/2=0.5,MN = 4 m,MN/2=50\n1.5,1292.5\n3,840\n6,410.25,395\n"
    "12,,120\n25,,88.8\n1000,,,2150\n",
    "L and l": table("L/2,l/2,ρa = K.R"),
    "positions": table("A,B,M,N,rhoa", 50 - AB2, 50 + AB2, 50 - MN2, 50 + MN2, RHOA),
    "stations that count rows": table("Station,AB/2,MN/2,Rho", COUNT, AB2, MN2, RHOA),
    "remarks": table("AB/2,MN/2,Rho,Remarks").replace("840", '840,"wet, clay"'),
    "readings across": "\n".join(",".join(map(str, row)) for row in zip(*ROWS, strict=True)),
    "xlsx": xlsx({"Sheet1": [["Title"], [], *([None, *row] for row in ROWS)], "Sheet2": []}),
    "xlsx of text": xlsx({"Hoja1": [ROWS[0], *([comma(v) for v in row] for row in ROWS[1:])]}),
    "xlsx of unsplit lines": xlsx({"Feuil1": [[line] for line in CLEAN.split()]}),
    "ods": ods({"Data": ROWS}),
}  # fmt: skip

ASSUMED = {
    "no header": (table(""), "ab2, mn2, rhoa"),
    "Western": (table("AB/2;MN/2;Résistivité (ohm·m)", sep=";").encode("cp1252"), "cp1252"),
    "Cyrillic": (table("АВ/2, м;MN/2, м;Рк, Ом·м", sep=";").encode("cp1251"), "cp1251"),
    "Arabic": (table("AB/2,MN/2,مقاومت ويژه").encode("cp1256"), "cp1256"),
    "spreadsheet error": (CLEAN + "#REF!,50,900\n", "no spacing: line 9"),
    "second page": (CLEAN.replace("\n12,", "\nAB/2,MN/2,rhoa\n12,"), "joined"),
    "second half of the page": (
        "AB/2,MN/2,Rho,AB/2,MN/2,Rho\n1.5,.5,1292.5,12,2,120\n3,.5,840,25,2,88.8\n"
        "6,.5,410.25,1000,50,2150\n6,2,395\n",
        "joined",
    ),
    "totals": (CLEAN + "Total,57.5,5296\n", "skipped line 9"),
    "note between rows": (CLEAN.replace("\n12,", "\nbattery changed\n12,"), "skipped line 6"),
    "note in words": (
        table("AB/2 MN/2 Rho", sep=" ").replace("\n12", "\nmoved MN here\n12"),
        "skipped line 6",
    ),
    "model below": (CLEAN + "\nLayer,Rho,Thickness\n1,1300,2\n2,90,30\n", "layered model"),
    "MN where it changes": (
        table("AB/2,MN/2,Rho", AB2, ["0.5", "", "", "2", "", "", "50"], RHOA),
        "from the line above",
    ),
    "K for MN": (table("AB/2,K,R", AB2, K, R), "from AB/2 and K"),
    "V and I without units": (table("AB/2,MN/2,V,I", AB2, MN2, R * MA, MA), "mV and mA"),
    "repeats": (table("AB/2,MN/2,R1,R2", AB2, MN2, R * 0.98, R * 1.02), "averaged"),
    "repeats of V and I": (
        table("AB/2,MN/2,V1 (mV),I1 (mA),V2 (mV),I2 (mA)", AB2, MN2, R * MA, MA, R * 9, [9] * 7),
        "averaged",
    ),
    "unknown header": (table("AB/2,MN/2,Lectura"), "took column 'Lectura'"),
    "resistivity in ohms": (table("AB/2,MN/2,App. Res. (ohm)"), "not ohm"),
    "unknown unit": (table("AB/2 (varas),MN/2,Rho"), "'varas'"),
    "unit on AB alone": (table("AB/2 (cm),MN/2,Rho", AB2 * 100, MN2 * 100, RHOA), "in the unit of"),
    "unit in the title": ("All spacings in feet\n" + CLEAN, "--unit length=feet"),
    "Res for resistivity": (table("AB/2,MN/2,Res"), "as rhoa"),
    "Res for resistance": (table("AB/2,MN/2,Res", AB2, MN2, R), "as resistance"),
    "L for AB/2": (table("L,MN/2,Rho"), "took column 'L' as AB/2"),
    "a for AB/2": (table("a,MN/2,Rho"), "took a as AB/2"),
    "a slip in one row": (
        table("AB/2,MN/2,R,Rho", AB2, MN2, R * np.r_[1, 2, [1] * 5], RHOA),
        "line 3 (840 against 1680)",
    ),
}

AMBIGUOUS = {
    "full MN called half": (
        table("AB/2,MN/2,K,Rho", AB2, 2 * MN2, K, RHOA),
        "--column mn=2",
        {"columns": {"mn": 2}},
    ),
    "half AB called full": (
        table("AB,MN/2,R,Rho", AB2, MN2, R, RHOA),
        "--column ab2=1",
        {"columns": {"ab2": "AB"}},
    ),
    "feet": (
        table("AB/2,MN/2,K,Rho", AB2 / 0.3048, MN2 / 0.3048, K, RHOA),
        "--unit length=ft --unit k=m",
        {"units": {"length": "ft", "k": "m"}},
    ),
    "current without a unit": (
        table("AB/2,MN/2,V (mV),I", AB2, MN2, R * MA, MA),
        "--unit current=mA",
        {"units": {"current": "mA"}},
    ),
    "spacing": (table("Spacing,MN/2,Rho"), "--array", {"array": "schlumberger"}),
    "a beside L": (table("L,a,Rho", AB2, 2 * MN2, RHOA), "--column mn=2", {"columns": {"mn": 2}}),
    "unknown names": (
        table("Uno,Dos,Tres"),
        "--column ab2=NAME",
        {"columns": {"ab2": "uno", "mn2": "Dos", "rhoa": 3}},
    ),
    "no header, another order": (
        table("", COUNT, AB2, MN2, RHOA),
        "4 columns without a header",
        {"columns": {"ab2": 2, "mn2": 3, "rhoa": 4}},
    ),
    "errors": (
        table("AB/2,MN/2,Rho,Error", AB2, MN2, RHOA, [3] * 7),
        "--unit error=%",
        {"units": {"error": "%"}},
    ),
    "marks mixed in a column": (
        "AB/2;Rho\n1,5;100\n2.5;90\n1,000;80\n",
        "--decimal",
        None,
    ),
    "wrong quantity": (
        table("AB/2,MN/2,Resistance (ohm m)"), "--unit resistance", {"columns": {"rhoa": 3}}
    ),
    "R for resistivity": (table("AB/2,MN/2,R"), "--column rhoa=3", {"columns": {"rhoa": 3}}),
    "unquoted decimal commas": (table("AB/2,MN/2,Rho", form=comma), "line 2.*--delimiter", None),
    "two units": (table("AB/2 (m),MN/2,Rho\nft,,"), "--unit", {"units": {"ab2": "m"}}),
    "a word in a cell": (CLEAN.replace("840", "about 840"), "line 3, column 'rhoa'", None),
    "a word in the first cell": (CLEAN.replace("1.5", "about 1.5"), "line 2, column 'AB/2'", None),
    "the same without a header": (table("").replace("1.5", "1.5?"), "line 1, column 1", None),
    "infinity": (CLEAN.replace("840", "inf"), "line 3.*not finite", None),
    "a gap": (table("AB/2 MN/2 Rho", sep=" ").replace("3 0.5", "3"), "line 3.*n/a", None),
    "MN beyond AB": (CLEAN.replace("3,0.5", "3,5"), "line 3: MN/2 is 5", None),
    "resistance alone": (table("AB/2,R (ohm)", AB2, R), "needs MN or K", None),
}  # fmt: skip


def assert_is_the_sounding(soundings):
    (sounding,) = soundings
    assert sounding.name == "sheet"
    found = sounding.survey.ab2, sounding.survey.mn2, sounding.rhoa
    np.testing.assert_allclose(found, [AB2, MN2, RHOA], rtol=1e-6)


@pytest.mark.parametrize("form", QUIET)
def test_an_ordinary_file_reads_as_the_clean_one(tmp_path, form):
    soundings, said = with_warnings(read, write(tmp_path, QUIET[form]))
    assert_is_the_sounding(soundings)
    assert not said


@pytest.mark.parametrize("form", ASSUMED)
def test_what_is_assumed_is_said(tmp_path, form):
    content, words = ASSUMED[form]
    soundings, said = with_warnings(read, write(tmp_path, content))
    assert_is_the_sounding(soundings)
    assert words in said


@pytest.mark.parametrize("form", AMBIGUOUS)
def test_an_unclear_file_names_the_option_that_settles_it(tmp_path, form):
    content, words, options = AMBIGUOUS[form]
    path = write(tmp_path, content)
    with pytest.raises(InputError, match=f"sheet.csv.*{words}"):
        with_warnings(read, path)
    if options:
        assert_is_the_sounding(with_warnings(read, path, **options)[0])
