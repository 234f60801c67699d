"""Radios and air that the user supplies."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

import semac

EXAMPLE = re.findall(r"<<'END'\n(.*?\n)END", (ROOT / "docs/link.md").read_text(), re.S)[0]


@pytest.mark.parametrize("transport", ["local", "zmq"])
def test_a_medium_is_called_as_promised(table, transport):
    exec(EXAMPLE, names := {})

    class Watched(names["Cable"]):
        def __init__(self):
            super().__init__()
            self.threads, self.until = set(), 0

        def send(self, node, start, samples):
            assert len(samples) and samples.dtype == np.complex64 and start >= self.until
            self.threads.add(threading.get_ident())
            super().send(node, start, samples)

        def receive(self, start, count):
            assert start == self.until and count > 0
            self.threads.add(threading.get_ident())
            self.until += count
            return super().receive(start, count)

    x, medium = np.random.default_rng(0).integers(1, 5, (5000, 4)), Watched()
    found = semac.run_rounds(table, x, link="ofdm", medium=medium, transport=transport)
    assert found.estimate == pytest.approx(x.prod(axis=1), abs=0.01) and len(medium.threads) == 1


@pytest.mark.parametrize("name", ["Cable", "made", "make"])
def test_the_flag_names_a_class_an_object_or_a_function(command, name):
    Path("air.py").write_text(EXAMPLE + "made = Cable()\ndef make(): return Cable()\n")
    Path("r.csv").write_text("1,2,3,4\n")
    status, out, _ = command(f"run table.json r.csv --link ofdm --sigma --medium air.py:{name}")
    assert status == 0 and out.split() == [
        "estimate,status,truth,clipped,sigma",
        "24.0,ok,24.0,0,0.0",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--medium air.py:Short", "shape"),
        ("--medium air.py:Broken", "ZeroDivisionError"),
        ("--medium air.py:np", "send(node, start, samples)"),
        ("--medium air.py:absent", "defines no"),
        ("--medium air.py", "Name the medium"),
        ("--medium gone.py:Cable", "no file"),
        ("--medium room", "--scene"),
        ("--medium air.py:Cable --scene room", "one of the two"),
        ("--medium air.py:Cable --link ideal", "--link ofdm"),
        ("--scene room --link ideal", "--link ofdm"),
    ],
)
def test_a_bad_medium_is_explained(command, flags, message):
    Path("air.py").write_text(
        EXAMPLE
        + "class Short(Cable):\n    def receive(self, start, count): return np.zeros(3)\n"
        + "class Broken(Cable):\n    def send(self, *_): 1 / 0\n"
    )
    Path("r.csv").write_text("1,2,3,4\n")
    status, _, messages = command(f"run table.json r.csv -o out.csv --link ofdm {flags}")
    assert status == 1 and message in messages and not Path("out.csv").exists()
