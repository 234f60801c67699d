"""Exports of databases, home sensors and spreadsheets: each is read rightly, or refused."""

import datetime
import logging
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io

from semac import SemacError, read_readings
from semac.readings.instants import instant

NAN = np.nan
X = [[20, 30], [21, 29.5], [24, 28]]
TIMES = [datetime.datetime(2024, 5, 1, 9, minute) for minute in range(3)]
TIMED = [[time, *row] for time, row in zip(TIMES, X, strict=True)]
ROWS = "".join(f"{time:%H:%M},{a},{b}\n" for time, a, b in TIMED)
FIELDS = ",result,table,_time,_value,_field,room\n" + "".join(
    f",,{2 * f + r},{time.isoformat()}Z,{row[r] + 40 * (field == 'rh')},{field},{room}\n"
    for f, field in enumerate(["rh", "temp"])
    for r, room in enumerate(["attic", "hall"])
    for time, *row in TIMED
)
DAYS = "date,time,mote,v\n2024-05-02,9:00,1,3\n2024-05-01,21:00,2,2\n2024-05-01,9:00,2,1\n"
STATES = "entity,state,changed\n" + "".join(
    f"{name},{row[n]},2024-05-01T11:0{i}:{n + i:02}.25+02:00\n"
    for n, name in enumerate("ab")
    for i, row in enumerate(X)
)
UNNAMED = "node,time,v\n" + "".join(
    f"{name * (i == 0)},{i},{row[n]}\n" for n, name in enumerate("ab") for i, row in enumerate(X)
)


def read(text, nodes=2, **how):
    Path("r.csv").write_text(text)
    return read_readings("r.csv", nodes, **how)


