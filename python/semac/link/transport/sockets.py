"""Framed messages over ZMQ. No call blocks for longer than it is told to.

Queues are bounded, and a full one drops messages. The link takes that as any other loss.
Sides that would wait for a message without limit are `lossless`: their queues drop nothing, and a
message that cannot be used is an error.
"""

import contextlib
import fcntl
import os
import re
import socket
import time
from collections.abc import Iterable
from typing import Any

import zmq

from ...base import limits
from ...base.errors import SemacError
from ...base.progress import PARENT_VARIABLE, log
from ...base.workers import checkpoint
from ...tables.table import Table
from .framing import Codec, Damaged, Foreign
from .messages import Refusal

# pyzmq's wrappers and enumerations take longer than a small message does.
_MORE, _NOW, _READY = int(zmq.SNDMORE), int(zmq.NOBLOCK), int(zmq.POLLIN)
_HAS_MORE, _send = int(zmq.RCVMORE), zmq.backend.Socket.send


class _Socket(contextlib.AbstractContextManager[Any]):
    def __init__(self, kind: int, table: Table, link: str, lossless: bool) -> None:
        self._codec, self._told, self._lossless = Codec(table, link), set[str](), lossless
        self._parent = os.getenv(PARENT_VARIABLE)
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        self._socket.sndhwm = self._socket.rcvhwm = 0 if lossless else limits.QUEUED_MESSAGES
        self._socket.maxmsgsize, self._socket.linger = limits.MESSAGE_BYTES, 100
        self._watched, self._routed = [(self._socket, _READY)], kind == zmq.ROUTER

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def drop(self, why: object) -> None:
        """Say once why a message cannot be used."""
        if self._lossless:
            raise SemacError(f"The link cannot go on without a message, and {why}.")
        if str(why) not in self._told and len(self._told) < 20:
            self._told.add(str(why))
            log.warning(f"Dropping messages: {why}.")

    def _encoded(self, message: Any) -> bytearray:
        """Its receiver would hang up on a larger one, without a word to either side."""
        if len(data := self._codec.encode(message)) > limits.MESSAGE_BYTES:
            raise SemacError(
                f"A message of {len(data) >> 20} MiB is over the limit of "
                f"{limits.MESSAGE_BYTES >> 20}. Lower --frame-symbols, or use more --transmitters."
            )
        return data

    def waiting(self, timeout: float) -> bool:
        """Whether a message comes within this many seconds."""
        return bool(zmq.zmq_poll(self._watched, round(1000 * timeout)))

    def _next(self, deadline: float) -> list[bytes] | None:
        own = self._socket
        while True:
            checkpoint()
            left = deadline - time.monotonic()
            if zmq.zmq_poll(self._watched, int(min(left, 0.1) * 1000 + 0.999) if left > 0 else 0):
                parts = [own.recv(), own.recv()] if self._routed else [own.recv()]
                while own.get(_HAS_MORE):
                    parts[1:] = [own.recv()]
                return parts
            if self._parent and str(os.getppid()) != self._parent:
                raise SemacError("The command that started this process has gone.")
            if left <= 0:
                return None


def _bindable(address: str) -> str:
    """ZMQ connects to a host's name, but binds only to a number or an interface."""
    parts = re.fullmatch(r"tcp://([A-Za-z][\w.-]*):(.*)", address)
    interfaces = [name for _, name in socket.if_nameindex()]
    if not parts or parts[1] in interfaces:
        return address
    number = socket.gethostbyname(parts[1])
    if number.startswith("127.") and "localhost" not in parts[1]:  # Debian's way with a host's name
        other = next((name for name in interfaces if name != "lo"), "eth0")
        log.warning(
            f"On this host, {parts[1]} means {number}, which no other host can reach. For nodes on "
            f"other hosts, bind its address on their network, or tcp://{other}:{parts[2]}."
        )
    return f"tcp://{number}:{parts[2]}"


class Hub(_Socket):
    """The side that binds, and hears many peers."""

    def __init__(self, address: str, table: Table, link: str, lossless: bool = False) -> None:
        super().__init__(zmq.ROUTER, table, link, lossless)
        self._lock = None
        try:
            if address.startswith("ipc://") and not address.startswith("ipc://@"):
                # ZMQ lets a second bind take an ipc path over in silence.
                self._lock = os.open(address[6:] + ".lock", os.O_CREAT | os.O_RDWR, 0o600)
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._socket.ipv6 = "[" in address
            self._socket.bind(_bindable(address))
        except (zmq.ZMQError, OSError) as error:
            self.close()
            raise SemacError(
                f"Cannot bind {address}: {error}. Stop the process that holds it, or give another "
                "address, such as tcp://127.0.0.1:27900 or ipc://semac."
            ) from None

    def close(self) -> None:
        """Free the address."""
        super().close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def send(self, peers: Iterable[bytes], message: Any) -> None:
        """One message to several peers."""
        data = self._encoded(message)
        for peer in peers:
            _send(self._socket, peer, _MORE)
            _send(self._socket, data)

    def receive(self, timeout: float) -> tuple[bytes, Any] | None:
        """A peer and its message."""
        deadline = time.monotonic() + timeout
        while parts := self._next(deadline):
            try:
                return parts[0], self._codec.decode(parts[-1])
            except Damaged as error:
                self.drop(error)
            except Foreign as error:
                self.drop(f"a peer has {error}")
                self.send(parts[:1], Refusal())
        return None


class Spoke(_Socket):
    """The side that connects. ZMQ reconnects it, so either side may start first."""

    def __init__(
        self, address: str, table: Table, link: str, queue: bool = True, lossless: bool = False
    ) -> None:
        """Without `queue`, messages are dropped while there is no connection."""
        super().__init__(zmq.DEALER, table, link, lossless)
        self.address = address
        self._socket.immediate, self._socket.ipv6 = not queue, "[" in address
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise SemacError(
                f"Cannot connect to {address}: {error}. Write it like tcp://127.0.0.1:27900."
            ) from None

    def send(self, message: Any) -> None:
        """Never blocks: with a full queue, the message is lost."""
        with contextlib.suppress(zmq.Again):
            _send(self._socket, self._encoded(message), _NOW)

    def receive(self, timeout: float) -> Any:
        """The next sound message, or None after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while parts := self._next(deadline):
            try:
                return self._codec.decode(parts[-1])
            except Damaged as error:
                self.drop(error)
            except Foreign as error:
                raise SemacError(
                    f"The process at {self.address} has {error}. Give every side the same."
                ) from None
        return None
