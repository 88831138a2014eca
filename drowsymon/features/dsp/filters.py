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
        self._output, self._next_state = map(np.ascontiguousarray, np.hsplit(_tick_matrix(), [TICK_SAMPLES]))
        self._state = np.zeros((channels, 2))

    def apply(self, ticks: Floats) -> Floats:
        """Filter consecutive ticks, shaped (tick, channel, sample). Only the state goes tick by tick."""
        work = np.empty((*ticks.shape[:2], TICK_SAMPLES + 2))
        work[..., :TICK_SAMPLES], state, next_state = ticks, self._state, self._next_state
        for tick, own_state in zip(work, work[..., TICK_SAMPLES:], strict=True):
            own_state[...] = state
            state = tick.dot(next_state)
        self._state = state
        return work @ self._output
