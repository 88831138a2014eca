"""What a spectrum does not show of a window: whether something stands out of it, or repeats in it."""

import numpy as np

from drowsymon.dsp.resample import RATE
from drowsymon.stream import Floats

CLEAN_CREST = np.log(8.0 / 4)  # peak over median size is about 4 in EEG, and 15 or more in a blink
_COARSE = 5  # samples, averaged: enough to take alpha out
_LAGS = np.arange(round(0.4 * RATE / _COARSE), round(1.2 * RATE / _COARSE) + 1)  # of a step or a heartbeat
_COUNT = 3 * RATE // _COARSE
_NOW = np.arange(_LAGS[-1], _COUNT)
_THEN = _NOW - np.r_[0, _LAGS][:, None]
_TONES_HZ = np.arange(3.0, 14.05, 1 / 9)  # three for each that 3 s can tell apart
_RANGES = _TONES_HZ < 8.5, _TONES_HZ >= 7  # theta and alpha
_ANGLES = 2 * np.pi * np.outer(np.arange(3 * RATE) / RATE, _TONES_HZ)
_TONES = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)])
FORMS = 5


def _purities(windows: Floats) -> list[Floats]:
    """For each range, the share that is one unchanging tone: 0.3 for EEG, and 0.7 or more for a line."""
    power = ((windows @ _TONES) ** 2).reshape(len(windows), 2, -1).sum(axis=1)
    shares = (3 * part.max(axis=1) / (part.sum(axis=1) + 1e-9) for part in (power[:, own] for own in _RANGES))
    return [5 * np.maximum(share - 0.35, 0) for share in shares]


def _crest(rows: Floats) -> Floats:
    size = np.sort(np.abs(rows), axis=1) + 1e-9
    crest: Floats = np.log(size[:, -1] / size[:, size.shape[1] // 2] / 4)
    return crest


def form(windows: Floats) -> Floats:
    """For each row of 3 s: its crest (blinks and jolts), the crest of its steps (saccades and pops), how
    closely it repeats itself (a pulse, or walking), and how pure its theta and alpha are (interference).
    Each is near 0 for plain EEG."""
    coarse = windows.reshape(len(windows), _COUNT, _COARSE).sum(axis=2)
    shifted = coarse.take(_THEN, axis=1)
    power = np.vecdot(shifted, shifted) + 1e-9
    likeness = np.vecdot(shifted[:, 1:], shifted[:, :1]) / np.sqrt(power[:, 1:] * power[:, :1])
    steps = coarse[:, 1:] - coarse[:, :-1]
    crests = _crest(windows[:, -2 * RATE :]), _crest(steps)
    return np.stack([*crests, 4 * likeness.max(axis=1) - 1.5, *_purities(windows)], axis=1)
