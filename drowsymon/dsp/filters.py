"""The causal high-pass of the live path, as one matrix product a tick.

It equals scipy's second-order Butterworth, whose import alone would take half the start-up time.
"""

import math

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK_SAMPLES

HIGH_PASS_HZ = 1.0  # where the delta band begins


def _tick_matrix() -> Floats:
    """Maps a tick's samples and the filter's two state values to its output and next state."""
    k = math.tan(math.pi * HIGH_PASS_HZ / RATE)
    gain = 1 / (1 + math.sqrt(2) * k + k * k)
    a1, a2 = 2 * (k * k - 1) * gain, (1 - math.sqrt(2) * k + k * k) * gain
    *inputs, z1, z2 = np.eye(TICK_SAMPLES + 2)
    outputs = []
    for x in inputs:
        y = gain * x + z1
        z1, z2 = -2 * gain * x - a1 * y + z2, gain * x - a2 * y
        outputs.append(y)
    return np.stack([*outputs, z1, z2], axis=1)


class HighPass:
    """Starts at rest, so feed it signals whose first value has been subtracted."""

    def __init__(self, channels: int) -> None:
        self._matrix = _tick_matrix()
        self._work = np.zeros((channels, TICK_SAMPLES + 2))

    def apply(self, ticks: Floats) -> Floats:
        """Filter consecutive ticks, shaped (tick, channel, sample)."""
        filtered = np.empty(ticks.shape)
        work = self._work
        for index, tick in enumerate(ticks):
            work[:, :TICK_SAMPLES] = tick
            work = work @ self._matrix
            filtered[index] = work[:, :TICK_SAMPLES]
        self._work = work
        return filtered
