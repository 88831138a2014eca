"""`mterm`: where the 400 largest wavelet coefficients of 30 s lie. It needs no baseline."""

from collections import deque

import numpy as np

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Finding, Frame, StepByStep
from drowsymon.detect.detectors.evidence import sigmoid
from drowsymon.detect.model import Model
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICKS_PER_SECOND

# The sizes here, and the line in `update`, are as in da Silveira (2012).
_SECONDS = 30
_EVERY = 2 * TICKS_PER_SECOND
_PADDED, _LEVELS, _TERMS = 4096, 7, 400


def kept_shares(signal: Floats) -> tuple[float, float]:
    """Pa and Pb: the percentages kept at the alpha level (D3) and the beta level (D1)."""
    import pywt

    padded = np.pad(signal, (0, _PADDED - len(signal)))
    details = pywt.wavedec(padded, "db2", mode="periodization", level=_LEVELS)[1:]
    least = np.partition(np.abs(np.concatenate(details)), -_TERMS)[-_TERMS]
    alpha, beta = (100 * float((np.abs(details[-level]) >= least).mean()) for level in (3, 1))
    return alpha, beta


class BestTerms(StepByStep):
    def __init__(self, config: Config, model: Model) -> None:
        self._seconds: deque[Floats] = deque(maxlen=_SECONDS)
        self._shares: tuple[float, float] | None = None

    def update(self, frame: Frame) -> Finding | None:
        assert frame.eeg
        self._seconds.append(frame.eeg.window[-RATE:].copy())
        if len(self._seconds) == _SECONDS and frame.tick % _EVERY == 0:
            self._shares = kept_shares(np.concatenate(self._seconds))
        if self._shares is None:
            return None
        alpha, beta = self._shares
        margin = min(alpha - 25, (0.429 * alpha - 8.714 - beta) / 0.429)
        return Finding(sigmoid(margin / 2), "alpha_rise")

    def values(self) -> dict[str, float]:
        return dict(zip(("pa", "pb"), self._shares or (), strict=False))
