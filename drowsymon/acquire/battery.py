"""Tells of a headset's low battery."""

import math

import numpy as np

from drowsymon.stream import Floats, Notice

_LOW, _STEP = 15.0, 5.0  # percent: it is told at this level, and again at each step below
_MOST_VOLTS = 5.0


class Battery:
    def __init__(self) -> None:
        self._next, self._in_percent = _LOW, False

    def add(self, levels: Floats) -> list[Notice]:
        """0 stands for no reading. Some boards give volts, from which no share can be told."""
        if not len(known := levels[(levels > 0) & (levels <= 100)]):
            return []
        level = float(np.median(known))
        self._in_percent |= level > _MOST_VOLTS
        if level > _LOW + _STEP:
            self._next = _LOW
        if not self._in_percent or level > self._next:
            return []
        self._next = _STEP * (math.ceil(level / _STEP) - 1)
        return [Notice("battery_low", f"The headset's battery is low: {level:.0f}%. Charge it soon.")]
