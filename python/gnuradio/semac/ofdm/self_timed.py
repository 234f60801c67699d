"""What the link's blocks share."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from typing import Any

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.progress import log

from .. import _blocks
from ..lifetime import keep

BUFFERED_SECONDS = 1.0  # between a radio and its block: the longest feedback delay
MOST_BUFFERED = 2**21  # samples
SWITCH_SECONDS = 1e-4

_in_real_time: dict[object, float] = {}  # those that are, and the switch interval before


@contextlib.contextmanager
def in_real_time() -> Iterator[None]:
    """Meanwhile, Python holds no thread up for as long as a frame lasts.

    The garbage collector looks only at objects that are newer than this call, as a full collection
    visits every object of every module. And a busy thread, such as one that parses readings, must
    hand the interpreter over sooner: a frame's work asks for it dozens of times.
    """
    _in_real_time[own := object()] = max([sys.getswitchinterval(), *_in_real_time.values()])
    gc.freeze()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        usual = _in_real_time.pop(own)
        if not _in_real_time:
            gc.unfreeze()
            sys.setswitchinterval(usual)


class SelfTimed(gr.basic_block):
    """A block that has work to do without input, and that ends the flowgraph on an error."""

    error: Exception | None = None

    def __init__(self, name: str, inputs: list[Any], *outputs: Any) -> None:
        super().__init__(name, inputs, list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._stopped = False
        self._running = contextlib.ExitStack()
        keep(self)

    def start(self) -> bool:
        """From now on, it must not be held up."""
        self._running.enter_context(in_real_time())
        return True

    def stop(self) -> bool:
        """It may be started again."""
        self._stopped = True
        self._pause()
        self._running.close()
        return True

    def _pause(self) -> None:
        """Let go of any address."""

    def _resume(self) -> None:
        """Before the first step after a stop or an unlock, which both empty every buffer."""

    def forecast(self, _count: int, inputs: int) -> list[int]:
        """It needs no input."""
        return [0] * inputs

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        """One step."""
        try:
            if self._stopped:
                self._stopped, self.error = False, None
                self._resume()
            return self._step(inputs, outputs)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            log.error(f"{self.name()}: {error}")
            return int(gr.WORK_DONE)

    def _step(self, inputs: list[Any], outputs: list[Any]) -> int:
        raise NotImplementedError

    def _exhausted(self, port: int) -> bool:
        return _blocks.input_exhausted(self.gateway, port)
