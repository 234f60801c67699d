import csv
import json
from pathlib import Path

import numpy as np
import pytest

import semac

DESIGN = "design --slots 1 -o table.json --function"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_design_inspect_and_simulate_a_function_from_a_file(command):
    Path("f.py").write_text("def gap(x):\n    return x[0] - x[1]\n")
    assert command(f"{DESIGN} f.py:gap --nodes 2 --values -1:1 --effort 0.05")[0] == 0
    Path("f.py").unlink()
    facts = json.loads(command("inspect table.json --json --plot i.png")[1])
    assert (facts["alphabet"], facts["groups"], facts["f_max"]) == ([-1, 0, 1], [[0], [1]], 2)
    assert "node 1" in command("inspect table.json")[1]
    assert "too few errors" in command("simulate table.json --snr -5,5,80 -o s.csv --plot s.png")[1]
    low, high, unresolved = rows("s.csv")
    assert float(low["low_db"]) > float(high["high_db"]) and unresolved["resolved"] == "False"
    assert all(Path(name).read_bytes()[1:4] == b"PNG" for name in ("i.png", "s.png"))


def test_run_writes_a_row_for_each_row(command):
    Path("r.csv").write_text("time,note,a,b,c,d\n0,=1+1,1,2,3,4\n5,x,1,,3,4\n7,y,9,1,1,1\n")
    status, out, messages = command("run table.json r.csv --snr 60")
    assert status == 0 and "clipped" in messages
    assert out.split() == [
        "time,note,estimate,status,truth,clipped",
        "0,'=1+1,24.0,ok,24.0,0",
        "5,x,,no-reading,,0",
        "7,y,4.0,ok,4.0,1",
    ]


@pytest.mark.parametrize("function", ["mean", "max"])
def test_real_readings(command, motes, function):
    command(
        f"design --function {function} --nodes 4 --range 25:55 --levels 16 "
        "--slots 2 --method sca-ssd --effort 0.1 -o t.json"
    )
    command(
        "run t.json",
        motes,
        *[
            "--columns",
            "mote1,mote2,mote3,mote4",
            "--snr",
            60,
            "--channel",
            "rayleigh",
            "-o",
            "o.csv",
        ],
    )
    x, levels = np.loadtxt(motes, delimiter=",", skiprows=1)[:, 1:], np.linspace(25, 55, 16)
    truth = getattr(np, function)(levels[abs(x[..., None] - levels).argmin(-1)], axis=1)
    errors = [
        float(r["estimate"]) - t
        for r, t in zip(rows("o.csv"), truth, strict=True)
        if r["status"] == "ok"
    ]
    assert len(errors) > 0.9 * 4690 and np.sqrt(np.mean(np.square(errors))) < 0.05


def test_a_message_clears_a_bar_on_a_terminal_alone(command, monkeypatch):
    assert command("inspect absent.json")[2].startswith("semac: error")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert command("inspect absent.json")[2].startswith("\r\033[Ksemac: error")


def test_demo(command):
    status, out, said = command("demo")
    assert "through a GNU Radio flowgraph" in said
    assert status == 0 and float(out.split("rounds ok, ")[1].split()[0]) < 0.3
    assert semac.load("semac-demo/table.json").nodes == 4 and Path("semac-demo/demo.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect absent.json", "no table absent.json"),
        ("inspect three.csv", "not a gr-semac table"),
        ("inspect table.json --plot p.xyz", ".png"),
        ("run table.json three.csv -o old.csv", "3 columns of readings (a, b, c)"),
        ("run table.json three.csv --columns a,b", "names 2 columns"),
        ("run table.json three.csv --columns a,b,c,z", "no column 'z'"),
        ("run table.json late.csv -o old.csv", "line 9001"),
        ("run table.json late.csv -o late.csv", "is an input"),
        ("run table.json late.csv -o table.json", "is an input"),
        ("run table.json late.csv --snr nan", "SNR"),
        ("simulate table.json --snr 5 -o absent/s.csv", "no folder"),
        ("simulate table.json --snr 9:1", "rising"),
        (f"{DESIGN} sum(1/x) --nodes 2 --values 0:3", "not finite"),
        (f"{DESIGN} sum(x)*0 --nodes 2 --values 0:3", "always 0"),
        (f"{DESIGN} max --nodes 0 --values 0:3", "nodes"),
        (f"{DESIGN} max --nodes 2 --values 1,1", "twice"),
        (f"{DESIGN} max --nodes 2 --range 0:1", "--levels"),
        (f"{DESIGN} max --nodes 30 --values 1:64 --method maxmin", "would fit: K=4"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(command, folder, line, message):
    Path("three.csv").write_text("a,b,c\n1,2,3\n")
    Path("late.csv").write_text("1,2,3,4\n" * 9000 + "1,2,3,4,5\n")
    Path("old.csv").write_text("round,estimate,status,clipped\n0,4.0,ok,0\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, _, messages = command(line)
    assert status != 0 and message in messages
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


def test_simulate_says_what_is_equal(command):
    for name, how in ("peak", {"power": "peak"}), ("long", {"slots": 4}):
        how = {"slots": 2, "method": "histogram"} | how
        semac.design("product", 4, [1, 2, 3, 4], **how).save(f"{name}.json")
    line = "simulate --snr 0 --trials 100 peak.json"
    assert "Equal: airtime" in command(line, "table.json")[2]
    messages = command(line, "long.json")[2]
    assert "Not equal: airtime" in messages and "0.0 dB for peak.json, 3.0 dB for long" in messages
