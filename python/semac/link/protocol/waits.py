"""Saying what the CP is waiting for."""

import math
import time
from collections.abc import Hashable

FIRST_SECONDS, REPEAT_SECONDS = 5, 60


class Wait:
    """Tells when a wait has lasted long enough to be worth a word."""

    def __init__(self) -> None:
        self._cause: Hashable = None
        self._since, self._told = 0.0, -math.inf

    def is_due(self, cause: Hashable) -> bool:
        """Call it again and again, with what is awaited; a new cause starts a new wait."""
        now = time.monotonic()
        if cause != self._cause:
            self._cause, self._since = cause, now
        if now - self._since < FIRST_SECONDS or now - self._told < REPEAT_SECONDS:
            return False
        self._told = now
        return True
