"""The published blink method: peaks at 2-20 Hz, above a threshold that follows the driver's amplitude."""

from collections import deque
from statistics import fmean

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

SEPARATION = 0.156  # seconds between two blinks, at least
# These are as in Dias (2015).
MAXIMA_SECONDS = 15.0
LARGEST_UV = 400.0
NOISE_RATIO = 1.6
REACH = 30  # samples that the band-pass needs on each side


def _low_pass(hz: float) -> Floats:
    kernel = np.sinc(2 * hz * np.arange(-REACH, REACH + 1) / RATE) * np.hanning(2 * REACH + 1)
    scaled: Floats = kernel / kernel.sum()
    return scaled


_BAND_PASS = _low_pass(20) - _low_pass(1)  # so short a kernel has half its gain at 2 Hz


def band_pass(signal: Floats) -> Floats:
    """Without delay, and `REACH` samples shorter at each end."""
    return np.convolve(signal, _BAND_PASS, "valid").astype(np.float64)


def threshold(amplitude: float) -> float:
    """Half of the driver's amplitude for small blinks, falling to 0.37 of it at 185 uV."""
    return min(max(0.5 - 0.13 * (amplitude - 100) / 85, 0.37), 0.5) * amplitude


def peaks(band: Floats, least: float) -> list[int]:
    """Samples above `least` that are the highest within the separation on each side."""
    room = round(SEPARATION * RATE)
    tops = np.flatnonzero((band[1:-1] > least) & (band[1:-1] > band[:-2]) & (band[1:-1] >= band[2:])) + 1
    return [top for top in tops.tolist() if band[top] >= band[max(top - room, 0) : top + room].max()]


class Amplitude:
    """The driver's own blink: the mean of the largest in each of the last 15 s periods that had one."""

    def __init__(self) -> None:
        self._maxima: deque[tuple[int, float]] = deque(maxlen=12)
        self.size = 0.0

    def add(self, t: float, size: float) -> None:
        entry = (int(t // MAXIMA_SECONDS), size)
        if self._maxima and self._maxima[-1][0] == entry[0]:
            entry = max(self._maxima.pop(), entry)
        self._maxima.append(entry)
        self.size = fmean(size for _, size in self._maxima)
