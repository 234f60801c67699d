"""The entry point of `semac`. It lies outside the package, to report on one that cannot import."""

import importlib.util
import runpy
import sys
from pathlib import Path


def main() -> int:
    """Run the command, or diagnose why the package does not import."""
    try:
        from semac import cli
    except (ImportError, ValueError, AttributeError) as error:  # a NumPy mismatch raises any
        print(f"semac: error: the package does not import: {error}", file=sys.stderr)
        package = importlib.util.find_spec("semac")
        if package and package.origin:
            runpy.run_path(str(Path(package.origin).parent / "cli/diagnosis.py"))["report"]()
        return 1
    return cli.main()
