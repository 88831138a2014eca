"""Runs the lid network: from the forehead signal to how likely the lids are open, blinking or shut."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drowsymon.dsp.resample import RATE, TICK_SAMPLES
from drowsymon.stream import Floats

OPEN, BLINK, SHUT = range(3)
STEP = 5  # samples for each answer
PATCH = 60  # samples that the first layer sees: a stroke of the lids, and the drift on both sides of it
LAG = 25  # samples by which an answer is late: long enough to see a blink come back up
MEMORY = 64
# Three views, each a leaky sum of the signal's steps: the velocity, and high-passes at 1 Hz and 0.08 Hz.
# Steps carry no offset, and make DC-coupled and AC-coupled amplifiers look alike.
DECAYS = (0.0, math.exp(-2 * math.pi * 1.0 / RATE), math.exp(-2 * math.pi * 0.08 / RATE))
VIEW_UV = (6.0, 25.0, 50.0)  # above these the network's input grows like a logarithm
BLINK_VIEW = 1  # a blink's size is its peak in this view
CONTEXT = 3
INPUT_SHAPES = {
    "views": [2, len(DECAYS), TICK_SAMPLES + PATCH - STEP],
    "context": [2, CONTEXT],
    "hidden": [1, 2, MEMORY],
    "cell": [1, 2, MEMORY],
}
Memory = tuple[NDArray[np.float32], NDArray[np.float32]]
_USUAL_BLINK_UV = 100.0
# It is trained on 20 s at a time. Over minutes of the same movement, its memory would grow to sizes that it
# has never met. Of the limits tried on the unsealed recordings, this found the most closures.
_LARGEST_CELL = np.float32(3.0)


def context(size: float, leaky: bool) -> list[float]:
    """What is known beforehand: the driver's blink size (0 if none was seen), and a device's fast leak."""
    return [float(size > 0), math.log(size / _USUAL_BLINK_UV) if size > 0 else 0.0, float(leaky)]


class Views:
    def __init__(self) -> None:
        lags = np.arange(TICK_SAMPLES) - np.arange(-1, TICK_SAMPLES)[:, None]
        self._matrices = np.array([np.where(lags >= 0, decay ** np.abs(lags), 0.0) for decay in DECAYS])
        self._work = np.zeros((len(DECAYS), 1, 1 + TICK_SAMPLES))
        self.recent = np.zeros((len(DECAYS), RATE))

    def add(self, steps: Floats) -> None:
        """One tick's differences from sample to sample."""
        self._work[:, 0, 0], self._work[:, 0, 1:] = self.recent[:, -1], steps
        new = (self._work @ self._matrices)[:, 0]
        self.recent = np.concatenate([self.recent[:, TICK_SAMPLES:], new], axis=1)


class LidNetwork:
    """The network takes blinks to point up. Row 0 is the signal as it is, and row 1 upside down."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._signs = np.array([1, -1], np.float32)[:, None, None]
        self._hidden = self._cell = np.zeros((1, 2, MEMORY), np.float32)

    def update(self, views: Floats, known: NDArray[np.float32]) -> list[list[list[float]]]:
        """For each row and each step of the newest tick, the shares of OPEN, BLINK and SHUT."""
        newest = views[:, STEP - PATCH - TICK_SAMPLES :].astype(np.float32) * self._signs
        feed = {"views": newest, "context": known, "hidden": self._hidden, "cell": self._cell}
        shares, self._hidden, cell = self._session.run(None, feed)
        self._cell = np.minimum(np.maximum(cell, -_LARGEST_CELL), _LARGEST_CELL)
        rows: list[list[list[float]]] = shares.tolist()
        return rows

    def memory(self, row: int) -> Memory:
        return self._hidden[0, row].copy(), self._cell[0, row].copy()

    def rewind(self, row: int, memory: Memory) -> None:
        self._hidden[0, row], self._cell[0, row] = memory
