"""The standard-deviation rule for rejecting half-second segments."""

import numpy as np
from numpy.typing import NDArray

from drowsymon.stream import Floats

# These are as in Amabile (2008).
SEGMENT_SECONDS = 0.5
CLEAN_SECONDS = 20.0
_LIMIT = 3.0
_RUN_SHARE, _TOTAL_SHARE = 0.05, 0.10
# Ours, to spare the brain's own large waves: alpha with a margin, and about the largest slow wave.
_ALPHA_HZ = (7.0, 14.0)
_LARGEST_SLOW_WAVE_UV = 250.0


def clean_sigma(segments: Floats) -> float:
    """Sigma of 20 s of ordinary signal: the segments around the lower quartile of power.

    The very quietest would be dropouts, and would make everything else an outlier.
    """
    variances = np.sort(segments.var(axis=1))
    variances = variances[variances > 0] if variances.any() else variances
    count = min(round(CLEAN_SECONDS / SEGMENT_SECONDS), max(len(variances) * 3 // 4, 1))
    first = max(len(variances) * 2 // 5 - count // 2, 0)
    return float(np.sqrt(variances[first : first + count].mean()))


def outliers(segments: Floats, sigma: float) -> NDArray[np.bool_]:
    """Over 5% of a segment's samples in a row, or over 10% in all, lie outside 3 sigma."""
    outside = np.abs(segments) > _LIMIT * sigma
    total = outside.cumsum(axis=1)
    run = total - np.maximum.accumulate(np.where(outside, 0, total), axis=1)
    length = segments.shape[1]
    found: NDArray[np.bool_] = (run.max(axis=1) > _RUN_SHARE * length) | (
        total[:, -1] > _TOTAL_SHARE * length
    )
    return found


def is_brain(context: Floats, rate: float) -> bool:
    """Is the large signal in the last half second an alpha burst, or part of a train of slow waves?

    `context` is the 3 s that end with it. A blink or a jolt stands alone; sleep's slow waves do not.
    """
    length = round(SEGMENT_SECONDS * rate)
    segment = context[-length:]
    power = np.abs(np.fft.rfft(segment - segment.mean())) ** 2
    hz = np.fft.rfftfreq(length, 1 / rate)
    if power[(hz >= _ALPHA_HZ[0]) & (hz <= _ALPHA_HZ[1])].sum() > 0.5 * power.sum():
        return True
    peak = np.abs(context).max()
    slow = power[hz < _ALPHA_HZ[0]].sum() > 0.5 * power.sum()
    return bool(slow and peak < _LARGEST_SLOW_WAVE_UV and np.median(np.abs(context)) > 0.13 * peak)


def rejected_segments(signal: Floats, rate: float) -> NDArray[np.bool_]:
    """For each whole half second of a high-passed signal: is it an artifact?"""
    length = round(SEGMENT_SECONDS * rate)
    segments = signal[: len(signal) // length * length].reshape(-1, length)
    if not len(segments):
        return np.zeros(0, dtype=bool)
    rejected = outliers(segments, clean_sigma(segments))
    for index in np.flatnonzero(rejected):
        rejected[index] = not is_brain(segments[max(index - 5, 0) : index + 1].ravel(), rate)
    return rejected
