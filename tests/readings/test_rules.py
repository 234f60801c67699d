"""The reader's five rules. Unless a case says otherwise, there are two nodes."""

import logging
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from ordinary_files import is_read_rightly, ordinary_file

from semac import SemacError, read_readings
from semac.readings.dialect import Dialect
from semac.readings.instants import instant
from semac.readings.reader import Readings

NAN = np.nan
ROWS, X = "09:00,20,30\n09:01,21,29.5\n09:02,24,28\n", [[20, 30], [21, 29.5], [24, 28]]
LONG, MINUTES = {"long": "time,node,v"}, {"long": "time,node,v", "every": 60}


@pytest.fixture
def read(tmp_path, caplog):
    """Gives the readings, and the warnings."""

    def read(text, nodes=2, **options):
        (tmp_path / "r.csv").write_text(text)
        caplog.clear()
        found = read_readings(tmp_path / "r.csv", nodes, **options)
        return found, " ".join(r.message for r in caplog.records if r.levelno >= logging.WARNING)

    return read


def log(times, extra=None, name="extra"):
    """A long log of the nodes a and b. In round i they read 10 + i and 20 + i."""
    rows = (
        f"{time},{node},{10 * (k + 1) + i}" + (f",{extra(i, k)}" if extra else "")
        for i, time in enumerate(times)
        for k, node in enumerate("ab")
    )
    return "\n".join(["time,node,v" + f",{name}" * bool(extra), *rows, ""])


def logged(rounds):
    return [[10 + i, 20 + i] for i in range(rounds)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "2024-05-01 09:00;attic;temp;21,5\n2024-05-01 09:01;attic;temp;22,1\n",
            {},
            [[21.5], [22.1]],
        ),
        ("t;room;field;v\n9:00;a;temp;1,5\n9:00;b;temp;2,5\n", {"long": "t,room,v"}, [[1.5, 2.5]]),
        ("time,a,b,c,tags\n9:00,1,2,3,x;7\n9:01,4,5,6,y;8\n", {}, [[1, 2, 3], [4, 5, 6]]),
        ("time\ta\n13 May 2024 09:00\t5\n13 May 2024 09:01\t6\n", {}, [[5], [6]]),
        ("time,a,b,more\n9:00,1,2,{'ok': 1}\n9:01,3,4,{'ok': 1}\n", {}, [[1, 2], [3, 4]]),
        (
            "time     a     b  volts\n9:00  18.0  19.0   24.0\n9:01         9.5   24.0\n"
            "9:02  18.0         24.0\n9:03   7.0  19.0   24.0\n",
            {"columns": "a,b"},
            [[18, 19], [NAN, 9.5], [18, NAN], [7, 19]],
        ),
        (
            "1.5  20.25  3\n     7.5    3\n2.5  8      3\n",
            {"columns": "1,2"},
            [[1.5, 20.25], [NAN, 7.5], [2.5, 8]],
        ),
        (
            'time  a     b  volts\n"9:00 AM"  18.0  19.0   24.0\n"9:01 AM"        19.0   24.0\n'
            '"9:02 AM"  -1018.25  19.0   24.0\n"9:03 AM"  18.0  19.0   24.0\n',
            {"columns": "a,b"},
            [[18, 19], [NAN, 19], [-1018.25, 19], [18, 19]],
        ),
    ],
)
def test_rule_1_cells(read, text, options, expected):
    np.testing.assert_array_equal(read(text, len(expected[0]), **options)[0], expected)


