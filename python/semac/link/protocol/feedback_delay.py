"""How far ahead of its frame a grant is sent: the feedback delay."""

from ...base.progress import log

FIRST, LEAST, MOST = 0.05, 0.001, 2.0  # seconds
LONG = 0.2  # seconds of buffers, past which a late frame costs too many others to probe for it
SEARCH_STEP, SEARCH_FRAMES = 0.7, 4
BACK_OFF = 1.5
CREEP_STEP, CREEP_FRAMES = 0.95, 150
ABOVE_BUFFERS = 1.25  # their fill varies, and a sounding meets only one state of it


class FeedbackDelay:
    """Unless it is fixed, it finds the shortest that the hosts can meet.

    It first searches, in frames without rounds: it grows until they are on time, and shortens fast
    until one is late. From then on it grows at each late frame, and creeps back, which is late
    about once in a thousand frames.
    """

    def __init__(self, rate: float, fixed: int | None, most: int) -> None:
        """`fixed` and `most` are in samples."""
        self._rate, self._fixed = rate, fixed is not None
        self._most = min(most, round(MOST * rate))
        self.samples = min(round(FIRST * rate), self._most) if fixed is None else fixed
        self._least = LEAST * rate
        self.searching = not self._fixed
        self._shortened = False  # before that, a late frame may be only a host that starts slowly
        self._warned = False
        self._since = 0  # the first frame that was granted with this delay
        self._on_time = 0  # frames since then

    def record(self, frame: int, next_frame: int, late: bool) -> None:
        """Take in a frame that was late or on time. `next_frame` is the next to be granted."""
        if self._fixed or frame < self._since:
            return
        self._on_time += 1
        if late:
            self._scale(BACK_OFF, next_frame)
        elif self._on_time >= (SEARCH_FRAMES if self.searching else CREEP_FRAMES):
            self._scale(SEARCH_STEP if self.searching else CREEP_STEP, next_frame)
            self._shortened = True
        if self.searching and self._found(late):
            self.searching = False
            log.info(f"The feedback delay starts at {1000 * self.samples / self._rate:.1f} ms.")

    def note_latency(self, samples: float, next_frame: int) -> None:
        """A sounding has shown that a grant takes so long to come back as a signal."""
        if not self._fixed and samples > LONG * self._rate:
            self._least = max(self._least, min(ABOVE_BUFFERS * samples, self._most))
            self._scale(1, next_frame)
        elif self.searching and BACK_OFF * samples > self.samples:
            self._scale(BACK_OFF * samples / self.samples, next_frame)
        if samples > self.samples and (self._fixed or self.searching) and not self._warned:
            self._warned = True
            log.warning(
                f"The hosts and the buffers take {1000 * samples / self._rate:.0f} ms, which is "
                "more than the feedback delay. Raise that or --rate, or make the buffers smaller."
            )

    def _found(self, late: bool) -> bool:
        if late:
            return self._shortened or self.samples >= self._most
        return self.samples <= self._least

    def _scale(self, factor: float, next_frame: int) -> None:
        self.samples = int(min(max(self.samples * factor, self._least), self._most))
        self._since, self._on_time = next_frame, 0
