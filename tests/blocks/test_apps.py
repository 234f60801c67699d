"""Compile every flowgraph with grcc, and run it without a display."""

import contextlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from brute_force import field_rounds, mmse_nmse_db, nmse_db
from conftest import ROOT

import semac
from gnuradio import semac as radio


def test_every_example_is_run_here_or_on_usrps(apps):
    stems = " ".join(sorted(path.stem for path in apps.glob("*.py")))
    assert stems == "loopback ofdm_loopback usrp_cp usrp_loopback usrp_node zmq_cp zmq_node"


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


@pytest.mark.parametrize("name", ["semac_cp", "semac_ofdm_cp"])
@pytest.mark.parametrize("wanted", [{"sigma": True}, {"senders": True}, {"counts": 4}])
def test_companions_ports_are_those_of_the_block(name, wanted):
    """Companion does not renumber the ports after a hidden one."""
    block = yaml.safe_load((ROOT / f"grc/{name}.block.yml").read_text())
    values = {own["id"]: None for own in block["parameters"]}
    values |= {"sigma": False, "senders": False, "counts": 0} | wanted
    ports = [port for port in block["outputs"] if port["domain"] == "stream"]
    shown = [not eval(port.get("hide", "${0}")[2:-1], {}, values) for port in ports]
    assert shown == sorted(shown, reverse=True)
    made = getattr(radio, name.removeprefix("semac_"))
    call = re.sub(r"\$\{(\w+)\}", r"\1", block["templates"]["make"]).partition("(")[2]
    given = eval(f"bind(0, {call}", {"bind": inspect.signature(made.__init__).bind}, values)
    assert [bool(given.arguments[port["label"]]) for port in ports[1:]] == shown[1:]


@pytest.mark.parametrize(
    ("name", "arguments"), [("loopback", ""), ("ofdm_loopback", "control='ipc://c'")]
)
@pytest.mark.parametrize("noncoherent", [False, True])
def test_loopback_runs_with_its_plots(
    apps, folder, name, arguments, noncoherent, noncoherent_table
):
    if noncoherent:
        noncoherent_table.save("table.json")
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
    assert float(output.split()[-1]) < (-14 if noncoherent else -40)


def over_zmq(apps, x, snr_db):
    with contextlib.ExitStack() as stack:
        for k in range(4):
            x[:, k].astype(np.float32).tofile(f"{k}.f32")
            arguments = [apps / "zmq_node.py", "--index", str(k), "--readings", f"{k}.f32"]
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, *arguments])).kill)
        cp = [sys.executable, apps / "zmq_cp.py", "--snr", str(snr_db), "--rounds", str(len(x))]
        subprocess.run(cp, check=True, timeout=60)
    return np.frombuffer(Path("estimates.f32").read_bytes(), np.float32)


def test_processes_over_zmq_match_an_independent_model(apps, folder, table, noncoherent_table):
    """One test for both kinds of table, since the examples' ports are fixed."""
    x = np.random.default_rng(0).integers(1, 5, (200_000, 4))
    errors = over_zmq(apps, x, 2) - x.prod(axis=1)
    assert np.isnan(errors).mean() < 0.01
    measured = nmse_db(errors[np.isfinite(errors)], [1, 256])
    assert measured == pytest.approx(mmse_nmse_db(table, np.prod, 2), abs=0.3)

    noncoherent_table.save("table.json")
    x = 1 + field_rounds(np.random.default_rng(0), 40_000, 4, 8)
    errors = over_zmq(apps, x, 10) - x.max(axis=1)
    assert np.isnan(errors).mean() < 0.001  # undecided
    measured = nmse_db(errors[np.isfinite(errors)], [1, 8])
    assert measured == pytest.approx(semac.simulate(noncoherent_table, 10)[0].nmse_db, abs=0.5)