@pytest.mark.parametrize(
    "text",
    [
        "time,a,b\n" + ROWS + "\nsensor,min,max\na,20,24\nb,28,30\n",
        "time,a,b\n" + ROWS + "\nmin,max,mean\n" + "20,24,21.7\n" * 5,
        "time,a,b\n" + ROWS + "\ntime,volts,rssi\n09:00,3,-70\n",
        "a,b\n20,30\n21,29.5\n24,28\n\nsensor,min,max\n" + "a,20,24\n" * 4,
        "a,b\n20,30\n21,29.5\n24,28\n\nlow,high\n20,24\n28,30\n",
        "name,value\n" + "gain,2\n" * 9 + "\na,b\n20,30\n21,29.5\n24,28\n",
        "time,a,b\n09:00,20,30\n09:01,21,29.5\n\nLogger restarted, card ok\n09:02,24,28\n",
        "time,a,b\n09:00,20,30\n\nlow,battery,warning\n09:01,21,29.5\n09:02,24,28\n",
        "# hall\nsite,time,a,b\nx,09:00,20,30\n# hall\nsite,time,a,b\n"
        "x,09:01,21,29.5\nx,09:02,24,28\n",
        "a,b,note\n20,30,\n21,29.5,\n\nreset:power,mode:flash\nload:0x10,len:4\na,b,note\n24,28,\n",
        "site,time,a,b\nx,09:00,20,30\nx,09:01,21,29.5\nx,09:02,24,28\nx,Total,65,87.5\n",
        "time,a,b\n0,20,30\n60,21,29.5\n\nLogger restarted, card ok, clock set\n0,24,28\n",
        "rate,gain\n60,1\n\nsite,time,a,b\nhall,0,20,30\nhall,60,21,29.5\nhall,120,24,28\n",
        "rate,gain\n60,1\n\nrun,a,b\nR0,20,30\nR1,21,29.5\nR2,24,28\n",
        "date,x,y\n2024-01-01,1,1\n2024-02-01,1,1\n\nsample,a,b\n1,20,30\n2,21,29.5\n3,24,28\n",
    ],
)
def test_rule_2_the_table(read, text):
    assert read(text)[0].tolist() == X


@pytest.mark.parametrize("rounds", [300, 30_000])
def test_a_second_table_far_down_gives_no_rounds(read, rounds):
    text = "a,b\n" + "1,2\n" * rounds + "\nlow,high\n" + "7,8\n" * 90 + "\na,b\n3,4\n"
    found, warned = read(text)
    assert found.tolist() == [[1, 2]] * rounds + [[3, 4]] and "another table" in warned
    assert len(read(text, doubtful="keep")[0]) == rounds + 91 and "--doubtful keep" in warned


def test_a_note_far_down_loses_no_round(read):
    text = "time,a\n" + "1714554000,20\n" * 300 + "\nLogger restarted, card ok\n1714555000,21\n"
    assert read(text, 1)[0].tolist() == [[20]] * 300 + [[21]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,a,b\n" + ROWS + ",21.7,29.2\n", X),
        ("time,a,b\n" + ROWS + ",65,87.5\n,24,30\n,20,28\n", X),
        ("time,a,b\n" + (ROWS + ",21.7,29.2\n") * 2 + ROWS, X * 3),
        ("time,a,b\n" + ROWS + ",21.7,29.2\n" + ROWS, [*X, [21.7, 29.2], *X]),
        (
            "date,a,b\n2024-05-01,0,0\n,1,0\n2024-05-02,1,1\n,2,1\n2024-05-03,0,0\n,0,1\n",
            [[0, 0], [1, 0], [1, 1], [2, 1], [0, 0], [0, 1]],
        ),
        (
            "time,a,b\n9:00,1,1\n9:01,1,2\n,2,3\n9:03,0,0\n,1,0\n9:05,0,0\n",
            [[1, 1], [1, 2], [2, 3], [0, 0], [1, 0], [0, 0]],
        ),
        (
            "time,a,b\n9:00,1,1\n9:01,2,2\n,3,3\n9:03,0,0\n,1,5\n",
            [[1, 1], [2, 2], [3, 3], [0, 0], [1, 5]],
        ),
        (
            "time,a,b\n" + "9:00,20.1,5\n9:01,20.2,5\n,20.1,5\n" * 2,
            [[20.1, 5], [20.2, 5], [20.1, 5]] * 2,
        ),
    ],
)
def test_rule_3_totals(read, text, expected):
    assert read(text)[0].tolist() == expected


@pytest.mark.parametrize("more", [2, 5000])
def test_rule_3_a_row_that_was_cut_is_flagged(read, more):
    whole, row = "18,27,3.7\n" * more, [[18, 27]] * more
    found, warned = read("7,3.7\n" + whole + "18,2", columns="1,2")
    np.testing.assert_array_equal(found, [[NAN, NAN], *row, [NAN, NAN]])
    assert warned.count("--doubtful keep") == 2
    assert read(whole + "18,2", columns="1,2", doubtful="keep")[0].tolist() == [*row, [18, 2]]
    found, warned = read(whole + "18,5\n" + whole + "18,2", columns="1,2")  # it is not alone
    assert np.isfinite(found).all() and not warned
    found, warned = read("a,b,note\n" + "1,2,ok\n" * more + "3,4")  # it lacks no number
    assert np.isfinite(found).all() and not warned


