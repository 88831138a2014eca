"""How long a warning has gone without an answer, and when the driver counts as unresponsive."""

UNRESPONSIVE_SECONDS = 10.0  # of `critical` without an answer


class Escalation:
    def __init__(self) -> None:
        self._warned_at: float | None = None
        self._critical_at: float | None = None
        self.unanswered, self.unresponsive = 0.0, False

    def update(self, now: float, sounding: str | None) -> None:
        """`sounding` is the state of a warning that is neither answered nor paused."""
        if not sounding:
            self._warned_at = None
        elif self._warned_at is None:
            self._warned_at = now
        if sounding != "critical":
            self._critical_at = None
        elif self._critical_at is None:
            self._critical_at = now
        # A replay that stalls goes on from where it was, so `now` can go back.
        self.unanswered = (
            0.0 if self._warned_at is None else max(round(now - self._warned_at, 3), self.unanswered)
        )
        self.unresponsive = self._critical_at is not None and (
            self.unresponsive or now - self._critical_at >= UNRESPONSIVE_SECONDS
        )
