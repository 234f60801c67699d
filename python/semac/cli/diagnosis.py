"""Find the usual faults of an install, and say how to fix each.

It imports only the standard library, and tries things in other processes. So it also runs, as a
script, where the package itself does not import.
"""

import itertools
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

PIP = f"{shlex.quote(sys.executable)} -m pip"
REBUILD = "install gr-semac again (in a checkout: rm -rf build && ./run setup)"
ADD_BLOCKS = (
    "sudo apt install gnuradio gnuradio-dev pybind11-dev libhwy-dev g++ python3-venv; "
    "{python} -m venv --system-site-packages ENV; ENV/bin/pip install SOURCE, "
    "where SOURCE is gr-semac's git URL or folder, and not its portable wheel"
)
NEED_BLOCKS = "only real radios, the blocks and Companion need"
LIBRARY_PACKAGES = {"libhwy": "libhwy1", "libgnuradio": "gnuradio", "libvolk": "gnuradio"}
EXTRAS = {
    "cvxpy": "the rival methods and reproduce",
    "distributed": "--scheduler",
    "sigmf": "recordings",
}
LIBRARY = """
import semac, numpy, jsonschema, matplotlib.figure, zmq
print(semac.__version__, numpy.__version__, semac._kernel.instruction_sets()[0])
"""
GNU_RADIO = """
from gnuradio import gr, blocks
import pmt
blocks.vector_source_f([1.0]), pmt.to_pmt(1)  # a wrong NumPy may show only in use
print("GNU Radio", gr.version())
"""
BLOCK_FOLDERS = """
import os
from gnuradio import gr, semac
hierarchical = os.getenv("GRC_HIER_PATH", os.path.expanduser("~/.grc_gnuradio"))
paths = [os.getenv("GRC_BLOCKS_PATH", ""), hierarchical]
paths += [gr.prefs().get_string("grc", kind + "_blocks_path", "") for kind in ("local", "global")]
print(os.path.join(semac.__path__[0], "grc"), *os.pathsep.join(paths).split(os.pathsep), sep="\\n")
"""


class Finding(NamedTuple):
    """One line of the report, with its fix if it needs one."""

    level: str  # ok, note or fault
    text: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.level:5}  {self.text}" + f"\n       Fix: {self.fix}" * bool(self.fix)


