"""What a spectrum does not show of a window: whether something stands out of it, or repeats in it."""

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import HISTORY, RATE

CLEAN_CREST = np.log(8.0 / 4)  # peak over median size is about 4 in EEG, and 15 or more in a blink
_COARSE = 5  # samples, averaged: enough to take alpha out
_LAGS = np.arange(round(0.4 * RATE / _COARSE), round(1.2 * RATE / _COARSE) + 1)  # of a step or a heartbeat
_COUNT = 3 * RATE // _COARSE
_ONES = np.ones(_COARSE)
_NOW = np.arange(_LAGS[-1], _COUNT)
_THEN = _NOW - np.r_[0, _LAGS][:, None]
_BINS_A_HERTZ = 9  # three for each that 3 s can tell apart
_THETA_AND_ALPHA = np.array([27, 77, 63, 127])  # in those bins: 3 to 8.5 Hz, and 7 to 14 Hz
FORMS, ALPHA_PURITY = 5, 4  # how many there are, and the place of the last
# Curves with one to three bends in 3 s: about 0.3 to 0.7 Hz. A straight drift passes no high-pass.
_BENDS = np.linalg.qr(np.vander(np.linspace(-1, 1, HISTORY), 5, increasing=True))[0][:, 2:] / np.sqrt(HISTORY)


def _purities(windows: Floats) -> Floats:
    """For each range, the share that is one unchanging tone: 0.3 for EEG, and 0.7 or more for a line."""
    power = np.abs(np.fft.rfft(windows, _BINS_A_HERTZ * RATE)[:, : _THETA_AND_ALPHA[-1] + 1]) ** 2
    highest, total = (rule.reduceat(power, _THETA_AND_ALPHA, axis=1)[:, ::2] for rule in (np.maximum, np.add))
    purities: Floats = 5 * np.maximum(3 * highest / (total + 1e-9) - 0.35, 0)
    return purities


def _crest(rows: Floats) -> Floats:
    """The largest size over the median one, as a column."""
    size = np.abs(rows)
    size.sort()
    return (size[:, -1:] + 1e-9) / (size[:, size.shape[1] // 2, None] + 1e-9)


def swell_powers(windows: Floats) -> Floats:
    """For each row of 3 s that has not been through the high-pass, the power of what is slower than EEG."""
    parts = windows @ _BENDS
    powers: Floats = np.vecdot(parts, parts)
    return powers


def form(windows: Floats) -> Floats:
    """For each row of 3 s: its crest (blinks and jolts), the crest of its steps (saccades and pops), how
    closely it repeats itself (a pulse, or walking), and how pure its theta and alpha are (interference).
    Each is near 0 for plain EEG."""
    coarse = (windows.reshape(-1, _COARSE) @ _ONES).reshape(len(windows), _COUNT)
    shifted = coarse.take(_THEN, axis=1)
    power = np.vecdot(shifted, shifted) + 1e-9
    likeness = np.vecdot(shifted[:, 1:], shifted[:, :1]) / np.sqrt(power[:, 1:] * power[:, :1])
    crests = np.concatenate([_crest(windows[:, -2 * RATE :]), _crest(coarse[:, 1:] - coarse[:, :-1])], axis=1)
    repeats = 4 * likeness.max(axis=1, keepdims=True) - 1.5
    return np.concatenate([np.log(crests / 4), repeats, _purities(windows)], axis=1)
