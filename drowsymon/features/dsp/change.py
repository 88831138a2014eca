"""Seven measures of activity in a band, and a rule that marks sudden changes in one of them."""

from collections import deque

import numpy as np

from drowsymon.stream import Floats

METRICS = ("spectral_energy", "energy", "spectral_max", "zero_crossings", "above_median", "slope", "haar")
STEP_SECONDS = 0.5  # between windows of 1 s


def band_metrics(windows: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """All of METRICS for 1 s windows, along a new last axis."""
    length = windows.shape[-1]
    hz = np.fft.rfftfreq(length, 1 / rate)
    inside = (hz >= band[0]) & (hz <= band[1])
    power = np.abs(np.fft.rfft(windows * np.hanning(length))[..., inside]) ** 2
    signal = np.fft.irfft(np.fft.rfft(windows) * inside, length)
    size = np.abs(signal)
    pairs = signal[..., : length - 1 : 2] + signal[..., 1::2]
    return np.stack([
        power.mean(axis=-1),
        (signal**2).mean(axis=-1),
        power.max(axis=-1),
        (np.diff(np.signbit(signal))).sum(axis=-1),
        (size > 1.2 * np.median(size, axis=-1, keepdims=True)).sum(axis=-1),
        np.abs(np.diff(signal)).mean(axis=-1),
        np.abs(pairs).mean(axis=-1) / np.sqrt(2),
    ], axis=-1)  # fmt: skip


class ChangeRule:
    """Compares the last two values with the two before, on a log scale and against their usual spread."""

    _SIGMAS = 2.0  # the source says only that the threshold must adapt
    _MEMORY = 240  # two minutes

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=4)
        self._count = 0
        self._mean = self._variance = 0.0
        self.level = 0.0  # against the running mean

    def add(self, value: float) -> int:
        """+1 or -1 at a change to above or below the running mean; otherwise 0."""
        self._recent.append(float(np.log(value + 1e-9)))
        self._count += 1
        self._mean += (self._recent[-1] - self._mean) / min(self._count, self._MEMORY)
        if len(self._recent) < 4:
            return 0
        first, second, third, fourth = self._recent
        change = (third + fourth - first - second) / 2
        self.level = (third + fourth) / 2 - self._mean
        large = self._count > 10 and change**2 > self._SIGMAS**2 * self._variance
        self._variance += (change**2 - self._variance) / min(self._count - 3, self._MEMORY)
        return (1 if self.level > 0 else -1) if large else 0
