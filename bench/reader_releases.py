"""Simulated files, by the released readers and by this one: ./run bench reader_releases [FILES]"""

import collections
import importlib
import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import semac

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from ordinary_files import is_read_rightly, ordinary_file  # noqa: E402

RELEASES = "7fd931d", "d5fe664"


def reader_of(commit, folder):
    """That commit's Python, over this one's kernel."""
    (package := folder / f"semac_{commit}").mkdir()
    archive = ["git", "archive", f"{commit}:python/semac", "base", "readings"]
    files = subprocess.check_output(archive, cwd=ROOT)
    subprocess.run(["tar", "x", "-C", package], input=files, check=True)
    (package / "__init__.py").write_text("from semac import _kernel\n")
    return importlib.import_module(f"{package.name}.readings.reader").read_readings


def main(count):
    logging.disable()
    tally = collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        sys.path.append(folder)
        readers = {commit: reader_of(commit, Path(folder)) for commit in RELEASES}
        path = Path(folder, "readings.csv")
        for seed in range(count):
            path.write_bytes((file := ordinary_file(seed)).text.encode())
            before = [name for name, read in readers.items() if is_read_rightly(read, path, file)]
            tally.update(f"read rightly by {name}" for name in before)
            tally["read rightly by either"] += bool(before)
            if is_read_rightly(semac.read_readings, path, file):
                tally["read rightly now"] += 1
            elif is_read_rightly(semac.read_readings, path, file, **file.settling):
                kind = "a cut file" if "short rows" in file.traits else "a total"
                tally[f"like {kind}, and right with --doubtful keep"] += 1
            else:
                tally["LOST" if before else "read rightly by none"] += 1
                print(f"seed {seed}: {file.traits}, right in {before or 'none'}")
    print(f"{count:,} files", *(f"{n:7,} {what}" for what, n in sorted(tally.items())), sep="\n")
    return tally["LOST"] > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 6000))
