"""The rate at which samples really come."""

import numpy as np

from drowsymon.stream import Floats

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_WINDOW_SECONDS, _PAUSE_SECONDS = 4.0, 3.0
_FAR_SLOWER, _ALIKE = 0.85, 0.15


def measured_rate(stamps: Floats, tolerance: float = 0.005) -> float | None:
    """Without its gaps. Within this share of a usual rate, it is that one."""
    steps = np.diff(np.where(np.abs(stamps) < 1e19, stamps, np.nan))
    steps = steps[np.isfinite(steps)]
    if not (steps > 0).any():
        return None
    ordinary = steps[np.abs(steps) <= max(4 * np.median(steps[steps > 0]), np.percentile(steps, 99) * 2)]
    if ordinary.sum() <= 1e-9:
        return None
    rate = len(ordinary) / ordinary.sum()
    usual = min(_USUAL_RATES, key=lambda candidate: abs(candidate - rate))
    return float(usual if abs(usual / rate - 1) < tolerance else round(rate, 2))


def fits_rate(stamps: Floats, rate: float) -> bool:
    """Stamps that come in bunches fit only over a long stretch."""
    known = stamps[np.abs(stamps) < 1e19]
    overall = len(stamps) / span if len(known) and (span := float(known[-1] - known[0])) > 0 else 0.0
    return any(abs(measured / rate - 1) <= 0.2 for measured in (measured_rate(stamps) or 0.0, overall))


class Shortfall:
    """Notices a sender that is steadily far slower than it declares, which looks like endless gaps."""

    def __init__(self, rate: float) -> None:
        self._rate, self._count, self._seconds = rate, 0, 0.0
        self._last, self._before = float("nan"), rate

    def add(self, count: int, first: float, last: float) -> float | None:
        """Samples with the times of their first and last. Returns the true rate, once it is clear."""
        if -_PAUSE_SECONDS < first - self._last < _PAUSE_SECONDS:
            self._count, self._seconds = self._count + count, self._seconds + last - self._last
        self._last = last
        if self._seconds < _WINDOW_SECONDS:
            return None
        before, rate = self._before, self._count / self._seconds
        self._before, self._count, self._seconds = rate, 0, 0.0
        steady = abs(rate / before - 1) < _ALIKE and max(rate, before) < _FAR_SLOWER * self._rate
        return (rate + before) / 2 if steady else None
