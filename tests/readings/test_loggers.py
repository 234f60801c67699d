"""Files as loggers write them. Unless a case says otherwise, the rounds are 1, 2, 3 and 4, 5, 7."""

import logging
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semac
from semac import SemacError, read_readings

ROUNDS = [[1, 2, 3], [4, 5, 7]]
SEGMENT = (
    "Channels\t3\t\t\t\n"
    "Samples\t2\t2\t2\t\n"
    "Date\t2020/01/01\t2020/01/01\t2020/01/01\t\n"
    "X0\t0.0E+0\t0.0E+0\t0.0E+0\t\n"
    "Delta_X\t1.0\t1.0\t1.0\t\n"
    "***End_of_Header***\t\t\t\t\n"
    "X_Value\ta\tb\tc\tComment\n"
)
LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\nTime\t10:11:12.5\n***End_of_Header***\t\n\t\n"
CAMPBELL = '"TOA5","site","CR1000","1234","os","prog","5678","tab"\n'


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "semac")

    def read(text, nodes=3, **options):
        (tmp_path / "r.csv").write_text(text)
        return read_readings(tmp_path / "r.csv", nodes, **options).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        LABVIEW + SEGMENT + "0.0\t1\t2\t3\n0.5\t4\t5\t7\n",
        LABVIEW + SEGMENT + "0.0\t1\t2\t3\tok\n0.5\t4\t5\t7\n",
        LABVIEW + SEGMENT + "\t1\t2\t3\n\t4\t5\t7\n",
        LABVIEW + SEGMENT + "0,0\t1,0\t2,0\t3,0\n\n" + SEGMENT + "0,5\t4,0\t5,0\t7,0\n",
        CAMPBELL + '"TIMESTAMP","RECORD","a","b","c"\n'
        '"TS","RN","Volts","m/s","Deg C"\n'
        '"","","Avg","Smp","WVc"\n'
        '"2020-01-01 00:00:00",0,1,2,3\n'
        '"2020-01-01 01:00:00",1,4,5,7\n',
        "Serial,4711\nInterval,60\nGain,1,1,1\nOffset,0,0,0\ntime,a,b,c\n0,1,2,3\n60,4,5,7\n",
        "Logger 7\nGain,1,1\nOffset,0,0\na,b,c\n1,2,3\n4,5,7\n",
        "Model: X-2, firmware: 1.3\nStarted: 2020-01-01 08:00\n\na;b;c\n1;2;3\n4;5;7\n",
        "".join(f"Setting {i}={i}\n" for i in range(900)) + "a,b,c\n1,2,3\n4,5,7\n",
        "".join(f"cal{i},{i},0,1\n" for i in range(300)) + "time,a,b,c\n08:00,1,2,3\n08:05,4,5,7\n",
        "time,a,b,c\nSerial,101,102,103\nHeight,2,10,20\n08:00,1,2,3\n08:05,4,5,7\n",
        "time,a,b,c\n,101,102,103\n2020-01-01,1,2,3\n2020-01-02,4,5,7\n",
        "a,b,c\nThermocouple,Thermocouple,Thermocouple\nmV,mV,mV\n1,2,3\n4,5,7\n",
        ",Hall,Hall,Yard\nelapsed,a,b,c\nms,kPa,kPa,lux\n0,1,2,3\n250,4,5,7\n",
        '"Plot Title: roof"\n'
        '"#","Date Time, GMT+01:00","Temp, °C","RH, %","Dew, °C","Stopped"\n'
        "1,01/02/20 08:00:00 AM,1,2,3,\n"
        "2,01/02/20 09:00:00 AM,4,5,7,Logged\n",
        "time,T,RH,P\n08:00,1,2,3\n08:05,4,5,7\n",
        "T,RH,P\n1,2,3\n4,5,7\n",
        "created_at,entry_id,field1,field2,field3\n"
        "2020-01-01T00:00:00Z,8,1,2,3\n"
        "2020-01-01T00:01:00Z,9,4,5,7\n",
        "year,month,day,hour,a,b,c\n2020,1,31,23,1,2,3\n2020,2,1,0,4,5,7\n",
        "1600000000,1,2,3\n1600000061,4,5,7\n",
        "a,b,c,sampleTime\n1,2,3,0.1\n4,5,7,0.35\n",
        "day,a,b,c\nMon,1,2,3\nTue,4,5,7\n",
        "a,b,c\n1,2,3\n4,5,7\n" + "\0" * 200_000,
        "a,b,c\n1,2,3\n\0\0\0\0a,b,c\n4,5,7\n",
        "a,b,c,note\n1,2,3," + "x" * 131_073 + "\n4,5,7," + "9" * 500_000 + "x\n",
    ],
    ids=range(25),
)
def test_the_data_is_found(read, text):
    assert read(text) == ROUNDS


