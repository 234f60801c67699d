"""Runs of plain rows are read and written in C++, and must give what Python gives."""

import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import semac
from semac import _kernel
from semac.readings.dialect import Dialect
from semac.readings.plain import PlainRows
from semac.readings.reader import Readings

ODD_CELLS = [
    "",
    "NA",
    "nan",
    "inf",
    "1e999",
    "1e-999",
    "+2",
    ".5",
    "5.",
    "-0",
    "-",
    "1_0",
    "0x1",
    "1,5",
    "1.000",
    "1e",
    " 7 ",
    "-999",
    "é",
    "=1",
    '"3"',
    '"a\nb"',
    '"',
    "\t",
    "\x0c",
]
ODD_ROWS = [
    "",
    "# note",
    "total,1,2,3",
    "time,x,a,b",
    "1,2,3",
    "1,2,3,4,",
    "1,2,3,4,5",
    ",,,",
    "-1,x,2,3",
    "-,x,2,3",
    "\0\0",
    "a note",
]


def read(path, caplog):
    caplog.clear()
    try:
        source = Readings(path, 2, ["a", "b"], Dialect(missing=-999))
        values, starts = zip(*source.batches(), strict=True)
    except semac.SemacError as error:
        return str(error)
    return (
        np.vstack(values).tobytes(),
        [row for own in starts for row in own],
        sorted(caplog.messages),
    )


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([",", ";", "\t", ", "]),
    st.sampled_from(["\n", "\r\n"]),
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from(ODD_CELLS)), max_size=5),
    st.lists(st.sampled_from(ODD_ROWS), max_size=2),
)
def test_odd_rows_among_plain_ones_read_alike(
    tmp_path, monkeypatch, caplog, separator, end, cells, odd
):
    caplog.set_level(logging.WARNING, "semac")
    rows = [[str(i), "x" * 120, f"{i / 7:.3g}", str(-i)] for i in range(1500)]
    for n, (column, cell) in enumerate(cells):
        rows[600 + 170 * n][column] = cell
    for n, row in enumerate(odd):
        rows[700 + 401 * n] = row.split(",")
    text = end.join(map(separator.join, [["time", "x", "a", "b"], *rows]))
    (path := tmp_path / "r.csv").write_bytes(text.encode())
    fast = read(path, caplog)
    with monkeypatch.context() as patch:
        patch.setattr(PlainRows, "expect", lambda *_: None)
        assert fast == read(path, caplog)


def test_a_plain_file_takes_the_fast_way(tmp_path):
    x = np.random.default_rng(0).normal(size=(20_000, 3))
    np.savetxt(path := tmp_path / "r.csv", x, "%.17g", ",")
    batches = [values for values, _ in Readings(path, 3).batches(size=10)]
    assert (np.vstack(batches) == x).all() and max(map(len, batches)) > 1000


@pytest.mark.parametrize("seed", range(2))
def test_floats_are_written_as_their_shortest_text(seed):
    rng = np.random.default_rng(seed)
    usual = [0, -0.0, 1, -3, 1e-4, 1e6, 1e16, 123456792, 0.1, np.inf, -np.inf, 16777216]
    x = np.r_[rng.integers(2**32, size=20_000, dtype=np.uint32).view("f"), np.float32(usual)]
    x = np.r_[x, (rng.normal(size=9000) * 10.0 ** rng.integers(-6, 18, 9000)).astype("f")]

    def text(number):
        if np.isnan(number):
            return ""
        positional = number == 0 or 1e-4 <= abs(float(number)) < 1e16
        write = np.format_float_positional if positional else np.format_float_scientific
        return write(number, trim="0" if positional else "-")

    assert _kernel.csv_rows([""] * len(x), [x]).splitlines() == list(map(text, x))
