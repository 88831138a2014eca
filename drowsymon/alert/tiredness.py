"""A tally of the recent past, from 0 to 3. It is not validated against ratings of sleepiness."""

from bisect import bisect_right

from drowsymon.stream.ticks import TICK

# A microsleep is a point, and so are these seconds under a warning, or of long blinks.
_WARNING_SECONDS, _LONG_BLINK_SECONDS = 30.0, 60.0
_HALF_LIFE = 600.0  # seconds
_LEVELS = (0.75, 2.5, 4.0)  # the points at which it reaches 1, 2 and 3
_MOST_POINTS = 2 * _LEVELS[-1]  # so that a rest brings it down again, however long the sleep was


class Tiredness:
    def __init__(self) -> None:
        self._points = self._t = 0.0

    def add(self, t: float, microsleep: bool, warned: bool, long_blinks: bool) -> None:
        """One tick."""
        gained = microsleep + TICK * (warned / _WARNING_SECONDS + long_blinks / _LONG_BLINK_SECONDS)
        self._points = min(self._points * 0.5 ** ((t - self._t) / _HALF_LIFE) + gained, _MOST_POINTS)
        self._t = t

    @property
    def level(self) -> int:
        return bisect_right(_LEVELS, self._points)
