"""`sd-reject`: the artifact rule as a detector. Its evidence is the share of segments that are large
without being artifacts, which is what alpha bursts and slow waves are."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from drowsymon.detectors.base import Baseline, Detector, Frame, Reading, against
from drowsymon.dsp.reject import SEGMENT_SECONDS, clean_sigma, is_brain, outliers
from drowsymon.dsp.resample import RATE

_LENGTH = round(SEGMENT_SECONDS * RATE)
_SEGMENTS = 20
_SHARE = 0.3


class DeviationRule(Detector):
    def __init__(self) -> None:
        self.use({})

    def update(self, frame: Frame) -> Reading | None:
        assert frame.eeg
        if not self._sigma:
            return None
        if frame.tick % 2 == 0:
            large = bool(outliers(frame.eeg.window[None, -_LENGTH:], self._sigma)[0])
            self._verdicts.append(
                "" if not large else "brain" if is_brain(frame.eeg.window, RATE) else "artifact"
            )
        return Reading(
            evidence=against(self._verdicts.count("brain") / _SEGMENTS, _SHARE), reason="large_waves"
        )

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        segments = np.array([frame.eeg.window[-_LENGTH:] for frame in frames[::2] if frame.eeg])
        return {"sigma": [clean_sigma(segments)]}

    def use(self, baseline: Baseline) -> None:
        (self._sigma,) = baseline.get("sigma", [0.0])
        self._verdicts: deque[str] = deque(maxlen=_SEGMENTS)

    def values(self) -> dict[str, float]:
        return {"sigma": self._sigma, "rejected": self._verdicts.count("artifact") / _SEGMENTS}
