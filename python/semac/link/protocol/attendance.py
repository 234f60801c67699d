"""With a quorum: when the CP goes on without a transmitter that is not locked."""

from ...base.progress import log
from ..ofdm.transmitters import Transmitters, named


class Attendance:
    """Once the locked transmitters have a quorum, the others get `deadline` samples of airtime.

    One that misses that, or whose process has gone, is not waited for again until it has locked.
    """

    def __init__(self, transmitters: Transmitters, deadline: float) -> None:
        self._transmitters, self._deadline = transmitters, deadline
        self._excused: set[int] = set()
        self._since: int | None = None  # when the wait began

    def may_go_on(self, present: list[bool], locks: list[bool], now: int) -> bool:
        """Whether a frame at this time is to carry the rounds of the locked transmitters."""
        unlocked = {number for number, locked in enumerate(locks) if not locked}
        self._excused &= unlocked
        self._excused |= {number for number in unlocked if not present[number]}
        awaited, enough = unlocked - self._excused, self._transmitters.have_quorum(locks)
        if not (enough and awaited):
            self._since = None
            return enough
        self._since = now if self._since is None else min(self._since, now)
        if now - self._since < self._deadline:
            return False
        nodes = [node for number in awaited for node in self._transmitters.groups[number]]
        log.warning(f"Going on without {named(nodes)}: there was no lock within --deadline.")
        self._excused, self._since = unlocked, None
        return True