def test_a_header_as_wide_as_its_title_gains_no_rounds(read):
    rows = ["TIMESTAMP,RECORD,a,b,c,d,e,f", "TS,RN,V,V,V,V,V,V", ",,Avg,Avg,Avg,Avg,Avg,Avg"]
    text = CAMPBELL + "\n".join(rows) + "\n2020-01-01 00:00:00,0,1,2,3,4,5,6\n"
    assert read(text, 6) == [[1, 2, 3, 4, 5, 6]] and read(text, 2, columns="f,a") == [[6, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,2,3\n4,5,7\nTotal,7,10\n",
        "time,a,b,c\n08:00,1,2,3\n08:05,4,5,7\nTotal,5,7,10\nAverage:,2.5,3.5,5\n",
        "site,a,b,c\nhall,1,2,3\nyard,4,5,7\nGrand Total,5,7,10\n",
        "time,a,b,c\n0,1,2,3\nlogger restarted,1,1,1\n5,4,5,7\n",
    ],
)
def test_a_row_that_is_no_round_is_skipped_with_a_warning(read, caplog, text):
    assert read(text) == ROUNDS
    assert any("skipped the row" in r.message and r.levelname == "WARNING" for r in caplog.records)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N,E,S,W\n5,2,3,4\n1,2,5,4\n7,2,1,4\n", "4 columns"),
        ("N,E,S,W\n1,2,3,4\n5,2,5,4\n7,2,1,4\n", "4 columns"),
        ("time,T,RH,P,V\n08:00,1,2,3,4\n08:05,4,5,6,1\n", "4 columns"),
        ("created_at,entry_id,x,y\n2020-01-01,1,2,3\n2020-01-02,2,2,3\n", "2 columns.*entry_id"),
        ("scan,x,y\n1,2,3\n2,2,3\n3,1,1\n", "2 columns.*scan"),
        ("t,x,y\n0,2,3\n0.5,2,3\n1,1,1\n", "2 columns"),
        ("x,y,z\n2,3,1600000000\n2,3,1600000007\n1,1,1600000011\n", "2 columns"),
        ("1.5C, 2.5C, 3.0F\n", "columns in C, F"),
        ("time;a;b;c\n1;1.5 V;2 V;3 V\n2;1.5 V;2 V;300 mV\n", "units V, mV"),
    ],
)
def test_what_would_be_a_wrong_sum_is_refused(read, text, message):
    with pytest.raises(SemacError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("seq,a,b,c\n7,1,2,3\n8,4,5,7\n", "taking seq for an index"),
        ("time,a,b,c\n0,1,2,3\n5,4,5,7\n", "taking time for a time"),
        ("T,RH,P\n1,2,3\n4,5,7\n", "taking T for a node"),
        ("response_time,b,c\n9,2,3\n4,5,7\n6,1,1\n", "taking response_time for a node"),
        ("a,b,c\n" + "".join(f"2,{i},1\n" for i in range(6)), "taking b for a node"),
    ],
)
def test_no_clock_is_dropped_or_adopted_in_silence(read, caplog, text, told):
    assert len(read(text)[0]) == 3 and told in caplog.text


def test_a_row_that_nuls_cut_short_is_flagged(read):
    assert np.isnan(read("a,b,c\n1,2,3\n4,5,1\0\0\0\0\n6,6,6\n")).sum(axis=1).tolist() == [0, 1, 0]


@given(
    st.lists(
        st.sampled_from(
            ["Roof log", "Serial,17", "Gain,1,2,3", "rate = 5", "# note", "", "Start,2020-01-01"]
        ),
        max_size=5,
    ),
    st.lists(st.sampled_from(["s,°C,°C,°C", ",Avg,Avg,Max", "Height,2,10,20"]), max_size=3),
    st.sampled_from(["08:0{}", "2020-01-0{} 10:00", "{}"]),
)
def test_any_preamble_and_header_leave_the_rounds_alone(tmp_path_factory, above, below, clock):
    rows = [f"{clock.format(i + 1)},{a},{b},{c}" for i, (a, b, c) in enumerate(ROUNDS)]
    (path := tmp_path_factory.mktemp("r") / "r.csv").write_text(
        "\n".join([*above, "time,a,b,c", *below, *rows])
    )
    assert read_readings(path, 3).tolist() == read_readings(path, 3, "a,b,c").tolist() == ROUNDS


