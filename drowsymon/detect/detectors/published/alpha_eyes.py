"""`alpha-eyes`: eyes open or shut, from sudden changes in alpha."""

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Finding, Frame, StepByStep
from drowsymon.detect.detectors.evidence import sigmoid
from drowsymon.detect.model import Model
from drowsymon.features.dsp.change import METRICS, ChangeRule, band_metrics
from drowsymon.stream.ticks import RATE

_BAND = (8.0, 13.0)  # as in Oliveira et al. (2007), and so are the windows
_WINDOWS = slice(-3 * RATE // 2, -RATE // 2), slice(-RATE, None)  # of 1 s, every 0.5 s


class AlphaEyes(StepByStep):
    """Decides by mean spectral energy, the best of the seven metrics, and reports them all."""

    def __init__(self, config: Config, model: Model) -> None:
        self._rule = ChangeRule()
        self._shut = False
        self._level = 0.0
        self._metrics: list[float] = []

    def update(self, frame: Frame) -> Finding | None:
        assert frame.eeg
        for part in _WINDOWS:
            self._metrics = band_metrics(frame.eeg.posterior[:, part], RATE, _BAND).mean(axis=0).tolist()
            change = self._rule.add(self._metrics[0])
            self._level += 0.25 * (self._rule.level - self._level)
            if change:
                self._shut, self._level = change > 0, self._rule.level
            # Alpha that fades slowly makes no event, so the level alone can end a closure.
            self._shut = self._shut and self._level > 0
        share = sigmoid(self._level)
        return Finding((1 + share) / 2 if self._shut else share / 5, "alpha_rise")

    def values(self) -> dict[str, float]:
        return dict(zip(METRICS, self._metrics, strict=True)) | {"shut": float(self._shut)}
