"""`sd-reject`: the artifact rule as a detector. Its evidence is the share of segments that are large
without being artifacts, which is what alpha bursts and slow waves are."""

from collections import deque

from drowsymon.detect.detectors.base import Finding, Frame, StepByStep, Usual
from drowsymon.detect.detectors.evidence import against
from drowsymon.features.dsp.reject import SEGMENT_SECONDS, clean_sigma, is_brain, outliers
from drowsymon.stream.baselines import Baseline
from drowsymon.stream.ticks import RATE

_LENGTH = round(SEGMENT_SECONDS * RATE)
# The method marks segments and raises no warning, so these two are guesses: a third of the last 10 s.
_SEGMENTS, _SHARE = 20, 0.3


class DeviationRule(StepByStep):
    def update(self, frame: Frame) -> Finding | None:
        assert frame.eeg
        if not self._sigma:
            return None
        for context in (frame.eeg.window[:-_LENGTH], frame.eeg.window):  # the two segments of this second
            large = bool(outliers(context[None, -_LENGTH:], self._sigma)[0])
            self._verdicts.append("" if not large else "brain" if is_brain(context, RATE) else "artifact")
        return Finding(against(self._verdicts.count("brain") / _SEGMENTS, _SHARE), "large_waves")

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        return {"sigma": [clean_sigma(usual.eeg.window[:, -RATE:].reshape(-1, _LENGTH))]}

    def use(self, baseline: Baseline) -> None:
        (self._sigma,) = baseline.get("sigma", [0.0])
        self._verdicts: deque[str] = deque(maxlen=_SEGMENTS)

    def values(self) -> dict[str, float]:
        return {"sigma": self._sigma, "rejected": self._verdicts.count("artifact") / _SEGMENTS}
