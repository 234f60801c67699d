import os
import re
import subprocess
import sys
from pathlib import Path

from conftest import ROOT


def test_the_examples_run_as_written(folder):
    section = (ROOT / "README.md").read_text().split("## Your own function")[1]
    shell, python = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    rows = subprocess.check_output(["sh", "-ec", shell], env=env, text=True).split()[-2:]
    assert [round(float(row.split(",")[0])) for row in rows] == [3, 0]
    assert subprocess.check_output([sys.executable, "-c", python], text=True) == "[3.]\n"
