"""A Qt label with each node's state."""

from typing import Any

import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac.link.ofdm.outcome import NodeState

from ..lifetime import keep


class link_monitor(gr.sync_block):
    """Show each node's state, SNR, offsets and phase error in a Qt label.

    Connect the message port "status" of an `ofdm_cp` to this block's, and add its attribute
    `widget` to a layout. It needs PyQt5.

    Example:
        In a flowgraph with a window:

        .. code-block:: python

            monitor = semac.link_monitor()
            graph.msg_connect(cp, "status", monitor, "status")
            layout.addWidget(monitor.widget)
    """

    def __init__(self) -> None:
        from PyQt5 import QtCore, QtWidgets  # only a flowgraph with a window needs it

        super().__init__("semac_link_monitor", None, None)
        keep(self)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._receive)
        self._text = "Waiting for the nodes"
        self.widget = QtWidgets.QLabel(self._text)
        self._timer = QtCore.QTimer(self.widget)  # a widget may change only on Qt's own thread
        self._timer.timeout.connect(lambda: self.widget.setText(self._text))
        self._timer.start(200)

    def _receive(self, message: Any) -> None:
        self._text = "\n".join(str(NodeState(**state)) for state in pmt.to_python(message))
