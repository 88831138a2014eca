"""Runs the lid network: from the forehead signal to how likely the lids are open, blinking or shut."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK_SAMPLES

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
OUTPUT_NAMES = ("shares", "next_hidden", "next_cell")
Memory = tuple[NDArray[np.float32], NDArray[np.float32]]
_USUAL_BLINK_UV = 100.0
# It is trained on 20 s at a time. Over minutes of the same movement, its memory would grow to sizes that it
# has never met. Of the limits tried on the unsealed recordings, this found the most closures.
_LARGEST_CELL = np.float32(3.0)


def context(size: float, leaky: bool) -> list[float]:
    """What is known beforehand: the driver's blink size (0 if none was seen), and a device's fast leak."""
    return [float(size > 0), math.log(size / _USUAL_BLINK_UV) if size > 0 else 0.0, float(leaky)]


def _view_matrices() -> Floats:
    """For each view: from its last value and a tick's steps to that tick's values."""
    lags = np.arange(TICK_SAMPLES) - np.arange(-1, TICK_SAMPLES)[:, None]
    return np.array([np.where(lags >= 0, decay ** np.abs(lags), 0.0) for decay in DECAYS])


_VIEW_MATRICES = _view_matrices()
_SIGNS = np.array([1, -1], np.float32)[:, None, None]


class LidNetwork:
    """The network takes blinks to point up. Row 0 is the signal as it is, and row 1 upside down."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._hidden = self._cell = np.zeros((1, 2, MEMORY), np.float32)
        self._work = np.zeros((len(DECAYS), 1, 1 + TICK_SAMPLES))
        self.views = np.zeros((len(DECAYS), RATE))  # the last second

    def update(self, steps: Floats, known: NDArray[np.float32]) -> list[list[list[float]]]:
        """From one tick's differences from sample to sample: for each row and each STEP, the shares of
        OPEN, BLINK and SHUT."""
        self._work[:, 0, 0], self._work[:, 0, 1:] = self.views[:, -1], steps
        self.views = np.concatenate(
            [self.views[:, TICK_SAMPLES:], (self._work @ _VIEW_MATRICES)[:, 0]], axis=1
        )
        newest = self.views[:, STEP - PATCH - TICK_SAMPLES :].astype(np.float32) * _SIGNS
        feed = {"views": newest, "context": known, "hidden": self._hidden, "cell": self._cell}
        shares, self._hidden, cell = self._session.run(OUTPUT_NAMES, feed)
        self._cell = np.minimum(np.maximum(cell, -_LARGEST_CELL), _LARGEST_CELL)
        rows: list[list[list[float]]] = shares.tolist()
        return rows

    def memory(self, row: int) -> Memory:
        return self._hidden[0, row].copy(), self._cell[0, row].copy()

    def rewind(self, row: int, memory: Memory) -> None:
        self._hidden[0, row], self._cell[0, row] = memory
