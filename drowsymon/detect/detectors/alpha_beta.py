"""The rise of alpha over beta in the last minute, as a sign of tiredness.

In simulator drives it follows an eye tracker's PERCLOS once drowsiness is clear, but not as it begins. Blinks
leak into it less than into (theta + alpha) / beta.
"""

import math
from collections import deque

import numpy as np

from drowsymon.detect.detectors.base import Finding
from drowsymon.features.spectra import FINE_EDGES, Spectra

_STEPS = 60
_RISE = math.log(3)  # about what alert drivers stay below for 95% of the time
_LOWS = np.array(FINE_EDGES[:-1])
_ALPHA, _BETA = (_LOWS >= 8) & (_LOWS < 12), (_LOWS >= 13) & (_LOWS < 28)
_BALANCE = _ALPHA / _ALPHA.sum() - _BETA / _BETA.sum()
_RISEN = Finding(mild="alpha_over_beta")


class AlphaOverBeta:
    def __init__(self, usual: list[float]) -> None:
        """`usual` is the baseline's fine logs."""
        self._usual = float(np.dot(usual, _BALANCE))
        self._rises = deque[float](maxlen=_STEPS)

    def findings(self, eeg: Spectra) -> list[Finding | None]:
        """For each step."""
        found = []
        for balance in (eeg.fine[:, 0] @ _BALANCE).tolist():
            self._rises.append(balance - self._usual)
            found.append(_RISEN if sum(self._rises) > _STEPS * _RISE else None)
        return found
