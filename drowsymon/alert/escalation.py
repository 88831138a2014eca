"""How long a warning has gone without an answer, and when the driver counts as unresponsive."""

UNRESPONSIVE_SECONDS = 10.0  # of `critical` without an answer


class Escalation:
    def __init__(self, unanswered: float = 0.0, critical_for: float = 0.0) -> None:
        """At time 0, a warning may already have sounded for so long."""
        self._warned_at = -unanswered if unanswered else None
        self._critical_at = -critical_for if critical_for else None
        self.unanswered, self.critical_for = unanswered, critical_for

    @property
    def unresponsive(self) -> bool:
        return self.critical_for >= UNRESPONSIVE_SECONDS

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
        self.unanswered = _since(self._warned_at, now, self.unanswered)
        self.critical_for = _since(self._critical_at, now, self.critical_for)


def _since(start: float | None, now: float, so_far: float) -> float:
    # A replay that stalls goes on from where it was, so `now` can go back.
    return 0.0 if start is None else max(round(now - start, 3), so_far)
