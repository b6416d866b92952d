"""Whatever a file holds, a reader returns data or raises InputError."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxinv import InputError
from jaxinv.io.cells import parse_numbers
from jaxinv.io.station_fields import station_fields
from jaxinv.io.stations import read_profiles, read_stations
from jaxinv.io.tabular.tables import read_tables
from jaxinv.ves._reading.read import read
from tests.io.samples import with_warnings, write
from tests.io.test_stations import MAPS, SURFER
from tests.ves.test_read import LAYOUTS
from tests.ves.test_read_forms import QUIET

HEADERS = [
    *["AB/2", "AB", "MN/2", "MN", "a", "n", "B", "M", "K", "R", "R1", "R2", "V (mV)", "I (mA)"],
    *["V", "I", "Rho", "log rho", "Rho (ohm)", "err", "Error (%)", "std", "SD (ohm)", "unit"],
    *["sounding", "array", "Spacing", "SE1", "x", "y", "z", "lon", "lat", "g", "value (nT)"],
    *["distance", "line", ""],
]
CELLS = [
    *["0", "1", "2", "3", "10", "-1", "0.5", "1,5", "1.234", "1,234", "1e308", "1e-320", "999"],
    *["", "*", "n/a", "inf", "3 m", "5%", "ft", "A", "VES 1", "Total", "wenner", '"', "#", "۱۲"],
]


def encoded(content):
    return content.encode() if isinstance(content, str) else content


@st.composite
def tables(draw):
    width = draw(st.integers(2, 6))
    cell = st.sampled_from(CELLS) | st.integers(1, 50).map(str) | st.floats(0.1, 0.9).map(repr)
    header = st.lists(st.sampled_from(HEADERS), min_size=width, max_size=width)
    body = st.lists(st.lists(cell, min_size=width, max_size=width) | header, max_size=6)
    delimiter = draw(st.sampled_from(",;\t "))
    return "\n".join(map(delimiter.join, [draw(header), *draw(body)])).encode()


@st.composite
def damaged(draw):
    samples = [*QUIET.values(), *LAYOUTS.values(), *MAPS.values(), *SURFER.values()]
    data = encoded(samples[draw(st.integers(0, len(samples) - 1))])
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        patch = draw(st.binary(max_size=4) | st.sampled_from([*CELLS, *",;\n\t"]).map(encoded))
        data = data[:start] + patch + data[start + draw(st.sampled_from([0, 1, 4, 40, 10**6])) :]
    return data


def check_every_reader(path):
    with contextlib.suppress(InputError):
        for sounding in with_warnings(read, path)[0]:
            assert sounding.name and sounding.rhoa.shape == sounding.survey.ab2.shape
            assert np.isfinite(sounding.rhoa).all()
    with contextlib.suppress(InputError):
        stations, _ = with_warnings(read_stations, path, "gravity")
        assert len(stations) and np.isfinite([stations.x, stations.value]).all()
    with contextlib.suppress(InputError):
        for profile in with_warnings(read_profiles, path, "gravity")[0].values():
            assert len(profile) and np.isfinite([profile.x, profile.value]).all()


@pytest.mark.parametrize(
    "files",
    [tables(), damaged(), st.binary() | st.text().map(str.encode) | st.binary().map(gzip.compress)],
    ids=["tables", "damaged", "noise"],
)
@settings(max_examples=100)
@given(data=st.data())
def test_readers_return_data_or_their_own_error(tmp_path, files, data):
    check_every_reader(write(tmp_path, data.draw(files)))


@settings(max_examples=100)
@given(
    st.floats(-1e9, 1e9),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    st.integers(0, 5),
)
def test_a_number_is_read_rightly_or_not_at_all(value, marks, decimals):
    cell = f"{value:,.{decimals}f}".translate({44: marks[0], 46: marks[1]})
    expected = float(f"{value:.{decimals}f}")
    assert parse_numbers([cell], marks[1]).values[0] == expected
    untold = parse_numbers([cell], None)
    assert untold.values[0] == expected or "--decimal" in untold.faults[0]


def outcome(path):
    try:
        found = read_tables(path, station_fields("gravity"))
    except InputError:
        return None
    return [
        (
            t.lines.tolist(),
            t.texts(0).tolist(),
            str(t.numbers(at).values),
            list(t.numbers(at).faults),
        )
        for t in found
        for at in (1, 2)
        if at < len(t.heading.names)
    ]


@settings(max_examples=30)
@given(
    st.sampled_from(",;\t "),
    st.lists(
        st.tuples(st.integers(60, 119), st.integers(0, 3), st.sampled_from(CELLS)), max_size=3
    ),
)
def test_the_fast_parser_agrees_with_the_careful_one(tmp_path, delimiter, changes):
    rows = [[f"L{row // 9}", f"{row}.5", f"{row % 7}"] for row in range(200)]
    for row, column, cell in changes:
        rows[row][column : column + 1] = [cell]
    path = write(tmp_path, "\n".join(map(delimiter.join, [["line", "x", "g"], *rows])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxinv.io.source._HEAD_BYTES", 500)
        patch.setattr("jaxinv.io.tabular.tables._SMALL_FILE", 0)
        patch.setattr("jaxinv.io.tabular.tables._SMALL_BLOCK", 40)
        fast, _ = with_warnings(outcome, path)
    assert fast == with_warnings(outcome, path)[0]
