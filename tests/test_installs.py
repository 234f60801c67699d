"""Each way to install, outside the checkout. They build from scratch: ./run test --all"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
from conftest import ROOT

import semac

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]
SYSTEM_PYTHON = "/usr/bin/python3"
CLEAN = {
    k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV", "GRC_BLOCKS_PATH")
}


KERNEL_TESTS = ["model/test_kernel.py", "model/test_network.py", "readings/test_plain.py"]
# Both sides' clients in one process. Its argument is the folder for their sockets.
FEDERATED = """
import sys, numpy as np, semac
from concurrent.futures import ThreadPoolExecutor
link = {name: f"ipc://{sys.argv[1]}/{name}" for name in ("control", "air", "side")}
def node(k):
    with semac.NodeClient("mean.json", k, **link) as client:
        return client.aggregate({"w": np.full(1000, 1.0 + k)})
def cp():
    with semac.CpClient("mean.json", **link) as client:
        return client.aggregate()
with ThreadPoolExecutor(3) as pool:
    sides = [pool.submit(node, 0), pool.submit(node, 1), pool.submit(cp)]
    print("means", *(f"{side.result()['w'].mean():.1f}" for side in sides))
"""
LOADED_FILES = """
import semac._kernel, semac._link
print(open("/proc/self/maps").read())
"""


def sh(*words, ok=True, **env):
    ran = subprocess.run(
        list(map(str, words)), env={**CLEAN, **env}, capture_output=True, text=True
    )
    assert (ran.returncode == 0) == ok, ran.stdout[-3000:] + ran.stderr[-3000:]
    return ran.stdout + ran.stderr


def numpy_of(python):
    return sh(python, "-c", "import numpy; print(numpy.__version__)").strip()


def copy_of_checkout(folder):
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
        sh("git", "-C", folder / "source", *command.split())
    return folder / "source"


@pytest.fixture
def source(folder):
    return copy_of_checkout(folder)


def plain_environment(folder):
    """The programs' folder of a new venv, whose Python has no GNU Radio."""
    sh(SYSTEM_PYTHON, "-m", "venv", folder / "env")
    sh(folder / "env/bin/python", "-c", "import gnuradio", ok=False)
    return folder / "env/bin"


def unusable_highway(prefix):
    """Headers that stop a build if it takes them, in a folder to search before the system's."""
    for header in Path("/usr/include").glob("hwy/**/*.h"):
        own = prefix / header.relative_to("/usr")
        own.parent.mkdir(parents=True, exist_ok=True)
        own.write_text('#error "this Highway must not be used"\n')
    return prefix / "include"


@pytest.fixture(scope="module")
def portable_wheel(tmp_path_factory):
    """Built by the system's Python, which has GNU Radio."""
    source = copy_of_checkout(tmp_path_factory.mktemp("wheel"))
    sh(source / "run", "wheel")
    (wheel,) = source.glob("dist/*.whl")
    return wheel


def check_link_alone(programs):
    """All that needs no GNU Radio, and a refusal of what does. Gives the doctor's report."""
    program = programs / "semac"
    assert "rounds ok" in sh(program, "demo")
    Path("r.csv").write_text("1,2,3,4\n")
    run = [program, "run", "table.json", "r.csv", "--snr=40"]
    for link in "ideal", "ofdm":
        assert "24.0,ok" in sh(*run, f"--link={link}")
        assert "24.0,ok" in sh(*run, f"--link={link}", "--transport=zmq")
    check_federated_clients(programs)

    assert "24.0,ok" in sh(*run, "--link=ofdm", "--record=air")
    assert "24.0,ok" in sh(program, "cp", "table.json", "--replay=air")

    radio = ["--radio=soapy", "--device=driver=semac_test", "--frequency=915e6"]
    refusal = sh(program, "run", "table.json", "r.csv", *radio, ok=False)
    assert "GNU Radio 3.10" in refusal and "apt install gnuradio" in refusal
    assert "Traceback" not in refusal
    report = sh(program, "doctor")
    assert "only real radios" in report and "./run" not in report
    return report


def check_federated_clients(programs):
    semac.design("mean", 2, range(16), 1, method="analog").save("mean.json")
    with tempfile.TemporaryDirectory() as sockets:  # pytest's folder is too long for a socket
        addresses = [f"--{name}=ipc://{sockets}/{name}" for name in ("control", "air")]
        channel = [programs / "semac", "channel", "mean.json", *addresses, "-q"]
        with subprocess.Popen(channel, env=CLEAN) as air:
            try:
                assert "means 1.5 1.5 1.5" in sh(programs / "python", "-c", FEDERATED, sockets)
            finally:
                air.kill()


def check_kernel(programs):
    """The kernel's tests from Python, and those of the text that it reads and writes."""
    sh(programs / "pip", "install", "pytest", "pytest-timeout", "pytest-xdist", "hypothesis")
    files = [ROOT / "tests" / name for name in KERNEL_TESTS]
    assert "passed" in sh(programs / "python", "-m", "pytest", "-p", "no:cacheprovider", *files)


