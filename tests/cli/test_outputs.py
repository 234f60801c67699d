"""What a command may replace."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import semac

DESIGN = "design --function sum --nodes 2 --values 0:1 --slots 1 --method analog -o {}"
SIMULATE = "simulate table.json --snr 0 --trials 2000 "
LINES = {
    "out.json": DESIGN,
    "sweep.csv": SIMULATE + "-o {}",
    "sweep.png": SIMULATE + "--plot {}",
    "points.pdf": "inspect table.json --plot {}",
    "points.svg": "inspect table.json --plot {}",
    "out.csv": "run table.json r.csv -o {}",
    "nodes.csv": "run table.json r.csv --link ofdm --report {}",
}


@pytest.mark.parametrize("name", LINES)
def test_an_output_replaces_only_its_own_kind(command, name):
    Path("r.csv").write_text("1,2,3,4\n")
    line, other = (
        LINES[name].format(name),
        "a,b\n1,2\n" if "json" in name else Path("table.json").read_text(),
    )
    Path(name).write_text(other)
    status, _, messages = command(line)
    assert status == 1 and "--force" in messages and Path(name).read_text() == other
    assert command(f"{line} --force")[0] == 0 and Path(name).read_bytes() != other.encode()
    assert command(line)[0] == 0
    Path(name).write_text("")
    assert command(line)[0] == 0 and Path(name).stat().st_size


@pytest.mark.parametrize(
    "line", ["run table.json absent.csv --link ofdm", "cp table.json --replay absent"]
)
def test_bad_input_does_not_cost_a_forced_report_its_old_file(command, line):
    Path("old.csv").write_text("precious\n")
    assert command(f"{line} --report old.csv --force")[0] == 1
    assert Path("old.csv").read_text() == "precious\n"


def test_the_library_keeps_other_files_too(folder, table):
    Path("r.csv").write_text("1,2,3,4\n")
    for call in (lambda: table.save("r.csv"), lambda: semac.run_file(table, "r.csv", "table.json")):
        with pytest.raises(semac.SemacError, match="exists, and is not"):
            call()
    table.save("r.csv", force=True)
    assert semac.load("r.csv").nodes == 4


@pytest.mark.parametrize("encoding", ["latin1", "ascii"])
def test_commands_print_in_any_encoding(folder, encoding):
    env = {**os.environ, "PYTHONIOENCODING": encoding}
    for words in (["inspect", "table.json"], ["simulate", "--help"]):
        assert subprocess.check_output([sys.executable, "-m", "semac", *words], env=env)
