"""Finds strokes: the fast one-way movements of the forehead signal that a moving lid makes.

Working on velocity rather than level makes DC-coupled and AC-coupled amplifiers look alike. A blink is
a closing stroke with an opening one at once; in a closure the opening one comes later.
"""

from dataclasses import dataclass

import numpy as np

from drowsymon.dsp.resample import RATE
from drowsymon.stream import Floats

# A mean over 0.1 s cancels 10 Hz, so that alpha is not taken for movement.
_SMOOTHING = np.convolve(np.ones(10) / 10, np.ones(4) / 4)
_LEVEL = np.convolve(_SMOOTHING, [0.5, 0.5])
_VELOCITY = np.convolve(_SMOOTHING, [RATE, -RATE])
_LAG = (len(_VELOCITY) - 1) / 2 / RATE
_CONTEXT = 2 * RATE  # of velocity, whose median is the drift
_EDGE_SHARE = 0.2  # a stroke lasts while its speed is above this share of its peak
_SHORTEST, _LONGEST = 7, 60  # samples; anything shorter is an electrode pop


@dataclass(frozen=True, slots=True)
class Stroke:
    start: float
    peak: float  # when it was fastest
    end: float
    size: float  # uV, signed
    speed: float  # uV/s at the peak
    height: float  # uV, signed: where it ends, from the level of the seconds before


class StrokeFinder:
    def __init__(self) -> None:
        self._next = 0.0  # everything before this time has been dealt with
        self.jitter = 0.0  # the usual speed of the background, in uV/s

    def update(self, window: Floats, now: float, leak: float, least_speed: float) -> list[Stroke]:
        """The strokes that have ended by `now`, the time of the end of `window`."""
        kernel = _VELOCITY + leak * _LEVEL if leak else _VELOCITY
        velocity = np.convolve(window[-_CONTEXT - len(kernel) + 1 :], kernel, "valid")
        ranked = np.sort(velocity)
        velocity -= ranked[_CONTEXT // 2]
        spread = float(ranked[_CONTEXT * 5 // 8] - ranked[_CONTEXT * 3 // 8]) / 0.64
        self.jitter += (spread - self.jitter) * (
            1.0 if not self.jitter else 0.02 if spread > self.jitter else 0.1
        )
        speed = np.abs(velocity)
        first_time = now - _LAG - _CONTEXT / RATE
        position = max(round((self._next - first_time) * RATE), 0)
        strokes: list[Stroke] = []
        while (fast := np.flatnonzero(speed[position:] > least_speed)).size:
            begin = position + int(fast[0])
            along = velocity[: begin + _LONGEST] * (1 if velocity[begin] > 0 else -1)
            slowed = along[begin:] < _EDGE_SHARE * np.maximum.accumulate(along[begin:])
            if not slowed.any() and len(slowed) < _LONGEST:
                self._next = first_time + begin / RATE  # still moving: look again next tick
                return strokes
            position = begin + (int(slowed.argmax()) or _LONGEST)
            peak = begin + int(along[begin:position].argmax())
            still = np.flatnonzero(along[:peak] < _EDGE_SHARE * along[peak])
            start = int(still[-1]) + 1 if still.size else 0
            is_tail = speed[start:begin].max(initial=0) > speed[peak]
            if not is_tail and position - start >= _SHORTEST:
                began, fastest, ended = (first_time + index / RATE for index in (start, peak, position))
                size = float(velocity[start:position].sum()) / RATE
                # The same sample in `window`, which is ahead of the smoothed velocity.
                end = len(window) - _CONTEXT + position - round(_LAG * RATE)
                before = np.sort(window[: end - (position - start)])
                height = size if leak else float(window[end - 3 : end + 3].mean() - before[len(before) // 2])
                strokes.append(Stroke(began, fastest, ended, size, float(speed[peak]), height))
        self._next = now - _LAG
        return strokes
