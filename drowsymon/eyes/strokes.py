"""Finds strokes: the fast one-way movements of the forehead signal that a moving lid makes.

Working on velocity rather than level makes DC-coupled and AC-coupled amplifiers look alike. A blink is
a closing stroke with an opening one at once; in a closure the opening one comes later.
"""

from typing import NamedTuple

import numpy as np

from drowsymon.dsp.frontend import HISTORY, sliding_ticks
from drowsymon.dsp.resample import RATE, TICK_SAMPLES
from drowsymon.stream import Floats

# A mean over 0.1 s cancels 10 Hz, so that alpha is not taken for movement.
_SMOOTHING = np.convolve(np.ones(10) / 10, np.ones(4) / 4)
_LEVEL = np.convolve(_SMOOTHING, [0.5, 0.5])
_VELOCITY = np.convolve(_SMOOTHING, [RATE, -RATE])
_LAG = (len(_VELOCITY) - 1) / 2 / RATE
_CONTEXT = 2 * RATE  # of velocity, whose median is the drift
_EIGHTHS = slice(_CONTEXT * 3 // 8, _CONTEXT * 5 // 8 + 1, _CONTEXT // 8)
_LEAST_SPEED = 300.0  # uV/s
_EDGE_SHARE = 0.2  # a stroke lasts while its speed is above this share of its peak
_SHORTEST, _LONGEST = 7, 60  # samples; anything shorter is an electrode pop


class Stroke(NamedTuple):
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

    def preview(self, signal: Floats, leak: float) -> None:
        """Work out the velocity for all ticks at once. `signal` is 3 s of history, then their samples."""
        kernel = _VELOCITY + leak * _LEVEL if leak else _VELOCITY
        velocity = np.convolve(signal[HISTORY + TICK_SAMPLES - _CONTEXT - len(kernel) + 1 :], kernel, "valid")
        self._velocities = sliding_ticks(velocity, _CONTEXT)
        low, drift, high = np.sort(self._velocities, axis=1)[:, _EIGHTHS].T
        fastest = np.abs(self._velocities[:, -TICK_SAMPLES:] - drift[:, None]).max(axis=1)
        self._ticks = list(zip(drift.tolist(), (high - low).tolist(), fastest.tolist(), strict=True))

    def update(self, index: int, window: Floats, now: float, leak: float) -> list[Stroke]:
        """The strokes that have ended by `now`, at the previewed tick `index`, whose 3 s are `window`."""
        drift, spread, fastest = self._ticks[index]
        least_speed, spread = max(_LEAST_SPEED, 2.5 * self.jitter), spread / 0.64  # as a standard deviation
        self.jitter += (spread - self.jitter) * (
            1.0 if not self.jitter else 0.02 if spread > self.jitter else 0.1
        )
        first_time = now - _LAG - _CONTEXT / RATE
        position = max(round((self._next - first_time) * RATE), 0)
        self._next = now - _LAG
        if fastest <= least_speed and position >= _CONTEXT - TICK_SAMPLES:
            return []
        velocity = self._velocities[index] - drift
        speed = np.abs(velocity)
        strokes: list[Stroke] = []
        while (fast := (speed[position:] > least_speed).nonzero()[0]).size:
            begin = position + int(fast[0])
            along = velocity[: begin + _LONGEST] if velocity[begin] > 0 else -velocity[: begin + _LONGEST]
            slowed = along[begin:] < _EDGE_SHARE * np.maximum.accumulate(along[begin:])
            length = int(slowed.argmax())
            if not length and len(slowed) < _LONGEST:
                self._next = first_time + begin / RATE  # still moving: look again next tick
                return strokes
            position = begin + (length or _LONGEST)
            peak = begin + int(along[begin:position].argmax())
            still = (along[:peak] < _EDGE_SHARE * along[peak]).nonzero()[0]
            start = int(still[-1]) + 1 if still.size else 0
            is_tail = start < begin and max(speed[start:begin].tolist()) > speed[peak]
            if not is_tail and position - start >= _SHORTEST:
                began, fastest, ended = (first_time + index / RATE for index in (start, peak, position))
                size = sum(velocity[start:position].tolist()) / RATE
                # The same sample in `window`, which is ahead of the smoothed velocity.
                end = len(window) - _CONTEXT + position - round(_LAG * RATE)
                before = np.sort(window[: end - (position - start)])
                height = (
                    size
                    if leak
                    else float(sum(window[end - 3 : end + 3].tolist()) / 6 - before[len(before) // 2])
                )
                strokes.append(Stroke(began, fastest, ended, size, float(speed[peak]), height))
        return strokes
