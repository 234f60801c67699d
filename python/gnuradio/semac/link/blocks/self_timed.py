"""What the link's blocks share."""

from typing import Any

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.progress import log

from ... import _blocks
from ...lifetime import keep


class SelfTimed(gr.basic_block):
    """A block that has work to do without input, and that ends the flowgraph on an error."""

    error: Exception | None = None

    def __init__(self, name: str, inputs: list[Any], *outputs: Any) -> None:
        super().__init__(name, inputs, list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._stopped = False
        keep(self)

    def stop(self) -> bool:
        """It may be started again."""
        self._stopped = True
        self._pause()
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
