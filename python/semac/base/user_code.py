"""Something that the user wrote in a Python file, named as file.py:name."""

import re
import runpy
import sys
from pathlib import Path
from typing import Any

from .errors import SemacError

FILE_AND_NAME = re.compile(r"(.+\.py)(?::(\w*))?")


def from_file(path: Path, name: str | None, option: str, kind: str) -> Any:
    """Run the file, and give its `name`, or None. `option` and `kind` are for messages."""
    if not path.is_file():
        raise SemacError(f"There is no file {path}. Check the path in {option}.")
    if not name:
        raise SemacError(f"Name the {kind} in {path}, as in {path}:{kind[0]}.")
    sys.path.insert(0, str(path.resolve().parent))  # as when Python runs it
    try:
        return runpy.run_path(str(path)).get(name)
    except (Exception, SystemExit) as error:
        raise SemacError(f"{path} failed to load: {error!r}. Fix it and try again.") from error
    finally:
        sys.path.pop(0)
