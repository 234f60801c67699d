"""Radios and air that the user supplies, in place of the emulator."""

from pathlib import Path
from typing import Protocol

import numpy as np

from ..base.arrays import Complexes
from ..base.errors import SemacError
from ..base.user_code import FILE_AND_NAME, from_file


class Medium(Protocol):
    """The radios and the air between the nodes and the CP. One thread makes all calls."""

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """Transmit a burst from `start`, in samples by that node's clock.

        Where nodes share transmitters, `node` is the transmitter's number. The burst comes
        before the `receive` that covers it.
        """

    def receive(self, start: int, count: int) -> Complexes:
        """The CP's `count` samples from `start`, by the CP's clock. Starts rise."""


class UserMedium:
    """Says in one line what went wrong in a user's medium."""

    def __init__(self, medium: Medium | str) -> None:
        """`medium` may be file.py:name, of a medium or of a class or function that makes one."""
        found = _loaded(medium) if isinstance(medium, str) else medium
        if isinstance(found, type) or not all(
            callable(getattr(found, name, None)) for name in ("send", "receive")
        ):
            raise SemacError(
                f"The medium {medium} is no object with the methods send(node, start, samples) and "
                "receive(start, count). docs/link.md has an example."
            )
        self._medium = found

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """The medium may keep the samples, and change them."""
        try:
            self._medium.send(node, start, samples.copy())
        except Exception as error:
            raise SemacError(f"The medium's send() failed: {error!r}. Fix the medium.") from error

    def receive(self, start: int, count: int) -> Complexes:
        """Refuses any but `count` numbers."""
        try:
            samples = np.array(self._medium.receive(start, count), np.complex64)
        except Exception as error:
            raise SemacError(
                f"The medium's receive() failed: {error!r}. Fix the medium."
            ) from error
        if samples.shape != (count,):
            raise SemacError(
                f"The medium's receive() gave the shape {samples.shape}, not ({count},). Return "
                "exactly `count` complex samples."
            )
        return samples


def _loaded(text: str) -> Medium:
    if not (parts := FILE_AND_NAME.fullmatch(text)):
        raise SemacError(
            f"Give the medium as file.py:name, not {text!r}. For a built-in one, use --scene."
        )
    found = from_file(Path(parts[1]), parts[2], "--medium", "medium")
    if found is None:
        raise SemacError(f"{parts[1]} defines no {parts[2]}. Check the name in --medium.")
    if isinstance(found, type) or (callable(found) and not hasattr(found, "receive")):
        try:
            return found()
        except Exception as error:
            raise SemacError(
                f"{text}() failed: {error!r}. It must make a medium with no arguments."
            ) from error
    return found
