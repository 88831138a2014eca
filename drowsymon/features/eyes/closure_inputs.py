"""What the closure network is given at each tick: the lids' movement, and the rise of the EEG's bands.

Training and the engine both make their inputs here.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drowsymon.features.dsp.spectrum import POWER_FLOOR, TOP_HZ, band_matrix
from drowsymon.stream import Floats
from drowsymon.stream.ticks import HISTORY, RATE, TICK, TICK_SAMPLES

# The rows of a window: the eye channel, half the difference between its two electrodes, the `eeg` role, a
# second posterior channel, and left less right at the back of the head.
EYE, SIDE, EEG, SECOND, ACROSS = range(ROWS := 5)
FRAMES = 5  # in a tick
FRAME_SAMPLES = TICK_SAMPLES // FRAMES
TYPICAL_BLINK_UV = 100.0  # stands in until the driver's own size is known

# A frame sees the signal as means over blocks that grow longer with their age, in samples.
_EYE_BLOCKS = (0, 3, 6, 10, 15, 20, 27, 35, 45, 57, 72, 90, 115, 150, 200, 275)
_WITNESS_BLOCKS = (0, 5, 12, 22, 35, 55, 90, 150)
EYE_MOTIONS = len(_EYE_BLOCKS) - 2
MOTIONS = EYE_MOTIONS + 2 * (len(_WITNESS_BLOCKS) - 2)

_BAND_EDGES = (3, 6, 8, 10, 12, 15, 22, 38)
_BAND_ROWS = [EYE, EEG, SECOND, ACROSS]
_USUAL_SECONDS = 60.0  # a band's rise is over its mean of about this long
_FADE = 1 - TICK / _USUAL_SECONDS
CONTEXT = 5  # flags: the blink size is known, so is the polarity; a fast leak; the EEG is frontal, posterior
WIDTH = FRAMES * MOTIONS + len(_BAND_ROWS) * (len(_BAND_EDGES) - 1) + ROWS + CONTEXT + 2
FORMAT_3_WIDTH = WIDTH - 1  # its networks lack the last input, the blinks' undershoot


def _motion_matrix(edges: tuple[int, ...]) -> Floats:
    """From a window to the differences between neighbouring blocks, frame by frame."""
    ages = np.arange(HISTORY)[::-1, None] - FRAME_SAMPLES * np.arange(FRAMES)[::-1]
    means = np.stack([((ages >= a) & (ages < b)) / (b - a) for a, b in pairwise(edges)], axis=2)
    return np.asarray(-np.diff(means).reshape(HISTORY, -1))


def _spectrum_matrix() -> Floats:
    """From a second of signal to the cosine and sine parts of its steps, which a drift hardly leaks into."""
    angles = 2 * np.pi * np.outer(np.arange(RATE), np.arange(TOP_HZ + 1)[_HZ]) / RATE
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * np.hanning(RATE + 2)[1:-1, None]
    return np.asarray(np.diff(np.eye(RATE + 1)) @ waves)


_HZ = slice(_BAND_EDGES[0], _BAND_EDGES[-1])
_EYE_MOTION, _WITNESS_MOTION = _motion_matrix(_EYE_BLOCKS), _motion_matrix(_WITNESS_BLOCKS)
_SPECTRUM = _spectrum_matrix()
_BANDS = np.tile(band_matrix({str(band): band for band in pairwise(_BAND_EDGES)})[_HZ], (2, 1))


def band_logs(windows: Floats) -> Floats:
    """By tick, row with bands, and band: the log power of the last second."""
    parts = windows[:, _BAND_ROWS, -RATE - 1 :].reshape(-1, RATE + 1) @ _SPECTRUM
    return np.log((parts * parts) @ _BANDS + POWER_FLOOR).reshape(len(windows), len(_BAND_ROWS), -1)


class ClosureInputs:
    """It keeps its own running mean of the bands, so that it needs no calibration."""

    def __init__(self, usual: Floats | None = None, seconds: float = 0.0) -> None:
        """Training starts from the `usual` band logs of so many seconds; a drive starts from nothing."""
        self._weights = np.full((len(_BAND_ROWS), 1), (1 - _FADE ** (seconds / TICK)) / (1 - _FADE))
        self._sums = self._weights * (np.zeros(len(_BAND_EDGES) - 1) if usual is None else usual)

    def of(
        self, windows: Floats, present: NDArray[np.bool_], size: Floats, context: Floats, undershoot: Floats
    ) -> Floats:
        """By tick: the last 3 s of the ROWS, which of those can be trusted, the size of a blink with its
        sign, the CONTEXT, and the undershoot of a blink or 0."""
        count = len(windows)
        scales = present[:, : EEG + 1] / size[:, None]
        scales[:, EEG] *= context[:, -1]  # elsewhere than at the back, it carries the lids too
        motions = [
            ((windows[:, row] @ matrix) * scales[:, row, None]).reshape(count, FRAMES, -1)
            for row, matrix in ((EYE, _EYE_MOTION), (SIDE, _WITNESS_MOTION), (EEG, _WITNESS_MOTION))
        ]
        logs, counted = band_logs(windows), present[:, _BAND_ROWS, None]
        fading = _FADE ** np.arange(1, count + 1)[:, None, None]
        sums = fading * (self._sums + (logs * counted / fading).cumsum(axis=0))
        weights = fading * (self._weights + (counted / fading).cumsum(axis=0))
        self._sums, self._weights = sums[-1], weights[-1]
        rises = (logs - sums / np.maximum(weights, 1e-9)) * counted
        known = weights.max(axis=1) * (1 - _FADE)
        parts = np.concatenate(motions, axis=2).reshape(count, -1), rises.reshape(count, -1)
        return np.concatenate([*parts, present, context, known, 2 * undershoot[:, None]], axis=1)
