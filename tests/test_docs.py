"""The manual's examples run as written and print what it shows, and its links and options exist.

An example is a block of sh or python. A plain block right below it is its output.
"""

import fcntl
import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from conftest import ROOT, made_once
from shown_output import first_missing

from semac import cli
from semac.experiments.federated.data import DEBIAN_FOLDER

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOR_MAINTAINERS = [ROOT / "docs/architecture.md", ROOT / "docs/internals/designers.md"]
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```(?:\n+```\n(.*?)```)?", re.DOTALL)


class Example(NamedTuple):
    place: str
    language: str
    code: str
    shown: str

    @property
    def needs_radio(self):
        return "--radio " in self.code

    @property
    def obstacle(self):
        """Why it cannot run here, if it cannot."""
        if self.needs_radio:
            return "it needs radio hardware"
        if re.search(r"\btorch\b", self.code) and not importlib.util.find_spec("torch"):
            return "PyTorch is not installed"
        if "semac federate" in self.code and not Path(DEBIAN_FOLDER).exists():
            return "Debian's dataset-fashion-mnist is not installed"
        return None


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    text, found = page.read_text(), []
    for block in EXAMPLE.finditer(text):
        line = text.count("\n", 0, block.start()) + 1
        found.append(Example(f"{name_of(page)}:{line}", *block.groups("")))
    return found


EXAMPLES = {page: examples(page) for page in PAGES if page not in FOR_MAINTAINERS}
EVERY_EXAMPLE = [example for own in EXAMPLES.values() for example in own]
MAKES_SHARED_FILES = EXAMPLES[ROOT / "docs/commands.md"][0]


def run_example(example, folder):
    """Gives what is wrong with its output, if anything."""
    code = example.code.replace("./run demo", "semac demo")
    code = re.sub(r"\./run (test|docs)", "true", code)  # CI runs those itself
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    program = ["sh", "-ec"] if example.language == "sh" else [sys.executable, "-c"]
    with open(folder.parents[1] / "ports.lock", "w") as lock:
        if " &" in code:  # its processes take the default ports
            fcntl.flock(lock, fcntl.LOCK_EX)
        ran = subprocess.run(
            [*program, code],
            cwd=folder,
            env=env,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=200,
        )
    assert ran.returncode == 0, f"{example.place} failed:\n{ran.stdout}"
    line = first_missing(example.shown, ran.stdout)
    return line and f"{example.place} shows\n{line}\nbut it printed\n{ran.stdout}"


@pytest.fixture(scope="module")
def shared_files(tmp_path_factory):
    """Those that the first example of Commands makes."""

    def make(folder):
        folder.mkdir()
        (folder / "fault").write_text(run_example(MAKES_SHARED_FILES, folder) or "")

    return made_once(tmp_path_factory, "manual", make)


def runs():
    """Each page's examples together, as they share files; and a skip for each that cannot run."""
    for page, own in EXAMPLES.items():
        if possible := [example for example in own if not example.obstacle]:
            yield pytest.param(possible, id=name_of(page))
        for example in (example for example in own if example.obstacle):
            skip = pytest.mark.skip(reason=f"{example.place}: {example.obstacle}")
            yield pytest.param([example], id=example.place, marks=skip)


@pytest.mark.parametrize("chosen", [*runs()])
def test_the_examples_run_and_print_what_is_shown(chosen, shared_files, tmp_path):
    shutil.copytree(shared_files, tmp_path, dirs_exist_ok=True)
    faults = [
        (shared_files / "fault").read_text()
        if example is MAKES_SHARED_FILES
        else run_example(example, tmp_path)
        for example in chosen
    ]
    if any(faults):
        pytest.fail("\n".join(filter(None, faults)), pytrace=False)


def test_the_examples_for_radios_parse():
    for example in (example for example in EVERY_EXAMPLE if example.needs_radio):
        for line in example.code.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                cli.parser().parse_args(words[1:])


def clear_changes(shown):
    """The output again, for each of its numbers, with that one raised and then lowered."""
    for number in re.finditer(r"(?<= )\d+(,\d{3})+\b|\d+(\.\d+)?", shown):
        before, after = shown[: number.start()], shown[number.end() :]
        value, decimals = float(number[0].replace(",", "")), len(number[0].partition(".")[2])
        if number[1] or (value >= 100 and "trials" in shown):
            others = [f"{3 * value:,.0f}", f"{value / 3:,.0f}"]
        else:
            step = max(3 * 10**-decimals, 0.2 * value) if decimals else 1
            if re.match(" ?%", after):
                step = 3
            elif decimals and "dB" in shown:
                step = 1 if re.match(" dB", after) or "trials" in shown else max(step, 1)
            others = [f"{other:.{decimals}f}" for other in (value + step, value - step)]
        yield from (before + other + after for other in others if other[0] != "-")


@pytest.mark.parametrize(
    "example", [example for example in EVERY_EXAMPLE if example.shown], ids=lambda e: e.place
)
def test_a_clear_change_of_any_shown_number_is_noticed(example):
    assert first_missing(example.shown, example.shown) is None
    for changed in clear_changes(example.shown):
        assert first_missing(example.shown, changed), f"this output would pass:\n{changed}"


HEADER = "table     SNR dB     trials  NMSE dB  95 % interval\n"
SIMULATED = HEADER + "max.json       5    524,288   -34.93  -35.02 to -34.83"


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        (SIMULATED, SIMULATED.replace("-34.93", "+34.93")),
        ("5 dB: NMSE -35.0 dB", "5 dB: NMSE +3.0 dB"),
        ("largest error of a weight: 0.0001", "largest error of a weight: 950.0000"),
        ("3 rounds: 2 ok, 1 no-reading", "3 rounds: 0 ok, 1 no-reading"),
        ("in 10,080 symbols", "in 10,081 symbols"),
        ("[4. 2.]", "[4.1 2. ]"),
        ("[4. 2.]", "[nan 2.]"),
        ("0,100,200,ok", "0,100,201,ok"),
        ("08:00,4.0,ok\n08:10,2.0,ok", "08:10,2.0,ok\n08:00,4.0,ok"),
        ("ok\nok", "ok"),
    ],
)
def test_another_result_is_refused(shown, printed):
    assert first_missing(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        (SIMULATED, HEADER + "max.json       5  1,015,808   -35.21  -35.30 to -35.11"),
        ("35 received points, ε = 0.4929", "35 received points, ε = 0.5104"),
        ("08:00,3.9999,ok,0.0", "08:00,4.0,ok,4e-05"),
        ("[0. 2.]", "[-0.    2.01]"),
        ("accuracy 97%", "accuracy 96%"),
        ("first\n...\nlast", "a notice\nfirst\n 50 %\rlast\n"),
    ],
)
def test_what_another_processor_may_print_is_accepted(shown, printed):
    assert first_missing(shown, printed) is None


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=name_of)
def test_a_notebook_stores_no_output_that_could_go_stale(path):
    """./run docs runs the notebooks, which assert their own figures."""
    assert not any(cell.get("outputs") for cell in json.loads(path.read_text())["cells"])


def anchors(page):
    """Those that a git host gives to the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_options_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target)
    commands = cli.parser()._subparsers._group_actions[0].choices.values()
    known = {option for command in commands for option in command._option_string_actions}
    assert set(re.findall(r"`(--[\w-]+)", page.read_text())) <= known
