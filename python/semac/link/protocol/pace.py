"""How much of the time carries frames, where the hosts cannot keep up with a radio."""

import math

from ...base.progress import log

SLOWER, FASTER = 1.15, 0.99  # of the frames' period: when behind, and for each frame on time
MOST_STRETCH = 16
CALM_FRAMES = 100  # a late frame sooner than that after another is the hosts' load
WORTH_SAYING, SAY_FRAMES = 0.8, 50  # a share of the time that is lower for so long
WARNING_SECONDS = 30
CHUNK_MEMORY = 0.5  # seconds


class Pace:
    """It stretches the pause between frames while the hosts are behind, and then creeps back."""

    def __init__(self, rate: float) -> None:
        self._rate, self._stretch = rate, 1.0
        self._since = 0  # the first frame that was granted since it last slowed down
        self._late = -math.inf  # the latest frame that was
        self._slow_frames, self._warned = 0, -math.inf
        self.chunk = 0.0  # how many samples the radio hands over at once: an RTL-SDR, many frames'

    def note_wait(self, seconds: float) -> None:
        """The CP has had no samples for so long. A long wait counts for more."""
        self.chunk += min(seconds / CHUNK_MEMORY, 1) * (
            min(seconds, CHUNK_MEMORY) * self._rate - self.chunk
        )

    def pause(self, length: int) -> int:
        """The samples to leave after a frame of this length."""
        return round(length * (self._stretch - 1))

    def record(self, frame: int, next_frame: int, behind: bool, late: bool, now: int) -> None:
        """Take in whether the CP was `behind` after a frame, and whether a node was `late`."""
        if frame < self._since:
            return
        if behind or (late and frame - self._late < CALM_FRAMES):
            self._stretch, self._since = min(SLOWER * self._stretch, MOST_STRETCH), next_frame
        else:
            self._stretch = max(FASTER * self._stretch, 1)
        self._late = frame if late else self._late
        self._slow_frames = (self._slow_frames + 1) * (1 / self._stretch < WORTH_SAYING)
        if self._slow_frames >= SAY_FRAMES and now - self._warned > WARNING_SECONDS * self._rate:
            self._warned = now
            log.warning(
                f"The hosts cannot keep up, so frames fill only {1 / self._stretch:.0%} of the "
                "time. Lower --rate, use a smaller table, or give the sides more cores."
            )
