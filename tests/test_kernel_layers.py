"""The kernel's folders keep the order that docs/architecture.md draws."""

import re

import pytest
from conftest import ROOT

KERNEL = ROOT / "lib/kernel"
# A folder includes only itself, and those before it.
ORDER = [
    "support", "ideal", "search", "decode", "design",
    "link/frame", "link/estimate", "link/detect", "link/track", "link",
]  # fmt: skip
FILES = sorted(str(path.relative_to(KERNEL)) for path in KERNEL.rglob("*.[ch]*"))


def place(name):
    return ORDER.index(name.rpartition("/")[0])


def test_no_file_lies_loose():
    assert {name.rpartition("/")[0] for name in FILES} == set(ORDER)


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_includes_only_those_below_it(folder):
    for name in (name for name in FILES if ORDER[place(name)] == folder):
        text = (KERNEL / name).read_text()
        assert "gnuradio/" not in text and "pybind" not in text, name
        for included in re.findall(r'#include ["<](kernel/.*|.*(?="))[">]', text):
            own = included.removeprefix("kernel/")
            assert included != own and place(own) <= place(name), f"{name} includes {included}"
