"""The manual's examples run as written, and its links and flags exist."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

from semac import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_examples(text):
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        output = subprocess.check_output([*program, code], env=env, text=True, timeout=200)
        if language == "python":  # its last comment is what it prints
            assert output.strip() == code.rpartition("# ")[2].strip()
        yield output


def test_the_readme(folder):
    shell, _ = run_examples((ROOT / "README.md").read_text().split("## Your own function")[1])
    assert [round(float(row.split(",")[0])) for row in shell.split()[-2:]] == [3, 0]


def test_the_tutorial(folder):
    assert len(list(run_examples((ROOT / "docs/tutorial.md").read_text()))) == 6
    for name in ("ideal", "ofdm", "live", "again"):
        first, second, third = csv.DictReader(Path(f"{name}.csv").read_text().splitlines())
        assert [float(row["estimate"]) for row in (first, third)] == pytest.approx([4, 0], abs=0.1)
        assert second["status"] == "no-reading"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_flags_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [h.lower().replace(" ", "-") for h in headings]
    commands = cli.parser()._subparsers._group_actions[0].choices.values()
    known = {flag for command in commands for flag in command._option_string_actions}
    assert set(re.findall(r"`(--[\w-]+)", page.read_text())) <= known