def test_the_portable_wheel_holds_all_it_needs_and_no_blocks(portable_wheel):
    with zipfile.ZipFile(portable_wheel) as archive:
        names = archive.namelist()
        metadata = archive.read(next(n for n in names if n.endswith("/METADATA"))).decode()
    assert not [name for name in names if name.startswith("gnuradio")]
    assert re.findall(r"Requires-Dist: numpy(.*)", metadata) == [">=1.24"]
    assert any(".libs/libhwy" in name for name in names)
    assert any("/licenses/highway/" in name for name in names)

    auditwheel = portable_wheel.parents[1] / "build/portable/tools/bin/auditwheel"
    verdict = " ".join(sh(auditwheel, "show", portable_wheel).split())
    # The verdict covers the versions of libstdc++'s symbols too.
    tag, glibc = re.search(r'following platform tag: "(manylinux_2_(\d+)_\w+)"', verdict).groups()
    assert tag in portable_wheel.name
    # Ubuntu 22.04 has glibc 2.35. A build on a later system than Debian 12 needs that system's.
    own = int(platform.libc_ver()[1].split(".")[1])
    assert int(glibc) <= (34 if own <= 36 else own)


@pytest.mark.parametrize("numpy", ["1", "2"])
def test_the_portable_wheel_runs_the_link(portable_wheel, folder, numpy):
    if numpy == "1" and sys.version_info >= (3, 13):
        pytest.skip("NumPy 1 does not support this Python")
    programs = plain_environment(folder)
    sh(programs / "pip", "install", f"{portable_wheel}[sigmf]", f"numpy=={numpy}.*")
    assert "the kernel uses Highway" in check_link_alone(programs)
    assert numpy_of(programs / "python").startswith(numpy)
    loaded = sh(programs / "python", "-c", LOADED_FILES)
    assert ".libs/libhwy" in loaded and not re.search(r" /usr/lib\S*/libhwy", loaded)


def test_pip_from_git_needs_only_a_compiler(source, folder):
    """CMake still finds gnuradio-dev, whose blocks this Python could not import."""
    hidden = [
        path
        for name in ("hwy", "eigen3", "pybind11")
        for pattern in (f"lib/cmake/{name}", f"lib/*/cmake/{name}", f"share/{name}/cmake")
        for prefix in ("/", "/usr")
        for path in Path(prefix).glob(pattern)
    ]
    Path("hide.cmake").write_text(f"set(CMAKE_IGNORE_PATH {' '.join(map(str, hidden))})\n")
    programs = plain_environment(folder)
    log = sh(
        *(programs / "pip", "install", "-v", f"gr-semac[sigmf] @ git+file://localhost{source}"),
        CMAKE_ARGS=f"-DCMAKE_PROJECT_INCLUDE={folder}/hide.cmake",
        CPLUS_INCLUDE_PATH=str(unusable_highway(folder / "highway")),
    )
    assert "cannot import GNU Radio" in log and not list(folder.glob("env/lib/*/*/gnuradio"))
    assert "built without Highway" in check_link_alone(programs)
    check_kernel(programs)


def test_clang_and_libcxx_with_an_old_highway(source, folder):
    old = folder / "highway"
    headers = unusable_highway(old)
    (old / "hwy-config.cmake").write_text("add_library(hwy::hwy INTERFACE IMPORTED)\n")
    (old / "hwy-config-version.cmake").write_text("set(PACKAGE_VERSION 0.16.0)\n")
    programs = plain_environment(folder)
    sh(
        *(programs / "pip", "install", f"{source}[sigmf]"),
        CXX="clang++",
        CXXFLAGS="-stdlib=libc++",
        CMAKE_ARGS=f"-Dhwy_DIR={old} -DSEMAC_WERROR=ON",
        CPLUS_INCLUDE_PATH=str(headers),
    )
    modules = sh("ldd", *folder.glob("env/lib/*/*/semac/*.so"))
    assert modules.count("libc++.so.1 =>") == 2 and "libstdc++" not in modules
    assert "built without Highway" in check_link_alone(programs)
    check_kernel(programs)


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


def test_the_portable_wheel_under_numpy_2_gives_the_same_numbers(portable_wheel, folder):
    sh(SYSTEM_PYTHON, "-m", "venv", "env")
    sh("env/bin/pip", "install", portable_wheel)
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
    assert "GNU Radio belongs to /usr/bin/python3" in sh("env/bin/semac", "doctor")


def test_the_advice_for_a_missing_extra_works_without_a_checkout(portable_wheel, folder):
    programs = plain_environment(folder)
    sh(programs / "pip", "install", portable_wheel)
    Path("r.csv").write_text("1,2,3,4\n")
    record = [programs / "semac", "run", "table.json", "r.csv", "--link=ofdm", "--record=air"]
    sh("sh", "-c", re.search("Install it with: (.*)", sh(*record, ok=False))[1])
    assert ",ok" in sh(*record, "--snr=40")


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
