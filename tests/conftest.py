import os

# Before NumPy loads. Its idle threads would spin, and take the cores from the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fcntl
import signal
import subprocess
from pathlib import Path

import pytest
import soapy_radios
from hypothesis import settings

import semac
from semac import _kernel
from semac.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

# A shell starts background jobs with SIGINT ignored, and the tests' children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parents[1]


def made_once(tmp_path_factory, name, make):
    """A path that `make` has filled. The workers of a parallel run share it, and the work."""
    base = tmp_path_factory.getbasetemp()
    path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            make(path)
    return path


def designed_once(tmp_path_factory, name, design):
    return semac.load(made_once(tmp_path_factory, f"{name}.json", lambda path: design().save(path)))


@pytest.fixture(scope="session")
def table(tmp_path_factory):
    how = {"method": "sca-ssd", "effort": 0.1}
    return designed_once(
        tmp_path_factory, "product", lambda: semac.design("product", 4, [1, 2, 3, 4], 2, **how)
    )


@pytest.fixture(scope="session")
def mean_table(tmp_path_factory):
    return designed_once(
        tmp_path_factory, "mean", lambda: semac.design("mean", 4, range(1, 9), 2, effort=0.15)
    )


@pytest.fixture(scope="session")
def learned_table(tmp_path_factory):
    return designed_once(
        tmp_path_factory,
        "learned",
        lambda: semac.design("median", 24, range(1, 17), 2, effort=0.03),
    )


@pytest.fixture(scope="session")
def noncoherent_table(tmp_path_factory):
    how = {"inputs": "field", "noncoherent": True, "effort": 0.04}
    return designed_once(
        tmp_path_factory, "noncoherent", lambda: semac.design("max", 4, range(1, 9), 8, **how)
    )


@pytest.fixture(scope="session")
def quorum_tables(tmp_path_factory):
    """By name. Each is designed when it is first asked for."""
    designs = {
        "mean": lambda: semac.design("mean", 4, range(1, 9), 2, quorum=2, effort=0.1),
        "learned": lambda: semac.design("max", 30, range(1, 9), 2, quorum=15, effort=0.015),
        "noncoherent": lambda: semac.design(
            "max", 4, range(1, 9), 8, quorum=2, inputs="field", noncoherent=True, effort=0.01
        ),
    }

    class Tables(dict):
        def __missing__(self, name):
            self[name] = designed_once(tmp_path_factory, f"quorum-{name}", designs[name])
            return self[name]

    return Tables()


@pytest.fixture
def folder(tmp_path, monkeypatch, table):
    """The working folder, with the table in it as table.json."""
    monkeypatch.chdir(tmp_path)
    table.save("table.json")
    return tmp_path


@pytest.fixture
def command(capsys, folder):
    """Run a semac command line. Gives its exit status, output and messages."""

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def apps(tmp_path_factory):
    """The folder of the example flowgraphs, compiled."""

    def compile_into(out):
        out.mkdir()
        env = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(out)}
        subprocess.run(["grcc", "-o", out, *(ROOT / "apps").glob("*.grc")], env=env, check=True)

    return made_once(tmp_path_factory, "apps", compile_into)


@pytest.fixture
def air(tmp_path, tmp_path_factory):
    """For simulated radios, which this process and its children can then open."""
    made_once(tmp_path_factory, "driver", lambda path: (soapy_radios.environment(), path.touch()))
    os.environ.update(soapy_radios.environment())
    return soapy_radios.SharedAir(tmp_path)


def real_data(name):
    """Where a copy lies beside the checkout."""
    for path in ROOT.parent.glob(f"*/data/{name}"):
        return path
    pytest.skip(f"{name} is not here")


@pytest.fixture
def motes():
    """Real temperatures (Suthaharan et al., ISSNIP 2010)."""
    return real_data("motes.csv")


@pytest.fixture(scope="module", params=_kernel.instruction_sets())
def instruction_set(request):
    _kernel.use_instruction_set(request.param)
    yield
    _kernel.use_instruction_set(_kernel.instruction_sets()[0])