def _probe(code: str, python: str = sys.executable, *flags: str) -> tuple[bool, str]:
    """Whether it ran, and its output or its errors."""
    try:
        ran = subprocess.run(
            [python, *flags, "-c", code], capture_output=True, text=True, timeout=120, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    failure = ran.stderr.strip() or f"it ended with status {ran.returncode}"
    return not ran.returncode, failure if ran.returncode else ran.stdout.strip()


def _radio_python() -> tuple[str, str] | None:
    """A Python that imports GNU Radio by itself, and the version of its NumPy."""
    pythons = ["/usr/bin/python3", "/usr/local/bin/python3"]
    if companion := shutil.which("gnuradio-companion"):
        pythons[:0] = re.findall(
            r"^#!\s*(/\S*python\S*)", Path(companion).read_text("latin-1")[:200]
        )
    for python in pythons:
        works, version = _probe(
            "from gnuradio import gr; import numpy; print(numpy.__version__)", python, "-I"
        )
        if works:
            return python, version
    return None


def _diagnosis(what: str, error: str) -> Finding:
    last = error.splitlines()[-1]
    if found := re.search(r"(lib[\w.+-]+): cannot open shared object", error):
        package = next((p for name, p in LIBRARY_PACKAGES.items() if name in found[1]), None)
        fix = (
            f"sudo apt install {package}"
            if package and "semac" not in found[1]
            else "sudo ldconfig"
        )
        return Finding(
            "fault",
            f"{what}: the library {found[1]} is not found",
            f"{fix}; or add its folder to LD_LIBRARY_PATH; or {REBUILD}",
        )
    if re.search(r"_ARRAY_API|compiled using NumPy|numpy\.(_?core|dtype)|NumPy version", error):
        other = _radio_python()
        wanted = f"numpy=={other[1]}" if other else "numpy<2"
        return Finding(
            "fault",
            f"{what} was built for another NumPy than this Python finds",
            f'{PIP} install "{wanted}"',
        )
    if "unknown base type" in error:
        return Finding(
            "fault",
            f"{what} were built with another pybind11 than GNU Radio",
            f"sudo apt install pybind11-dev, then {REBUILD}",
        )
    if "undefined symbol" in error:
        return Finding("fault", f"{what}: a library has changed since the build ({last})", REBUILD)
    missing = re.search(r"No module named '([\w.]+)'|cannot import name '(\w+)'", last)
    name = (missing[1] or missing[2]) if missing else ""
    if name in ("gnuradio", "gr", "gnuradio.gr", "pmt"):
        if other := _radio_python():
            return Finding(
                "note",
                f"GNU Radio belongs to {other[0]}, and not to this Python; {NEED_BLOCKS} it",
                ADD_BLOCKS.format(python=other[0]),
            )
        return Finding(
            "note",
            f"GNU Radio is not installed; {NEED_BLOCKS} it",
            ADD_BLOCKS.format(python="/usr/bin/python3"),
        )
    if name == "gnuradio.semac":
        return Finding(
            "note",
            f"gr-semac was built without its GNU Radio part; {NEED_BLOCKS} it",
            ADD_BLOCKS.format(python=shlex.quote(sys.executable)),
        )
    if name.rpartition(".")[2] in ("semac", "_blocks", "_kernel", "_link"):
        return Finding("fault", f"{what}: not built for this Python", REBUILD)
    if name:
        return Finding(
            "fault",
            f"{what}: the package {name} is missing",
            f"{PIP} install {name.replace('zmq', 'pyzmq')}",
        )
    return Finding("fault", f"{what} does not import: {last}", REBUILD)


def _companion() -> Finding:
    works, output = _probe(BLOCK_FOLDERS)
    if not works:
        return _diagnosis("Companion", output)
    own, *searched = output.splitlines()
    if any(Path(folder, "semac_node.block.yml").exists() for folder in searched if folder):
        return Finding("ok", "Companion finds the blocks")
    return Finding(
        "note",
        "a plain gnuradio-companion cannot see the blocks",
        f"start it as `semac companion`; for grcc, export GRC_BLOCKS_PATH={shlex.quote(own)} "
        f"PYTHONPATH={shlex.quote(str(Path(own).parents[2]))}",
    )


def _kernel(instruction_set: str) -> Finding:
    if instruction_set != "PORTABLE":
        return Finding("ok", f"the kernel uses Highway, with {instruction_set}")
    return Finding(
        "note",
        "the kernel was built without Highway, so it designs and decodes more slowly",
        "install the portable wheel; or install Highway 1.0.3 or later "
        "(sudo apt install libhwy-dev), then build gr-semac again",
    )


def findings() -> Iterator[Finding]:
    """Try each part of the install in turn."""
    yield Finding("ok", f"Python {sys.version.split()[0]} at {sys.executable}")
    works, output = _probe(LIBRARY)
    keep_numpy = ""  # pip might replace it, which would break GNU Radio
    if works:
        version, numpy, instruction_set = output.split()[-3:]
        keep_numpy = f" numpy=={numpy}"
        yield Finding("ok", f"gr-semac {version}, with NumPy {numpy}")
        yield _kernel(instruction_set)
    else:
        yield _diagnosis("The library", output)
    works, output = _probe(GNU_RADIO)
    yield Finding("ok", output) if works else _diagnosis("GNU Radio", output)
    if works:
        works, output = _probe("import gnuradio.semac; gnuradio.semac.precoder(0)")
        yield Finding("ok", "the blocks load") if works else _diagnosis("The blocks", output)
    if works:
        yield _companion()
    for module, purpose in EXTRAS.items():
        if not _probe(f"import importlib.util; assert importlib.util.find_spec('{module}')")[0]:
            yield Finding(
                "note",
                f"{module} is absent; it serves {purpose}",
                f"{PIP} install {module}{keep_numpy}",
            )


def report(more: Iterable[Finding] = ()) -> int:
    """Print the findings and any `more`, and give an exit status."""
    faults = 0
    for finding in itertools.chain(findings(), more):
        print(finding, flush=True)
        faults += finding.level == "fault"
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(report())
