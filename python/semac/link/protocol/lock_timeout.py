"""How long rounds wait for a lock."""

RECOVERY = 4  # samples of waiting that each locked sample makes up for


class LockTimeout:
    """A brief lock does not renew it in full, or a flickering link would take for ever."""

    def __init__(self, samples: int) -> None:
        self._limit, self._waited = samples, 0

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
            self._waited = max(self._waited - RECOVERY * samples, 0)
        else:
            self._waited = min(self._waited + samples, self._limit)
