"""Compile every flowgraph with grcc, and run it without a display."""

import contextlib
import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from brute_force import mmse_nmse_db, nmse_db
from conftest import ROOT

from gnuradio import semac as radio


@pytest.fixture(scope="module")
def apps(tmp_path_factory):
    out = tmp_path_factory.mktemp("apps")
    env = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(out)}
    sources = sorted((ROOT / "apps").glob("*.grc"))
    stems = " ".join(source.stem for source in sources)
    assert stems == "loopback ofdm_loopback usrp_cp usrp_node zmq_cp zmq_node"  # all run below
    subprocess.run(["grcc", "-o", out, *sources], env=env, check=True)
    return out


def test_each_block_definition_matches_its_class():
    """grcc accepts a misspelled parameter in silence."""
    known = {}
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        made = getattr(radio, block["id"].removeprefix("semac_"))
        known[block["id"]] = names = [parameter["id"] for parameter in block["parameters"]]
        taken = [name for name in inspect.signature(made.__init__).parameters if name != "timing"]
        assert [name for name in names if name != "gui_hint"] == taken[1:]
        assert all(
            hasattr(made, call.split("(")[0]) for call in block["templates"].get("callbacks", [])
        )
        assert block["documentation"]
    for path in (ROOT / "apps").glob("*.grc"):
        for block in yaml.safe_load(path.read_text())["blocks"]:
            if block["id"].startswith("semac_"):
                assert set(block["parameters"]) <= {*known[block["id"]], "minoutbuf"}


@pytest.mark.parametrize(
    ("name", "arguments"), [("loopback", ""), ("ofdm_loopback", "control='ipc://c'")]
)
def test_loopback_runs_with_its_plots(apps, folder, name, arguments):
    script = f"""
import time
from PyQt5 import Qt
import {name}
app = Qt.QApplication([])
graph = {name}.{name}({arguments})
graph.start()
graph.show()
graph.set_snr_db(30)
while graph.meter.rounds() < 20_000:
    app.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
print(graph.meter.nmse_db())
"""
    env = {
        **os.environ,
        "QT_QPA_PLATFORM": "offscreen",
        "PYTHONPATH": str(apps),
        "HOME": str(folder),
    }
    output = subprocess.check_output([sys.executable, "-c", script], env=env, timeout=60)
    assert float(output.split()[-1]) < -40


def test_processes_over_zmq_match_an_independent_model(apps, folder, table):
    x = np.random.default_rng(0).integers(1, 5, (200_000, 4))
    with contextlib.ExitStack() as stack:
        for k in range(4):
            x[:, k].astype(np.float32).tofile(f"{k}.f32")
            arguments = [apps / "zmq_node.py", "--index", str(k), "--readings", f"{k}.f32"]
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, *arguments])).kill)
        cp = [sys.executable, apps / "zmq_cp.py", "--snr", "2", "--rounds", str(len(x))]
        subprocess.run(cp, check=True, timeout=60)
    errors = np.frombuffer(Path("estimates.f32").read_bytes(), np.float32) - x.prod(axis=1)
    assert np.isnan(errors).mean() < 0.01
    measured = nmse_db(errors[np.isfinite(errors)], [1, 256])
    assert measured == pytest.approx(mmse_nmse_db(table, np.prod, 2), abs=0.3)


@pytest.mark.parametrize("route", ["flowgraphs", "commands"])
def test_usrps_through_late_bursts_and_an_overflow(apps, folder, route):
    """Against a stand-in. No device is constructed or looked for."""
    x = np.random.default_rng(0).integers(1, 5, (40_000, 4))
    for k in range(4):
        x[:, k].astype("<f4").tofile(f"{k}.f32")
    env = {**os.environ, "PYTHONPATH": str(apps)}
    subprocess.run(
        [sys.executable, ROOT / "tests/link/radios/usrp_stand_in.py", route],
        env=env,
        check=True,
        timeout=120,
    )
    if route == "flowgraphs":
        found = np.fromfile("estimates.f32", np.float32)
    else:
        text = Path("estimates.csv").read_text()
        assert ",late," in text and ",gap," in text
        assert int(Path("report.csv").read_text().splitlines()[-3].split(",")[-1]) >= 1
        found = np.genfromtxt(text.splitlines()[1:], delimiter=",")[:, 1]
    ok = np.isfinite(found)
    assert 0.3 < ok.mean() < 1 and found[ok] == pytest.approx(x.prod(axis=1)[ok], abs=0.01)
