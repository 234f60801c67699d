"""Radios and air that the user supplies, in place of the emulator."""

from pathlib import Path
from typing import Protocol

import numpy as np

from ..base.arrays import Complexes
from ..base.errors import SemacError
from ..base.user_code import FILE_AND_NAME, from_file


class Medium(Protocol):
    """The interface for your own channel model on the OFDM link, in place of the emulator.

    Give any object with these two methods as `medium` to `run_rounds` or `run_channel`. It stands
    for the radios and the channel between the nodes and the receiver, or computation point (CP).
    Samples are complex baseband with a full scale of 1, and times are counted in samples. One
    thread makes all calls.

    Example:
        >>> import numpy as np
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> class Cable:
        ...     def __init__(self):
        ...         self.bursts, self.rng = [], np.random.default_rng(0)
        ...
        ...     def send(self, node, start, samples):
        ...         self.bursts.append((start, 0.5 * samples))
        ...
        ...     def receive(self, start, count):
        ...         y = self.rng.normal(0, 1e-4, 2 * count).view(complex)
        ...         for first, x in self.bursts:
        ...             low, high = max(first, start), min(first + len(x), start + count)
        ...             if low < high:
        ...                 y[low - start : high - start] += x[low - first : high - first]
        ...         self.bursts = [(t, x) for t, x in self.bursts if t + len(x) > start + count]
        ...         return y
        >>> rounds = semac.run_rounds(table, [[1, 2, 3]], link="ofdm", medium=Cable())
        >>> rounds.estimate.round().tolist()
        [6.0]
    """

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """Transmit a burst. It is called before the `receive` that covers the burst.

        Args:
            node: The index of the node, or of the transmitter if nodes share transmitters.
            start: The time of the first sample, by that transmitter's clock.
            samples: (n,) complex samples, which the medium may keep and change.
        """

    def receive(self, start: int, count: int) -> Complexes:
        """Give the samples that the CP receives.

        Args:
            start: The time of the first sample, by the CP's clock. It rises from call to call.
            count: The number of samples.

        Returns:
            Exactly `count` complex samples.
        """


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