def test_a_cut_row_of_a_long_log_is_no_reading(read):
    text = log(["9:00", "9:01"], lambda *_: 3.7).removesuffix("1,3.7\n")
    np.testing.assert_array_equal(read(text, **LONG)[0], [[10, 20], [11, NAN]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (log(["2024-10-27 02:10:05 CEST", "2024-10-27 02:10:09 CET"]), MINUTES),
        (log(["2024-11-03 01:50:00 EDT", "2024-11-03 01:10:00 EST"]), LONG),
        (log(["2024-10-27 02:10:05 XST", "2024-10-27 02:10:09 XT"]), MINUTES),
        (log(["2024-10-27 02:10 GMT+02:00", "2024-10-27 02:10 GMT+01:00"]), MINUTES),
        (log(["Wed May 01 09:00:00 2024", "Thu May 02 09:00:00 2024"]), MINUTES),
        (log(["13 May 2024 09:00:00", "13 May 2024 09:01:00"], lambda *_: "temp"), LONG),
        (log(["20240501T090000Z", "20240501T090100Z"]), MINUTES),
        (log(["2024-05-01_09-00-00", "2024-05-01_09-01-00"]), MINUTES),
        (log(["5/1/2024 9:00:00\u202fAM", "5/1/2024 9:00:00 p.m."]), MINUTES),
        (log(["01/05/2024 09:00", "13/05/2024 09:00"]), MINUTES),
        (log(["45413.375058", "45413.375694"]), MINUTES | {"time_unit": "days"}),
        (log(["2024050109", "2024050110"]), MINUTES | {"time_unit": "date"}),
        (log(["500", "60500"]), MINUTES | {"time_unit": "ms"}),
        (log(["9:00", "9:01"], lambda i, k: f"1.4.{k}"), LONG),
        (log(["9:00", "9:01"], lambda i, k: f"2020-01-1{k}", "installed"), LONG),
        (log(["9:00", "9:01"], lambda i, k: i, "measurement"), LONG),
        (log(["9:00", "9:01"], lambda i, k: 3 * i + k, "channel"), MINUTES),
        (
            log(["9:00", "9:01"], lambda i, k: ["temp", "Temp"][i], "field"),
            LONG | {"where": "field=temp"},
        ),
        (log(["9:00", "9:01"]).replace(",b,20", ",\u00e9,20").replace(",b,", ",e\u0301,"), LONG),
    ],
)
def test_rule_4_rounds_are_kept_apart_and_nodes_together(read, text, options):
    found, warned = read(text, **options)
    assert found.tolist() == logged(2) and not warned


def test_names_that_differ_in_case_are_one_node_unless_a_round_has_both(read):
    text = log(["9:00", "9:01"])
    assert read(text.replace(",b,21", ",B,21"), **LONG)[0].tolist() == logged(2)
    assert read(text.replace(",a,", ",B,"), **LONG)[0].tolist() == logged(2)


def test_spans_of_a_day_follow_the_local_clock(read):
    text = log(["2024-10-27 00:30 CEST", "2024-10-27 23:30 CET", "2024-10-28 09:30 CET"])
    assert read(text, long="time,node,v", every=86_400)[0].tolist() == logged(3)[1:]


@pytest.mark.parametrize("text", ["21.5", "May 2024", "13 May", "2024-13-01 09:00"])
def test_what_is_no_whole_date_gets_none(text):
    assert instant(text) in (None, ("", 21.5, ""))


def quantities(mixed_rounds, name="measure"):
    rows = (f"09:0{i}:30,a,29,humidity\n" for i in range(mixed_rounds))
    return log([f"09:0{i}:05" for i in range(5)], lambda *_: "temp", name) + "".join(rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (quantities(5), "differ in measure.*--where measure=temp"),
        (quantities(5).replace("temp", "1.8.0").replace("humidity", "2.8.0"), "measure=1.8.0"),
        (log(["21:00:05", "09:00:05", "21:00:09", "09:00:09"]), "several days"),
        (quantities(3, "model"), "--where model="),
        (log(["09:00:05", "21:00:05", "09:00:09"]), r"several days.*DATE\+TIME"),
        (
            log(["9:00:01", "9:00:09"], lambda i, k: f"2024-05-0{i + 1}", "when"),
            r"--long when\+time",
        ),
    ],
)
def test_rule_4_a_log_that_would_be_mixed_is_refused(read, text, message):
    with pytest.raises(SemacError, match=message):
        read(text, **MINUTES)
    assert len(read(text, **MINUTES, doubtful="keep")[0])


