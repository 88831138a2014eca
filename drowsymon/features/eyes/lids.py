"""Runs the lid network: from the forehead signal to how likely the lids are open, blinking or shut."""

import math
from typing import Any

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK_SAMPLES

OPEN, BLINK, SHUT = range(3)
STEP = 5  # samples for each answer
PATCH = 60  # samples that the first layer sees: a stroke of the lids, and the drift on both sides of it
LAG = 25  # samples by which an answer is late: long enough to see a blink come back up
MEMORY = 64
BLOCK_TICKS = 8  # its memory and context are touched only between blocks. Shorter ones would slow training
# Its memory is cut down to this after each block. It would otherwise grow over minutes of the same movement,
# to sizes that it has never met in training.
LARGEST_CELL = 3.0
# Three views, each a leaky sum of the signal's steps: the velocity, and high-passes at 1 Hz and 0.08 Hz.
# Steps carry no offset, and make DC-coupled and AC-coupled amplifiers look alike.
DECAYS = (0.0, math.exp(-2 * math.pi * 1.0 / RATE), math.exp(-2 * math.pi * 0.08 / RATE))
VIEW_UV = (6.0, 25.0, 50.0)  # above these the network's input grows like a logarithm
BLINK_VIEW = 1  # a blink's size is its peak in this view
CONTEXT = 3
INPUT_SHAPES: dict[str, list[int | str]] = {
    "views": [1, len(DECAYS), "samples"],
    "context": [2, CONTEXT],
    "hidden": [1, 2, MEMORY],
    "cell": [1, 2, MEMORY],
}
_OUTPUT_NAMES = ("shares", "next_hidden", "next_cell")
Shares = list[float]  # of OPEN, BLINK and SHUT
_USUAL_BLINK_UV = 100.0


def context(size: float, leaky: bool) -> list[float]:
    """What is known beforehand: the driver's blink size (0 if none was seen), and a device's fast leak."""
    return [float(size > 0), math.log(size / _USUAL_BLINK_UV) if size > 0 else 0.0, float(leaky)]


_FADING = np.array(DECAYS[1:])[:, None] ** np.arange(1, RATE + 1)
_UNFADING = 1 / _FADING


class LidNetwork:
    """The network takes blinks to point up. Row 0 is the signal as it is, and row 1 upside down."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._hidden = self._cell = np.zeros((1, 2, MEMORY), np.float32)
        self._known = np.zeros((2, CONTEXT), np.float32)
        self._views = np.zeros(
            (len(DECAYS), RATE + BLOCK_TICKS * TICK_SAMPLES)
        )  # a second, and then the block
        self._end = RATE

    def begin_block(self, known: list[list[float]]) -> None:
        """`known` is each row's `context`."""
        self._known = np.array(known, np.float32)
        self._cell = np.minimum(np.maximum(self._cell, -LARGEST_CELL), LARGEST_CELL)
        self._views[:, :RATE], self._end = self._views[:, self._end - RATE : self._end], RATE

    def update(self, steps: Floats) -> list[list[Shares]]:
        """From the differences from sample to sample, in up to a second of one block: by row and STEP."""
        views, first, count = self._views, self._end, len(steps)
        self._end = end = first + count
        sums = (steps * _UNFADING[:, :count]).cumsum(axis=1) + views[1:, first - 1 : first]
        views[0, first:end], views[1:, first:end] = steps, sums * _FADING[:, :count]
        newest = views[None, :, first + STEP - PATCH : end].astype(np.float32)
        feed = {"views": newest, "context": self._known, "hidden": self._hidden, "cell": self._cell}
        shares, self._hidden, self._cell = self._session.run(_OUTPUT_NAMES, feed)
        rows: list[list[Shares]] = shares[:, 0].swapaxes(0, 1).tolist()
        return rows

    @property
    def blink_view(self) -> Floats:
        """BLINK_VIEW up to now, from a second or more before the last update."""
        return self._views[BLINK_VIEW, : self._end]
