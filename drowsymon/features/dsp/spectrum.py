"""Welch spectra and band powers of short windows, from precomputed matrices."""

from collections.abc import Mapping

import numpy as np

from drowsymon.stream import Floats

Bands = Mapping[str, tuple[float, float]]

BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "gamma": (30, 45)}
TOP_HZ = 45
POWER_FLOOR = 1e-6  # uV^2: keeps logarithms and ratios finite


class Welch:
    """Density in uV^2/Hz at 0, 1 .. 45 Hz, from 1 s Hann segments that overlap by half."""

    def __init__(self, rate: int, window: int) -> None:
        starts = np.arange(window - rate, -1, -(rate - rate // 2))[::-1]
        self._segments = starts[:, None] + np.arange(rate)
        taper = np.hanning(rate + 1)[:-1]
        angles = 2 * np.pi * np.outer(np.arange(rate), np.arange(TOP_HZ + 1)) / rate
        basis = np.hstack([np.cos(angles), np.sin(angles)]) * taper[:, None]
        basis -= basis.mean(axis=0)  # the same as taking the mean off each segment
        basis *= np.sqrt(2 / (rate * (taper**2).sum() * len(starts)))
        basis[:, 0] /= np.sqrt(2)
        self._basis = basis
        self._parts = 2 * len(starts)

    def density(self, windows: Floats) -> Floats:
        """One spectrum for each row."""
        parts = windows.take(self._segments, axis=1).reshape(-1, len(self._basis)) @ self._basis
        parts *= parts
        density: Floats = parts.reshape(len(windows), self._parts, TOP_HZ + 1).sum(axis=1)
        return density


def band_matrix(bands: Bands = BANDS) -> Floats:
    """The bands of the networks' inputs and of stored baselines, where bin f stands for f to f + 1 Hz."""
    bins = np.arange(TOP_HZ + 1)
    shares = [np.minimum(bins + 1, high) - np.maximum(bins, low) for low, high in bands.values()]
    return np.array(shares, dtype=np.float64).clip(0, 1).T.copy()


def power_matrix(bands: Bands = BANDS) -> Floats:
    """`density @ power_matrix()` is the power in each band, as it is reported. Bin f stands for the hertz
    around f, so a tone on an edge counts half to each side."""
    return band_matrix({name: (low + 0.5, high + 0.5) for name, (low, high) in bands.items()})