@pytest.mark.parametrize(
    ("text", "options", "rounds", "named"),
    [
        ("time,a,b\n9:00,1,2\ntime,a,c\n9:01,3,4\n", {}, 2, "--doubtful skip"),
        ("time,a,b\n,5,60\n" + ROWS, {}, 4, "--doubtful skip"),
        (",10,20\n" + ROWS, {}, 4, "--doubtful skip"),
        ("time,a,b\n" + ROWS + ",24,30\n", {}, 4, "--doubtful skip"),
        ("time,a,b\n9:00,20,22\n9:01,22,24\n,21,23\n,25,26\n", {}, 4, "--doubtful skip"),
        ("a,b\n1,2\n3,4\n2,2\n6,8\n", {}, 4, "--doubtful skip"),
        ("a,b\n1,1\n2,2\n\n3,3\n", {}, 3, "--doubtful skip"),
        ("101,102\n20,21\n22,21\n", {}, 3, "--header yes"),
        ("0.1,0.5\n2.5,2.1\n2.0,2.1\n", {}, 3, "--header yes"),
        (
            "name,n,t,v\nrh,a,1,5\nrh,b,1,5\nT,a,2,5\nT,b,2,5\n",
            {"long": "t,n,v"},
            2,
            "--where name=",
        ),
        (quantities(5, "code").replace("temp", "1").replace("humidity", "2"), MINUTES, 5, "code=1"),
        (log(["45413", "45414"]), MINUTES, 1, "--time-unit days"),
        (quantities(1), MINUTES, 5, "--where measure="),
        (log(["45413.375058", "45413.375752"]), MINUTES, 1, "--time-unit days"),
        (log(["2024050109", "2024050110"]), MINUTES, 1, "--time-unit date"),
        (
            "time,x,y\n" + "".join(f"9:0{i // 2},{i % 2},{i % 3}\n" for i in range(8)),
            {},
            8,
            "--long",
        ),
    ],
)
def test_rule_5_a_doubt_keeps_the_rows_and_names_the_option(read, text, options, rounds, named):
    found, warned = read(text, **options)
    assert len(found) == rounds and named in warned


def test_a_mac_address_is_no_time(read):
    text = "node,time,v\n00:11:22:33:44:55,0,1\na4:c1:38:00:00:01,0,2\n"
    assert read(text, **LONG)[0].tolist() == [[1, 2]]


def test_a_sensor_may_be_named_room(read):
    text = "date,room,attic\n2024-05-01,19,18.5\n2024-05-01,22,24\n"
    text += "2024-05-02,18,17\n2024-05-02,21,25\n"
    found, warned = read(text)
    assert found[:, 0].tolist() == [19, 22, 18, 21] and not warned


def piped(folder, lines, taken, **options):
    """The first batch, from a pipe that pauses after each line, and ends once it is `taken`."""
    os.mkfifo(pipe := folder / "pipe")

    def write():
        with open(pipe, "w", buffering=1) as file:
            for line in lines:
                file.write(line + "\n")
                time.sleep(0.08)
            taken.wait()

    (writer := threading.Thread(target=write, daemon=True)).start()
    batches = Readings(pipe, 1, None, Dialect(**options), live=True, alone=True).batches()
    first, _ = next(batches)
    taken.set()
    writer.join()
    return first.tolist()


@pytest.mark.parametrize(
    "lines",
    [
        ["21"],
        ["Found 1 sensors", "21"],
        ["probe 7", "ready", "21"],
        ["temp 21", "temp 22"],
        ["Sensor 0 ready", "Sensor 1 ready", "21"],
        ["rst:0x1 (POWERON)", "mode:DIO", "21"],
    ],
)
def test_a_live_source_is_read_from_its_first_round_at_once(tmp_path, lines):
    assert piped(tmp_path, lines, threading.Event())[0] == [21]


def test_a_long_log_from_a_pipe_says_that_it_waits(tmp_path, caplog):
    (ended := threading.Event()).set()
    assert piped(tmp_path, ["t,n,v", "0,a,5"], ended, long="t,n,v", every=2) == [[5]]
    assert "until the input ends" in caplog.text


@pytest.mark.parametrize("first", [0, 200])
def test_ordinary_files_are_read_rightly(folder, first):
    """`./run bench reader_releases` reads thousands, and with the released readers too."""
    for seed in range(first, first + 200):
        Path("r.csv").write_bytes((file := ordinary_file(seed)).text.encode())
        assert is_read_rightly(read_readings, "r.csv", file) or is_read_rightly(
            read_readings, "r.csv", file, **file.settling
        ), (seed, file.traits)
