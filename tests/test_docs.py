"""The manual's examples run as written, and its links and flags exist."""

import fcntl
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, made_once

from semac import cli
from semac.experiments.federated.data import DEBIAN_FOLDER

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOR_MAINTAINERS = [ROOT / "docs/architecture.md", ROOT / "docs/internals/designers.md"]
NUMBER = r"[-+−]?\d[\d,]*(?:\.\d*)?(?:e[-+]\d+)?"


def examples(page):
    """Each one's language, its code, and the output that is shown below it."""
    return re.findall(r"```(sh|python)\n(.*?)```(?:\n```\n(.*?)```)?", page.read_text(), re.DOTALL)


def run_example(language, code, shown, folder):
    code = code.replace("./run demo", "semac demo").replace("./run test", "true")
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
    with open(folder.parents[1] / "ports.lock", "w") as lock:
        if " &" in code:  # its processes take the default ports
            fcntl.flock(lock, fcntl.LOCK_EX)
        output = subprocess.check_output(
            [*program, code], cwd=folder, env=env, text=True, stderr=subprocess.STDOUT, timeout=200
        )
    lines = [line.strip() for line in re.split(r"[\r\n]", output)]
    for line in (line for line in shown.splitlines() if line != "..."):
        assert any(is_like(own, line.strip()) for own in lines), f"{line!r} is not in\n{output}"


def is_like(line, shown):
    """The same words. Figures differ between processors; a status beside one shows a result."""

    def split(text):
        pattern = NUMBER.replace(",", "") if ",ok," in text else NUMBER
        numbers = [float(re.sub(",", "", n).replace("−", "-")) for n in re.findall(pattern, text)]
        return re.sub(pattern, "0", text).split(), numbers

    (words, numbers), (shown_words, shown_numbers) = split(line), split(shown)
    is_result = ",ok," in shown or shown.startswith(("[", "mean"))
    near = numbers[:3] == pytest.approx(shown_numbers[:3], abs=0.15)
    return words == shown_words and (near or not is_result)


@pytest.fixture(scope="module")
def shared_files(tmp_path_factory):
    """Those that the first example of Commands makes."""

    def make(folder):
        folder.mkdir()
        run_example(*examples(ROOT / "docs/commands.md")[0], folder)

    return made_once(tmp_path_factory, "manual", make)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page not in FOR_MAINTAINERS and examples(page)],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_examples_run_and_print_what_is_shown(page, shared_files, tmp_path):
    shutil.copytree(shared_files, tmp_path, dirs_exist_ok=True)
    for language, code, shown in examples(page)[page.name == "commands.md" :]:
        if "--radio " in code:  # it needs hardware, so only its flags are checked
            for line in code.splitlines():
                cli.parser().parse_args(line.split()[1:])
        elif not (
            ("torch" in code and not importlib.util.find_spec("torch"))
            or ("semac federate" in code and not Path(DEBIAN_FOLDER).exists())
        ):
            run_example(language, code, shown, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_flags_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[.,']", "", h).lower().replace(" ", "-") for h in headings]
    commands = cli.parser()._subparsers._group_actions[0].choices.values()
    known = {flag for command in commands for flag in command._option_string_actions}
    assert set(re.findall(r"`(--[\w-]+)", page.read_text())) <= known