@pytest.mark.parametrize(
    "missing", ["-200,99.9", [-200, 99.9], np.array([99.9, -200]), ["-2e2", "99,9"]]
)
def test_missing_cells_flag_their_rounds(read, missing):
    found = read("a;b;c\n1;-200,0;3\n99,9;5;7\n1;1;200\n", missing=missing)
    assert np.isnan(found).tolist() == [[False, True, False], [True, False, False], [False] * 3]


def test_a_sentinel_is_warned_of_and_missing_mends_it(command):
    Path("r.csv").write_text("a,b,c\n1,2,3\n4,-200,6\n2,3,4\n-200,-200,-200\n5,5,6\n")
    fit = (
        "design --function sum --nodes 3 --fit r.csv --levels 4 --slots 2 --method analog -o t.json"
    )
    assert "--missing=-200" in command(fit)[2]
    assert "--missing" not in command(f"{fit} --missing -200,-999")[2]
    assert semac.load("t.json").reading_range == (1, 6)
    out = command("run t.json r.csv --snr 80 --missing -200")[1]
    assert [row.split(",")[1] for row in out.split()[1:]] == ["ok", "no-reading"] * 2 + ["ok"]


@pytest.mark.parametrize(
    ("low", "high", "odd", "warned"),
    [
        (0, 2000, [-200], True),
        (15, 30, [85], True),
        (15, 30, [-999, 9999], True),
        (15, 30, [-555] * 3, True),
        (0, 255, [255], False),
        (15, 30, [52], False),
        (0, 100, [85, 99], False),
    ],
)
def test_only_a_likely_sentinel_is_warned_of(caplog, low, high, odd, warned):
    sample = np.r_[np.random.default_rng(0).integers(low, high, 3000), odd]
    semac.fit(sample[:, None], 8)
    assert ("--missing" in caplog.text) == warned


@pytest.mark.parametrize(
    ("text", "nodes", "options", "expected"),
    [
        ("a\nE01\n3\n", 1, {}, [[np.nan], [3]]),
        ("site,open\nr1,NA\nr2,0.5\n", 1, {}, [[np.nan], [0.5]]),
        ("site;a\nr1;E01\nr2;2\n", 1, {}, [[np.nan], [2]]),
        ("time,V,A\n23:58,ovf,ovf\n23:59,3,4\n", 2, {}, [[np.nan, np.nan], [3, 4]]),
        (
            "time,a,b\n,1,2\n10:01,3,4\nNaT,5,6\n10:03,5,6\n",
            2,
            {},
            [[1, 2], [3, 4], [5, 6], [5, 6]],
        ),
        ("id,a,b\na3f,1,2\n123,3,4\nA7,5,6\n", 2, {"columns": "a,b"}, [[1, 2], [3, 4], [5, 6]]),
        ("id,time,v\n1,0,1\n2,0,2\ngw,0,7\n", 3, {"long": "time,id,v"}, [[1, 2, 7]]),
        ("x-axis,1,2\nsecond,Volt,Volt\n0.0,3,5\n", 2, {"columns": "1,2"}, [[3, 5]]),
        ("Time\t10:00:00,5\t\nX_Value\tV\tComment\n\t7,85\n", 1, {}, [[7.85]]),
        (
            LABVIEW + SEGMENT + "\t1\t2\t3\n\n" + SEGMENT.replace("2\t", "9\t") + "\t4\t5\t7\n",
            3,
            {},
            ROUNDS,
        ),
        ("Rate,Gain\n5,2\n\na,b\n1,2\n3,4\n", 2, {}, [[1, 2], [3, 4]]),
        ("YYYYMMDD,a,b\n20240301,1,2\n", 2, {}, [[1, 2]]),
        (",0,1\n2024-03-01,5,6\n", 2, {}, [[5, 6]]),
        ('"a" "b"\n"1" 5 6\n"2" 3 4\n', 2, {}, [[5, 6], [3, 4]]),
        ("time a b\n2024-03-01 23:58:00 5 6\n", 2, {}, [[5, 6]]),
        ("# name: x\n# type: matrix\n 5 6\n", 2, {}, [[5, 6]]),
        ("a,b\n1,2\nEnd of log\n", 2, {}, [[1, 2]]),
        ("a,b\n" + ",1\n" * 250 + "2,3\n", 2, {}, [[np.nan, 1]] * 250 + [[2, 3]]),
    ],
    ids=range(18),
)
def test_no_round_is_lost_or_gained(read, text, nodes, options, expected):
    np.testing.assert_array_equal(read(text, nodes, **options), expected)
