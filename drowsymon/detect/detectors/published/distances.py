"""`md-fourier` and `md-wavelet`: the published plain Mahalanobis distances, with Mardia's test."""

import math
from collections import deque
from statistics import median
from typing import ClassVar

import numpy as np

from drowsymon.detect.detectors.base import Finding, Frame, StepByStep, Usual
from drowsymon.detect.detectors.evidence import against
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline
from drowsymon.stream.ticks import TICKS_PER_SECOND

# This, and the weights and thresholds below, are as in da Silveira (2012).
_EVERY = 2 * TICKS_PER_SECOND


def _chi_square_tail(value: float, degrees: int) -> float:
    """Exact for whole degrees of freedom, by recurrence; scipy is too slow to import on the live path."""
    half = max(value / 2, 1e-300)
    tail, shape = (math.erfc(math.sqrt(half)), 0.5) if degrees % 2 else (0.0, 0.0)
    while 2 * shape < degrees:
        tail += math.exp(shape * math.log(half) - half - math.lgamma(shape + 1))
        shape += 1
    return tail


def mardia(samples: Floats) -> tuple[float, float]:
    """The p values of multivariate skewness and kurtosis. Small ones mean: not normal."""
    count, size = samples.shape
    centred = samples - samples.mean(axis=0)
    products = centred @ np.linalg.pinv(centred.T @ centred / count) @ centred.T
    skewness = count * float((products**3).mean()) / 6
    kurtosis = (float((products.diagonal() ** 2).mean()) - size * (size + 2)) / math.sqrt(
        8 * size * (size + 2) / count
    )
    return _chi_square_tail(skewness, size * (size + 1) * (size + 2) // 6), math.erfc(
        abs(kurtosis) / math.sqrt(2)
    )


class _PlainDistance(StepByStep):
    """A weighted sum of squared distances, one for each group of features, every 2 s on 3 s windows."""

    weights: ClassVar[dict[str, float]]
    threshold: ClassVar[float]
    median_of: ClassVar[int]

    def features(self, window: Floats) -> dict[str, Floats]:
        raise NotImplementedError

    def update(self, frame: Frame) -> Finding | None:
        if frame.eeg and self._groups and frame.tick % _EVERY == 0:
            total = 0.0
            for name, values in self.features(frame.eeg.window).items():
                mean, inverse = self._groups[name]
                total += self.weights[name] * float((values - mean) @ inverse @ (values - mean))
            self._distances.append(total)
        if not self._distances:
            return None
        return Finding(against(median(self._distances), self.threshold), "unusual_eeg")

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        windows = usual.eeg.window
        rows = [
            self.features(window)
            for window in windows[:: min(_EVERY // TICKS_PER_SECOND, max(len(windows) // 12, 1))]
        ]
        baseline: Baseline = {}
        for name in self.weights:
            samples = np.array([row[name] for row in rows])
            baseline[f"{name}_mean"] = samples.mean(axis=0).tolist()
            baseline[f"{name}_covariance"] = np.cov(samples.T).ravel().tolist()
            baseline[f"{name}_mardia"] = list(mardia(samples))
        return baseline

    def use(self, baseline: Baseline) -> None:
        self._distances: deque[float] = deque(maxlen=self.median_of)
        self._groups: dict[str, tuple[Floats, Floats]] = {}
        self._normality: dict[str, float] = {}
        for name in self.weights if baseline else ():
            mean = np.array(baseline[f"{name}_mean"])
            covariance = np.reshape(baseline[f"{name}_covariance"], (len(mean), len(mean)))
            self._groups[name] = mean, np.linalg.pinv(covariance)
            skewness, kurtosis = baseline[f"{name}_mardia"]
            self._normality |= {f"{name}_skewness_p": skewness, f"{name}_kurtosis_p": kurtosis}

    def values(self) -> dict[str, float]:
        normal = min(self._normality.values()) > 0.05
        return {"distance": median(self._distances), "normal": float(normal), **self._normality}


class FourierDistance(_PlainDistance):
    weights: ClassVar = {"alpha": 0.9, "theta": 0.1}
    threshold = 10.0
    median_of = 1

    def features(self, window: Floats) -> dict[str, Floats]:
        # In 3 s, every third bin is a whole number of hertz.
        spectrum = np.abs(np.fft.rfft(window * np.hanning(len(window))))[::3]
        return {"alpha": spectrum[8:13], "theta": spectrum[4:8]}


class WaveletDistance(_PlainDistance):
    weights: ClassVar = {"levels": 1.0}
    threshold = 20.0
    median_of = 7

    def features(self, window: Floats) -> dict[str, Floats]:
        import pywt

        _, alpha, _, beta = pywt.wavedec(window.copy(), "db2", level=3)
        return {"levels": np.array([alpha @ alpha, alpha.mean(), beta @ beta, beta.mean()])}
