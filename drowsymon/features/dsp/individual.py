"""The individual alpha frequency, and the bands that follow from it."""

import numpy as np

from drowsymon.features.dsp.spectrum import BANDS, POWER_FLOOR, Bands
from drowsymon.stream import Floats

USUAL_ALPHA_HZ = 10.0
_MULTIPLES = {
    "delta": (0.2, 0.4), "theta": (0.4, 0.6),
    "lower_alpha_1": (0.6, 0.8), "lower_alpha_2": (0.8, 1.0), "upper_alpha": (1.0, 1.2),
    "beta_1": (1.2, 1.8), "beta_2": (1.8, 2.5), "beta_3": (2.5, 3.0),
}  # fmt: skip
_LEAST_PROMINENCE = 1.6  # times the 1/f background


def alpha_frequency(hz: Floats, density: Floats) -> float | None:
    """The peak in 8-13 Hz, or None if nothing there stands out from the background."""
    width = max(round(1 / (hz[1] - hz[0])), 1) | 1
    level = np.log(np.convolve(density, np.ones(width) / width, "same") + POWER_FLOOR)
    flanks = ((hz >= 3) & (hz <= 6)) | ((hz >= 15) & (hz <= 19))
    background = np.polyval(np.polyfit(np.log(hz[flanks]), level[flanks], 1), np.log(np.maximum(hz, 1)))
    peaks = [
        i
        for i in np.flatnonzero((hz >= 8) & (hz <= 13))
        if level[i - 1] < level[i] >= level[i + 1] and level[i] - background[i] > np.log(_LEAST_PROMINENCE)
    ]
    if not peaks:
        return None
    top = max(peaks, key=lambda i: level[i])
    left, middle, right = level[top - 1 : top + 2]
    return round(float(hz[top] + (hz[1] - hz[0]) * (left - right) / (2 * (left - 2 * middle + right))), 2)


def individual_bands(alpha_hz: float) -> Bands:
    return {name: (low * alpha_hz, high * alpha_hz) for name, (low, high) in _MULTIPLES.items()}


def scaled_bands(alpha_hz: float) -> Bands:
    """The usual five bands, with their inner edges moved to the driver's own alpha."""
    low, high = 0.8 * alpha_hz, 1.2 * alpha_hz
    slow = 0.4 * alpha_hz
    return {**BANDS, "delta": (1, slow), "theta": (slow, low), "alpha": (low, high), "beta": (high, 30)}
