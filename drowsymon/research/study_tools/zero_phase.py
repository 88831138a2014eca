"""Zero-phase filtering for whole recordings, which the causal live path cannot use."""

import numpy as np
from scipy import signal

from drowsymon.errors import DrowsymonError
from drowsymon.stream import Floats


def zero_phase(samples: Floats, rate: float, low: float, high: float | None = None) -> Floats:
    """A 4th-order Butterworth, forwards and backwards, down the rows. Missing samples stay missing."""
    if len(samples) < 2 * rate:
        raise DrowsymonError("The recording is shorter than 2 s, too short for this.")
    missing = ~(np.abs(samples) < 1e8)
    filled, rows = np.where(missing, 0.0, samples), np.arange(len(samples))
    for column in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        known = ~missing[:, column]
        filled[:, column] = np.interp(rows, rows[known], samples[known, column])
    if high:
        sections = signal.butter(4, [low, high], "bandpass", fs=rate, output="sos")
    else:
        sections = signal.butter(4, low, "highpass", fs=rate, output="sos")
    return np.where(missing, np.nan, signal.sosfiltfilt(sections, filled, axis=0, padlen=round(rate)))
