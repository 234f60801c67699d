"""How long rounds wait for a lock."""

RECOVERY = 4  # samples of waiting that each locked sample makes up for
LOCK_FRAMES, LOCK_DELAYS = 60, 12  # in which a transmitter that has been found settles


class LockTimeout:
    """A brief lock does not renew it in full, or a flickering link would take for ever."""

    def __init__(self, samples: float) -> None:
        self._patience = self._limit = samples
        self._waited = 0.0
        self.has_locked = False

    def allow_for(self, frame: int, delay: int) -> None:
        """Unless there is no patience at all, it lasts as long as a lock takes at these lengths."""
        if self._patience and not self.expired:
            self._limit = max(self._patience, LOCK_FRAMES * frame + LOCK_DELAYS * delay)

    @property
    def expired(self) -> bool:
        """Whether rounds should be flagged, and no longer wait."""
        return self._waited >= self._limit

    def renew(self) -> None:
        """A search has borne fruit for the first time."""
        self._waited = 0

    def record(self, samples: int, locked: bool) -> None:
        """Count a frame of this length."""
        if locked:
            self.has_locked = True
            self._waited = max(self._waited - RECOVERY * samples, 0)
        else:
            self._waited = min(self._waited + samples, self._limit)