def sheet(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("r.xlsx")
    return "r.xlsx"


@pytest.mark.parametrize(
    ("text", "how", "expected"),
    [
        ("t,a,b,V\n9:00,1,2,97\nt,V,b,a\n9:01,96,4,3\n", {"columns": "a,b"}, [[1, 2], [3, 4]]),
        ("a,b\n1,2\n\nb,a\n4,3\n6,5\na,b\n7,8\n", {}, [[1, 2], [3, 4], [5, 6], [7, 8]]),
        ("time,a,b\n9:00,1,2\nb,time,x,a\n4,9:01,0,3\n", {}, [[1, 2], [3, 4]]),
        ("a;b\n1;2\n\nV;x;y;b;a\n9;9;9;4;3\n", {}, [[1, 2], [3, 4]]),
        ("1st,2nd\n1,2\n2nd,1st\n4,3\n", {}, [[1, 2], [3, 4]]),
        ("time,a,b\n9:00,1,2\ntime,b\n9:01,4\n", {}, [[1, 2], [NAN, 4]]),
        ("time,a,b\n9:00,1,2\ntime,a,c\n9:01,3,4\n", {"doubtful": "keep"}, [[1, 2], [3, 4]]),
        ("time,a,b\n9:00,1,2\ntime,a,c\n9:01,3,4\n", {"doubtful": "skip"}, [[1, 2], [3, NAN]]),
        ("Time,Depth,\n,10,20\n" + ROWS, {"columns": "20,10"}, np.fliplr(X)),
        ("time,a,b\n,5,60\n" + ROWS, {"doubtful": "skip"}, X),
        ("time,a,b\n" + ROWS + ",65,87.5\n,21.7,29.2\n", {}, X),
        ("time,a,b\n" + ROWS + ",,\n,21.7,29.2\n", {}, X),
        ("time,a,b\n" + ROWS + ",65,87.5\n" + ROWS + ",65,87.5\n,130,175\n", {}, X + X),
        ("time,a,b\n" + ROWS + ",24,30\n", {"doubtful": "keep"}, [*X, [24, 30]]),
        ("time,a,b\n" + ROWS + ",23,27\n", {}, [*X, [23, 27]]),
        ("time,a,b\n9:00,1,2\n,3,1\n9:01,5,6\n,5,6\n", {}, [[1, 2], [3, 1], [5, 6], [5, 6]]),
        ("time,a,b\n" + ROWS + "# no clock\n" + ",20,29\n" * 30, {}, X + [[20, 29]] * 30),
        (
            "a,b,note\n1,2,warm\n3,4,warm\n\n2,3,\n5,1,\n",
            {"doubtful": "keep"},
            [[1, 2], [3, 4], [2, 3], [5, 1]],
        ),
        ("time,a,b\n9:00,20,22\n,21,24\n9:02,25,26\n,66,72\n", {}, [[20, 22], [21, 24], [25, 26]]),
        ("time,site,a,b\n9:00,x,1,2\n9:01,x,3,4\n,x,4,6\n", {}, [[1, 2], [3, 4]]),
        ("time,a,b\n9:00,1,2\ntime,b,a\n9:01,4,3\nAlarm,5,6\n", {}, [[1, 2], [3, 4]]),
        ("a,b,V\n1,2,9\n# V,a,b\n9,3,4\n", {"columns": "a,b"}, [[1, 2], [3, 4]]),
        ("time,a,b,note\n9:00,1,2,\nlow,battery,see,note\n9:01,3,4,\n", {}, [[1, 2], [3, 4]]),
        ("10,20\n10.5,20.5\n11.5,21.5\n", {}, [[10, 20], [10.5, 20.5], [11.5, 21.5]]),
        ("id,a,b\n1.1,1,2\n1.10,3,4\n", {"where": "id=1.1"}, [[1, 2]]),
        (
            "a,b\n1 V,2 V\n3 V,4 V\n5 V,6 V\n-999,2 V\n",
            {"missing": -999},
            [[1, 2], [3, 4], [5, 6], [NAN, 2]],
        ),
        (
            "t,n,v\n9:00:59.9,a,1\n9:01:00.1,b,2\n9:02:00.1,a,3\n9:01:59.9,b,4\n",
            {"long": "t,n,v", "every": 60},
            [[1, 2], [3, 4]],
        ),
        (
            "t,n,v\n202405010900,a,1\n202405010900,b,2\n202405010901,a,3\n",
            {"long": "t,n,v", "every": 60},
            [[1, 2], [3, NAN]],
        ),
        (
            "20,,,,21\n1,2,3,4,5\nTotal,2,3,4,26\n",
            {"transpose": True},
            [[20, 1], [NAN, 2], [NAN, 3], [NAN, 4], [21, 5]],
        ),
        ("a,b\n1,2\n3,4\n\n4,6\n", {"doubtful": "skip"}, [[1, 2], [3, 4]]),
        (",result,table,_time,a,b\n" + "".join(f",,0,{t}Z,{a},{b}\n" for t, a, b in TIMED), {}, X),
        (FIELDS, {"long": "_time,room,_value", "where": "_field=temp"}, X),
        (
            "site,a,b\n" + "1,0,0\n" * 900 + "2,5,6\n3,7,8\n",
            {"where": {"site": [2, 3]}},
            [[5, 6], [7, 8]],
        ),
        (DAYS, {"long": "date+time,mote,v"}, [[NAN, 1], [NAN, 2], [3, NAN]]),
        (STATES, {"long": "changed,entity,state", "every": 60}, X),
        (STATES, {"long": "changed,entity,state", "every": 3600}, X[-1:]),
        (UNNAMED, {"long": "time,node,v", "doubtful": "keep"}, X),
        ("time,a,b\n9:00,21.5 °C,0\n9:01,-3 °C,7 °C\n", {}, [[21.5, 0], [-3, 7]]),
        ("10cm;20cm\n1,5V;2V\nERR;4V\n5V;6V\n", {}, [[1.5, 2], [NAN, 4], [5, 6]]),
        ("a,b,battery\n1,2,97%\n3,4,96%\n", {}, [[1, 2], [3, 4]]),
        ("Hall\ntime,9:00,9:01,9:02\na,20,21,24\nb,30,29.5,28\n", {"transpose": True}, X),
        ('a\tb\tmore\n1\t2\t{"x": 1, "y": 2}\n', {}, [[1, 2]]),
    ],
    ids=lambda value: "" if isinstance(value, str | list | np.ndarray) else str([*value]),
)
def test_text_is_read_rightly(folder, text, how, expected):
    np.testing.assert_array_equal(read(text, **how), expected)


@pytest.mark.parametrize(
    ("text", "how", "message"),
    [
        ("time,a,b\n9:00,1,2\ntime,b,a\n9:01,4,5,3,5\n", {}, "has 5 cells"),
        ("a,b\n20,22\nbat,hum\n95,60\n", {}, "'bat' in place of 'a'"),
        ("time,a,b,V\n9:00,900 W,8 W,95\n9:01,1.2 kW,8 W,95\n", {}, "a has the units W, kW"),
        ("a,b,V,rssi\n21 °C,22 °C,3.1,-70\n", {}, "with --columns"),
        ("unit,n,t,v\nC,a,1,5\n%,b,1,5\n", {"long": "t,n,v"}, "has nodes in %, C"),
        ('["9:00",20,null,23,24]\n' * 2, {}, "is JSON"),
        ("time,mote,v\n9:00,1,5\n9:00,2,6\n9:01,1,7\n9:01,2,8\n", {}, "--long time,mote,VALUE"),
        (DAYS, {"long": "time,mote,v"}, r"--long date\+time,mote,v"),
        (DAYS + "2024-05-02,21:00,1,9\n", {"long": "date,mote,v"}, r"--long date\+time,mote,v"),
        (FIELDS, {"long": "_time,room,_value"}, "--where _field=temp"),
        (FIELDS, {"long": "_time,_field,_value"}, "--where room=hall"),
        (FIELDS, {"long": "_time,room,_value", "where": "_field=t"}, "_field=rh, _field=temp"),
        (FIELDS, {"where": "temp"}, "like --where room=hall"),
        (ROWS, {"every": 60}, "Add --long"),
        ("t,n,v\nmorning,a,1\n", {"long": "t,n,v", "every": 60}, "cannot place"),
        (UNNAMED, {"long": "time,node,v"}, "--doubtful keep.*--doubtful skip"),
        ("a,b\n" + "1 V,2 V\n" * 300 + "1 V,2 mV\n", {}, "line 302: 2 mV"),
        ('{"t":1,"v":[20,30,25,40]}\n' * 2, {}, "is JSON"),
        ("[\n[1, 2, 3, 4],\n[1, 2, 3, 4]\n]", {}, "is JSON"),
        ("hall/temp {'v': [1, 2, 3, 4]}\n" * 2, {}, "is JSON"),
        ("<?xml?>\n<r> 1 2 </r>\n", {}, "is XML"),
        ("20,21,24,25\n30,29,28,27\n", {}, "add --transpose"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_what_could_be_read_in_two_ways_is_refused_with_the_flags(folder, text, how, message):
    with pytest.raises(SemacError, match=message):
        read(text, **how)


def test_a_second_header_among_plain_rows_is_followed(folder):
    text = "time,a,b\n" + "1,2,3\n" * 30_000 + "time,b,a\n" + "1,3,2\n" * 30_000
    assert read(text, columns="a,b").tolist() == [[2, 3]] * 60_000


def test_spreadsheets_as_people_lay_them_out(folder, caplog):
    depths = sheet([["Time", "Depth (cm)"], [None, 10, 20], *TIMED], "A1:A2", "B1:C1")
    assert read_readings(depths, 2).tolist() == X
    groups = [["Time", "Humidity", None, "Heat"], [None, "N1", "N2", "N1", "N2"]]
    name = sheet([*groups, *([t, 60, 70, *row] for t, *row in TIMED)], "B1:C1", "D1:E1")
    assert read_readings(name, 2, ["heat N1", "Heat N2"]).tolist() == X
    with pytest.raises(SemacError, match="Humidity N1, Humidity N2, Heat N1, Heat N2"):
        read_readings(name, 2)
    rows = [[node, time, row[n]] for n, node in enumerate("ab") for time, *row in TIMED]
    name = sheet([["node", "time", "v"], *rows], "A2:A4", "A5:A7")
    assert read_readings(name, 2, long="time,node,v").tolist() == X
    assert read_readings(name, 1, ["v"], where="node=b").tolist() == [[30], [29.5], [28]]
    caplog.clear()
    assert read_readings(sheet([["t", "a", "b"], *TIMED, [], [None, 65, 87.5]]), 2).tolist() == X
    assert "line 6: skipped the row" in caplog.text


@pytest.mark.parametrize(
    ("stored", "asks", "sound"), [("", 1, False), ("0", 1, False), ("0", 0, True), ("7", 1, True)]
)
def test_formulas_that_were_never_calculated_are_no_readings(folder, stored, asks, sound):
    with zipfile.ZipFile(sheet([["a", "b", "c"], *([*row, "=A2*0"] for row in X)])) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile("r.xlsx", "w") as new:
        for name, text in parts.items():
            text = re.sub(r"</f>(<v ?/>|<v></v>)", f"</f><v>{stored}</v>", text)
            new.writestr(name, text if asks else text.replace('fullCalcOnLoad="1"', ""))
    assert read_readings("r.xlsx", 2, "a,b").tolist() == X
    for columns in "a,b,c", None:
        if sound:
            assert (read_readings("r.xlsx", 3, columns)[:, 2] == int(stored)).all()
        else:
            with pytest.raises(SemacError, match="save it first"):
                read_readings("r.xlsx", 3, columns)


def test_arrays_with_a_row_for_each_node_and_arrays_that_are_not_read(folder):
    io.savemat("r.mat", {"time": [[0, 5, 10]], "x": np.transpose(X)})
    assert read_readings("r.mat", 2, transpose=True).tolist() == X
    np.save("r.npy", np.array([[b"\xff", b"2"]]))
    Path("text.mat").write_text("# Created by Octave\n# name: x\n# type: matrix\n 1 2\n")
    for name, message in ("r.npy", "not ASCII"), ("text.mat", "-v7"):
        with pytest.raises(SemacError, match=message):
            read_readings(name, 2)


def test_a_run_says_in_one_line_what_it_understood(folder, caplog):
    caplog.set_level(logging.INFO, "semac")
    read("Hall\ntime,a,b\n" + ROWS + ",,\nTotal,1,2\n")
    assert [record.message for record in caplog.records if record.levelname == "INFO"] == [
        "r.csv: the nodes are a, b; taking time for a time; skipped line 1 (above the data), "
        "line 6 (empty), line 7 (a summary)."
    ]


def test_a_run_in_which_no_round_has_its_readings_fails(command):
    rows = (f"{60 * i + k},{k},{k}\n" for i in range(3) for k in range(1, 5))
    Path("r.csv").write_text("time,node,v\n" + "".join(rows))
    status, _, messages = command("run table.json r.csv --long time,node,v -q")
    assert status == 1 and "--every" in messages.splitlines()[-1]
    status, out, _ = command("run table.json r.csv --long time,node,v --every 60 --snr 60")
    assert status == 0 and out.split()[1:] == [f"{t},24.0,ok,24.0,0" for t in (1, 61, 121)]


@given(
    st.datetimes(datetime.datetime(2002, 1, 1), datetime.datetime(2090, 1, 1)),
    st.integers(-720, 720),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%Y/%m/%d %I:%M:%S.%f %p %z", "s", "ms"]),
)
def test_times_are_placed_as_python_places_them(time, minutes, form):
    time = time.replace(tzinfo=datetime.timezone(datetime.timedelta(minutes=minutes)))
    unix = {"s": time.timestamp(), "ms": 1000 * time.timestamp()}
    written = repr(unix[form]) if form in unix else time.strftime(form)
    assert instant(written)[:2] == ("", pytest.approx(time.timestamp(), abs=1e-4))
