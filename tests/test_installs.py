"""Each way to install, outside the checkout. They build from scratch: ./run test --all"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

import semac

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]
SYSTEM_PYTHON = "/usr/bin/python3"
CLEAN = {
    k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV", "GRC_BLOCKS_PATH")
}


def sh(*words, ok=True, **env):
    ran = subprocess.run(
        list(map(str, words)), env={**CLEAN, **env}, capture_output=True, text=True
    )
    assert (ran.returncode == 0) == ok, ran.stdout[-3000:] + ran.stderr[-3000:]
    return ran.stdout + ran.stderr


def numpy_of(python):
    return sh(python, "-c", "import numpy; print(numpy.__version__)").strip()


@pytest.fixture
def source(folder):
    """The checkout's files, as a repository of their own."""
    for name in sh("git", "-C", ROOT, "ls-files", "-co", "--exclude-standard").splitlines():
        if (ROOT / name).exists():
            (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / "source" / name)
    for command in (
        "init",
        "add -A",
        "-c user.name=test -c user.email=test@localhost commit -m all",
    ):
        sh("git", "-C", "source", *command.split())
    return folder / "source"


def check_radio_half(program):
    assert "rounds ok" in sh(program, "demo")
    Path("r.csv").write_text("1,2,3,4\n")
    assert "24.0,ok" in sh(
        program, "run", "table.json", "r.csv", "--link=ofdm", "--transport=zmq", "--snr=40"
    )
    assert "the blocks load" in sh(program, "doctor")


def test_a_wheel_keeps_gnu_radios_numpy(source):
    sh(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "env")
    sh("env/bin/pip", "wheel", "--no-deps", source)
    (wheel,) = Path().glob("gr_semac-*.whl")
    sh("env/bin/pip", "install", f"{wheel}[sdp]")  # alone, cvxpy would bring NumPy 2
    assert numpy_of("env/bin/python") == numpy_of(SYSTEM_PYTHON)
    check_radio_half("env/bin/semac")
    sh("env/bin/pip", "install", "--no-deps", "numpy>=2")
    assert f"numpy=={numpy_of(SYSTEM_PYTHON)}" in sh("env/bin/semac", "doctor", ok=False)


def test_pip_from_git(source):
    sh(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "env")
    sh("env/bin/pip", "install", f"git+file://{source}")
    assert numpy_of("env/bin/python") == numpy_of(SYSTEM_PYTHON)
    check_radio_half("env/bin/semac")


def test_cmake_to_a_prefix(source, folder):
    sh("cmake", "-S", source, "-B", "build", "-G", "Ninja")
    sh("cmake", "--build", "build")
    sh("cmake", "--install", "build", "--prefix", folder / "prefix")
    for name in ("build", "source"):
        shutil.rmtree(name)
    check_radio_half("prefix/bin/semac")
    found = sh(
        "prefix/bin/semac",
        "doctor",
        GRC_BLOCKS_PATH=str(folder / "prefix/share/gnuradio/grc/blocks"),
    )
    assert "Companion finds the blocks" in found


def test_the_offline_half_under_numpy_2_gives_the_same_numbers(source):
    sh(SYSTEM_PYTHON, "-m", "venv", "env")
    sh("env/bin/pip", "install", source, CMAKE_ARGS="-DCMAKE_DISABLE_FIND_PACKAGE_Gnuradio=ON")
    assert numpy_of("env/bin/python").startswith("2")
    ours = Path(sys.executable).with_name("semac")
    design = [
        "design",
        "--function=max",
        "--nodes=3",
        "--values=1:4",
        "--slots=2",
        "--effort=0.1",
        "-q",
    ]
    for program, name in ((ours, "a.json"), ("env/bin/semac", "b.json")):
        sh(program, *design, "-o", name)
        sh(
            program,
            "design",
            "--function=sum",
            "--nodes=3",
            "--values=1:4",
            "--slots=2",
            "--modulation=qam",
            "-o",
            "pa.json",
        )
    assert semac.load("a.json").codebook == pytest.approx(semac.load("b.json").codebook, abs=1e-6)
    simulate = ["simulate", "table.json", "pa.json", "--snr=0,5", "-q"]
    assert sh("env/bin/semac", *simulate) == sh(ours, *simulate)
    assert "GNU Radio 3.10" in sh("env/bin/semac", "demo", ok=False)
    assert "wrong Python" in sh("env/bin/semac", "doctor", ok=False)


def test_the_kernel_passes_its_tests_under_the_sanitizers(source, folder):
    options = [
        "-DSEMAC_BLOCKS=OFF",
        "-DSEMAC_SANITIZE=ON",
        "-DSEMAC_PYTHON_DIR=.",
        "-DCMAKE_CXX_FLAGS_RELEASE=-O1",
    ]
    sh(
        "cmake",
        "-S",
        source,
        "-B",
        "build",
        "-G",
        "Ninja",
        f"-DPython_EXECUTABLE={sys.executable}",
        *options,
    )
    sh("cmake", "--build", "build")
    sh("cmake", "--install", "build", "--prefix", folder / "checked")
    runtime = [
        sh("g++", f"-print-file-name={name}").strip() for name in ("libasan.so", "libstdc++.so")
    ]
    env = {
        "LD_PRELOAD": " ".join(runtime),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": str(folder / "checked"),
    }
    assert "checked" in sh(
        sys.executable, "-c", "import semac._kernel as k; print(k.__file__)", **env
    )
    assert "passed" in sh(
        sys.executable, "-m", "pytest", "-s", source / "tests/model/test_kernel.py", **env
    )
