"""Each fault is staged by an import that fails as a real one does. test_installs has real ones."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from semac import cli
from semac.base.errors import SemacError, optional
from semac.cli import drivers


def doctor(failing=None, error=None):
    if failing:
        Path("sitecustomize.py").write_text(f"""
import sys
class Failing:
    def find_spec(self, name, *_):
        if name == {failing!r}:
            raise ImportError({error!r})
sys.meta_path.insert(0, Failing())
""")
    program, env = (
        Path(sys.executable).with_name("semac"),
        {**os.environ, "PYTHONPATH": os.getcwd()},
    )
    ran = subprocess.run([program, "doctor"], env=env, capture_output=True, text=True)
    assert "Traceback" not in ran.stdout + ran.stderr
    return ran.returncode, ran.stdout


def test_a_sound_install_has_no_fault(folder, monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    status, text = doctor()
    assert status == 0 and "the blocks load" in text
    assert "Companion finds" in text or "semac companion" in text
    assert "the kernel uses Highway" in text and "for a USRP" in text


@pytest.mark.parametrize("absent", ["gnuradio", "gnuradio.semac"])
def test_an_install_without_the_blocks_is_sound(folder, absent):
    status, text = doctor(absent, f"No module named '{absent}'")
    assert status == 0 and "only real radios" in text and "venv --system-site-packages" in text
    assert "./run" not in text


def test_an_extra_is_installed_without_a_checkout_or_a_new_numpy():
    with pytest.raises(SemacError) as refusal, optional("sdp", "This"):
        raise ImportError("No module named 'cvxpy'")
    assert str(refusal.value).endswith(f" -m pip install cvxpy numpy=={np.__version__}")


def test_each_radio_is_judged_by_its_files(folder, monkeypatch):
    for name in "RULES", "UHD_IMAGES", "SOAPY_MODULES":
        monkeypatch.setattr(drivers, name, (str(folder),))
    monkeypatch.setenv("PATH", str(folder))
    bare = "\n".join(map(str, drivers.findings()))
    assert "ok " not in bare and "uhd-host; then sudo uhd_images_downloader" in bare
    assert "soapysdr-tools" in bare and "bladerf-fpga" in bare
    Path("a.rules").write_text('ATTR{idVendor}=="1D50", ATTR{idProduct}=="6089"\n"2500" "0020"')
    for name in "usrp_b200_fw.hex", "usrp_b210_fpga.bin", "uhd_usrp_probe", "libHackRFSupport.so":
        Path(name).touch(0o755)
    Path("librtlsdrSupport.so").touch()
    usrp, hackrf, _, _, rtl, _ = drivers.findings()
    assert usrp.level == hackrf.level == "ok" and rtl.text.endswith(": no udev rule")


@pytest.mark.parametrize(
    ("failing", "error", "fix"),
    [
        ("gnuradio.semac._blocks", "No module named 'gnuradio.semac._blocks'", "install gr-semac"),
        ("zmq", "No module named 'zmq'", "pip install pyzmq"),
        ("gnuradio.gr", "numpy.core.multiarray failed to import", 'install "numpy=='),
        (
            "gnuradio.semac._blocks",
            'generic_type: type "mapper" referenced unknown base type',
            "pybind11-dev",
        ),
        ("semac._kernel", "libhwy.so.1: cannot open shared object file", "apt install libhwy1"),
    ],
)
def test_a_fault_comes_with_its_fix(folder, failing, error, fix):
    status, text = doctor(failing, error)
    assert status == 1 and fix in text


def test_the_advice_for_grcc_lets_it_run_a_flowgraph(folder, monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    exports = re.search(r"for grcc, (export .*)", doctor()[1])[1]
    code = "from gnuradio import semac; print(semac.node.__name__)"  # as grcc -r runs it
    line = f"{exports}; /usr/bin/python3 -c '{code}'"
    assert subprocess.check_output(["sh", "-c", line], text=True) == "node\n"


def test_a_package_that_does_not_import_gives_no_traceback(command, monkeypatch):
    line = "inspect table.json --plot t.png"
    Path("broken.py").write_text("raise ValueError('numpy.dtype size changed')")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        patch.setattr(cli.inspect, "load", lambda _: __import__("broken"))
        status, _, messages = command(line)
    assert status == 1 and "dtype size changed" in messages and "semac doctor" in messages
    monkeypatch.setattr(np, "__version__", "2.2.4")
    monkeypatch.setattr(cli.scipy, "__version__", "1.10.1")
    status, _, messages = command(line)
    assert status == 1 and "cannot use NumPy 2.2.4" in messages and "semac doctor" in messages
