"""Progress and notices. The library is silent until a program turns its logger up to INFO."""

import logging
import os
import sys
import threading
from typing import Any

from tqdm import tqdm

log = logging.getLogger("semac")

# Holds the process of `semac run` in those that it starts. They leave the talking to it.
PARENT_VARIABLE = "SEMAC_PARENT"


def notices() -> logging.Handler:
    """Writes to standard error. A terminal's line is cleared first: it may hold a parent's bar."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("\r\033[K" * sys.stderr.isatty() + "%(message)s"))
    return handler


class _Bar(tqdm):
    """It stops at its total: shares of work that are added up may pass that by a little."""

    n: float

    def update(self, n: float | None = 1) -> Any:
        if self.total and n:
            self.n = min(self.n, self.total - n)
        return super().update(n)

    def __del__(self) -> None:
        if hasattr(self, "start_t"):  # which tqdm sets last: Ctrl-C can leave a bar half made
            self.close()


def progress(label: str, total: float | None = None, unit: str = "", items: Any = None) -> Any:
    """A bar on standard error that appears once work has taken a second; slower in a log file."""
    counted = "{desc}: {percentage:3.0f}% |{bar:24}| {elapsed}<{remaining}{postfix}"
    return _Bar(
        items,
        desc=label,
        total=total,
        unit=unit,
        disable=PARENT_VARIABLE in os.environ
        or not log.isEnabledFor(logging.INFO)
        or threading.current_thread() is not threading.main_thread(),
        delay=1,
        mininterval=0.2 if sys.stderr.isatty() else 5,
        miniters=0,
        smoothing=0,
        bar_format=counted if total else "{desc}: {n:,} {unit} in {elapsed}{postfix}",
    )
