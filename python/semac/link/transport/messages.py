"""What the processes say to each other. Times are sample counts, and arrays are complex64."""

import hashlib
import struct
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Ints

ROUND_TYPE, NODE_TYPE = "<i4", "<u2"
STEP = struct.Struct("<qq")  # send the bursts up to a frame, and let time run to an instant


def unpacked(data: bytes, rows: int, columns: int) -> Array:
    """Booleans, from their bits in row-major order."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=rows * columns)
    return bits.view(bool).reshape(rows, columns)


@dataclass
class Grant:
    """CP to nodes: send this frame."""

    session: int  # differs for each start of a CP
    frame: int
    start: int  # when it is to arrive, by the CP's clock
    length: int = 0
    rate: float = 0.0
    first: int = 0  # its new rounds are first, ..., first + count - 1
    count: int = 0
    skip: bool = False  # the link is down, so those rounds are dropped and flagged
    wanted: int = 0  # how far the nodes should read ahead
    # The rest is for OFDM.
    symbols: int = 0
    sounding: int = -1  # the transmitter that has this frame to itself, to be found
    guess: int = 0  # and the CP's clock less that one's, as far as it is known
    level: float = 0.0  # the amplitude at which pilots are to arrive, or a sounding is to be sent
    used: bytes = b""  # for each carrier, whether it carries data
    active: bytes = b""  # for each transmitter, whether it takes part
    csi: bytes = b""  # for each transmitter, the struct of lib/kernel/link/frame/csi.h
    again: bytes = b""  # earlier rounds that go before the new ones, less `first`, as ROUND_TYPE
    kept: int = 0  # how many rounds before `first` may yet be asked for again
    owners: bytes = b""  # for each node, the number of its transmitter; empty if each has its own
    lead: int = 0  # how long before `start` this was sent
    paired: bool = False  # two rounds of a real table share each symbol
    muted: bytes = b""  # for each transmitter, whether it is to send pilots alone; or empty

    @property
    def end(self) -> int:
        """The time after its last sample."""
        return self.start + self.length

    @property
    def sent(self) -> int:
        """How many rounds go on the air."""
        return 0 if self.skip else self.carried

    @property
    def carried(self) -> int:
        """How many rounds it speaks of, new or not."""
        return self.count + len(self.again) // 4

    @property
    def earlier(self) -> Ints:
        """The numbers of the rounds that go again."""
        return self.first + np.frombuffer(self.again, ROUND_TYPE, len(self.again) // 4).astype(int)

    @property
    def rounds(self) -> Ints:
        """The numbers of all that it speaks of, in their order in the frame."""
        return np.concatenate([self.earlier, np.arange(self.first, self.first + self.count)])

    def transmitter_of(self, node: int) -> int:
        """Its number."""
        return self.owners[node] if node < len(self.owners) else node

    def key(self, size: int) -> bytes:
        """Pseudo-random bytes on which only those agree who agree on the frame's contents."""
        text = f"{self.start} {self.first} {self.sent} ".encode() + self.used + self.again
        return hashlib.shake_128(text).digest(size)


@dataclass
class Report:
    """Transmitter to CP: the answer to a grant, or with frame -1, a sign of life."""

    node: int  # the lowest of its nodes
    session: int = 0
    frame: int = -1
    sent: bool = False
    next: int = 0  # its first round that has not been sent
    available: int = 0  # it holds the readings before this round
    ended: bool = False  # and there will be no more
    offset: int = 0  # the CP's clock less its own, as last granted
    late: int = 0  # bursts that its radio reported late or broken, so far
    broken: int = -1  # the latest frame whose burst did not go out whole
    slipped: bool = False  # its readings may not belong to their rounds
    absent: bytes = b""  # a bit for each round and rising node: no reading. Empty if all have one
    clipped: bytes = b""  # for each round, how many such readings, as NODE_TYPE. Empty if none
    others: bytes = b""  # its further nodes, rising, as NODE_TYPE
    start: int = 0  # of its burst, by its own clock
    clocked: bool = False  # it reads its radio's clock, and learns of each burst that is late
    now: int = 0  # what that read, in the answer to its own sounding
    bits: int = 0  # of its converter, if that is known

    @property
    def nodes(self) -> tuple[int, ...]:
        """All of them."""
        return self.node, *np.frombuffer(self.others, NODE_TYPE, len(self.others) // 2).tolist()


@dataclass
class Burst:
    """Transmitter to emulator: send these samples from `start`, by its own clock."""

    transmitter: int
    session: int
    frame: int
    start: int
    samples: Array


@dataclass
class Request:
    """CP to emulator: once the `expected` have sent the frames of the steps, run these."""

    session: int
    since: int
    rate: float
    steps: bytes  # each a STEP
    expected: bytes = b""  # for each transmitter
    owners: bytes = b""  # as in a Grant


@dataclass
class Samples:
    """Emulator to CP."""

    start: int
    samples: Array


@dataclass
class End:
    """The stream is over. Its receiver says the same in return."""


@dataclass
class Refusal:
    """The answer to a message for another table or link, which its header then shows;
    or to a process that cannot be the nodes that it claims to be."""

    reason: bytes = b""


@dataclass
class Offer:
    """A node's client to the CP's: it has an update. Without a token, it leaves."""

    node: int
    token: int = 0  # every part of a letter about this update repeats it
    weight: float = 1.0
    form: bytes = b""  # its outline, as JSON
    rank: int = 0  # of its compressor
    free: int = 0  # the first round that it has not used, also under an earlier CP
    done: bool = False  # it has the mean, or waits for it no longer


@dataclass
class Part:
    """Between the clients: the bytes of a letter, from `place` on."""

    token: int
    place: int = 0
    last: bool = True
    data: bytes = b""


KINDS = (Grant, Report, Burst, Request, Samples, End, Refusal, Offer, Part)
