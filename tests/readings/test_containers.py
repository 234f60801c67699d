"""Readings in other containers than text, and in long logs."""

import datetime
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io

from semac import SemacError, read_readings

X = np.array([[1, 2.125, 3], [4, np.nan, 7], [0.1, 1e-7, -2], [3, 3, 3]])
TIMES = np.arange(4) * 0.5


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(name)


def text(name):
    np.savetxt(name, X, delimiter=",", header="a,b,c", comments="")


DATED = [[datetime.datetime(2020, 1, 1, hour), *row] for hour, row in enumerate(X.tolist())]
SAVED = {
    "r.csv.gz": text,
    "r.npy": lambda name: np.save(name, X),
    "narrow.npy": lambda name: np.save(name, np.asfortranarray(X, ">f4")),
    "records.npy": lambda name: np.save(name, np.rec.fromarrays([TIMES, *X.T], names="time,a,b,c")),
    "r.npz": lambda name: np.savez_compressed(name, data=X, rate=5, gains=[1, 1, 1]),
    "timed.npz": lambda name: np.savez(name, time=TIMES, data=X),
    "vectors.npz": lambda name: np.savez(name, a=X[:, 0], b=X[:, 1], c=X[:, 2]),
    "r.mat": lambda name: io.savemat(name, {"x": X, "fs": 2.0, "site": "roof"}),
    "vectors.mat": lambda name: io.savemat(
        name, {"t": TIMES, "a": X[:, 0], "b": X[:, 1], "c": X[:, 2:]}
    ),
    "struct.mat": lambda name: io.savemat(
        name, {"log": {"time": TIMES, "x": X}}, do_compression=True
    ),
    "r.xlsx": lambda name: workbook(name, log=X.tolist()),
    "DATED.XLSX": lambda name: workbook(
        name,
        notes=[["Made in", 2020]],
        log=[["Roof"], [], ["when", "a", "b", "c"], *DATED, ["Total", 1, 1, 1]],
    ),
    "indented.xlsx": lambda name: workbook(
        name, log=[[None, *row] for row in (["a", "b", "c"], *X.tolist())]
    ),
}


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("name", SAVED)
def test_each_container_gives_the_readings(folder, name, decimal):
    SAVED[name](name)
    np.testing.assert_array_equal(
        read_readings(name, 3, decimal=None if "csv" in name else decimal), X
    )


def test_a_vector_is_a_column_or_one_round(folder):
    io.savemat("v.mat", {"x": [1, 2, 3]})
    np.save("v.npy", [1, 2, 3])
    for name in ("v.mat", "v.npy"):
        assert read_readings(name, 3).tolist() == [[1, 2, 3]] and read_readings(name, 1).shape == (
            3,
            1,
        )


def test_a_part_is_named_after_a_colon(command, caplog):
    np.savez("two.npz", a=X, b=2 * X)
    workbook("two.xlsx", a=X.tolist(), b=(2 * X).tolist())
    with pytest.raises(SemacError, match=r"two\.npz:NAME"):
        read_readings("two.npz", 3)
    np.testing.assert_array_equal(read_readings("two.xlsx", 3), X)
    assert "the sheet a" in caplog.text
    for name in ("two.npz", "two.xlsx"):
        np.testing.assert_array_equal(read_readings(f"{name}:b", 3), 2 * X)
        assert "Choose from: a, b" in command(f"run table.json {name}:c")[2]
        assert "is an input" in command(f"run table.json {name}:a -o {name} --force")[2]


@pytest.mark.parametrize("name", ["r.csv.gz", "r.npy", "r.npz", "r.mat", "r.xlsx"])
def test_a_damaged_or_absent_container_is_explained(command, name):
    assert "Check the path" in command(f"run table.json {name}")[2]
    SAVED[name](name)
    data = Path(name).read_bytes()
    for damaged in (data[: len(data) * 2 // 3], b""):
        Path(name).write_bytes(damaged)
        status, _, messages = command(f"run table.json {name} -o out.csv")
        assert status == 1 and name in messages and not Path("out.csv").exists()


def test_what_is_not_read_is_named(folder):
    np.save("objects.npy", np.array([[None]], object))
    np.save("complex.npy", X * 1j)
    np.save("wide.npy", X.T)
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file" + bytes(200))
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(200))
    X.astype("f").tofile("raw.bin")
    for name, told in (
        ("objects.npy", "objects"),
        ("complex.npy", "complex"),
        ("wide.npy", "transpose"),
        ("new.mat", "-v7"),
        ("old.xls", "Excel"),
        ("raw.bin", "binary"),
    ):
        with pytest.raises(SemacError, match=told):
            read_readings(name, 3)


@given(st.permutations(range(12)), st.sampled_from(["{}", "2020-01-0{}T00:00"]))
def test_a_long_log_in_any_order_gives_the_rounds(tmp_path_factory, order, clock):
    names = ["mote2", "Mote3", "mote10"]
    rows = [f"{names[i % 3]},{clock.format(i // 3 + 1)},50,{X.flat[i]}" for i in order if i != 4]
    path = tmp_path_factory.mktemp("r") / "r.gz"
    path.write_bytes(gzip.compress("\n".join(["node,time,rh,temp", *rows]).encode()))
    np.testing.assert_array_equal(read_readings(path, 3, long="time,node,temp"), X)
    np.testing.assert_array_equal(
        read_readings(path, 2, ["mote10", "mote2"], long=[2, 1, 4]), X[:, [2, 0]]
    )


def test_a_long_log_through_the_commands(command):
    rows = [f"{time},{node},{node}" for time in (5, 10, 15, 20) for node in (4, 3, 2, 1)]
    rows[5], rows[9] = "10,2,2.0", "15,3,-99"  # a repeat that leaves node 3 out, and a sentinel
    Path("r.csv").write_text("\n".join(["t,id,v", *rows, "20,1,4"]))  # and a clash
    status, out, messages = command("run table.json r.csv --long t,id,v --missing -99 --snr 60")
    assert status == 0 and "differ" in messages
    assert [row.split(",")[:3:2] for row in out.split()] == [
        ["t", "status"],
        ["5", "ok"],
        *([t, "no-reading"] for t in ("10", "15", "20")),
    ]
    for flags, told in (
        ("t,id", "three"),
        ("t,t,v", "twice"),
        ("t,id,w", "no column"),
        ("t,v,id", "nodes"),
    ):
        assert told in command(f"run table.json r.csv --long {flags}")[2]
