"""`cnn`: the multi-branch network, on its own and centred on the driver."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from drowsymon.detectors.base import (
    FAST,
    LARGEST_Z,
    SLOW,
    Baseline,
    Detector,
    Frame,
    Reading,
    Smoother,
    bounded,
)
from drowsymon.detectors.inputs import cnn_inputs
from drowsymon.detectors.model import Model
from drowsymon.dsp.resample import TICKS_PER_SECOND
from drowsymon.stream import Floats

_LARGEST_LOGIT = 4.0  # one window, however sure, must not outweigh the seconds around it
_LARGEST_SLEEP_RISE = 1.0


class Cnn(Detector):
    cue_names = ("eyes", "sleep", "eyes_rise", "sleep_rise")

    def __init__(self, model: Model) -> None:
        self._model = model
        self._smoother = Smoother((FAST, SLOW, FAST, SLOW), (-1.0, -1.0, 0.0, 0.0))
        self._first_tick = 0
        self._logits: list[tuple[float, float]] = []
        self._second: deque[tuple[float, ...]] = deque(maxlen=TICKS_PER_SECOND)
        self.use({})

    def preview(self, windows: Floats, first_tick: int) -> None:
        self._first_tick, self._logits = first_tick, self._model.logits(windows)

    def update(self, frame: Frame) -> Reading:
        logits = self._logits[frame.tick - self._first_tick]
        eyes, sleep = bounded(logits[0], _LARGEST_LOGIT), bounded(logits[1], _LARGEST_LOGIT)
        eyes_rise = sleep_rise = 0.0
        if self._usual:
            usual_eyes, usual_sleep, spread = self._usual
            eyes_rise = bounded((logits[0] - usual_eyes) / spread, LARGEST_Z)
            sleep_rise = bounded(sleep - usual_sleep, _LARGEST_SLEEP_RISE)
        self._second.append((*logits, eyes_rise))
        cues = self._smoother.add(eyes, sleep, eyes_rise, sleep_rise)
        has_eyes, has_sleep = self._model.has
        return Reading(cnn_inputs(has_eyes * logits[0], has_sleep * logits[1], self._usual_inputs), cues)

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        logits = np.array(self._model.logits(np.array([frame.eeg.window for frame in frames if frame.eeg])))
        return {
            "logits": np.median(logits, axis=0).tolist(),
            "spread": [float(logits[:, 0].std()) + 0.1],
            "network": [self._model.checksum],
        }

    def accepts(self, baseline: Baseline) -> bool:
        return baseline.get("network") == [self._model.checksum]

    def use(self, baseline: Baseline) -> None:
        self._usual: list[float] = []
        if baseline:
            (eyes, sleep), (spread,) = baseline["logits"], baseline["spread"]
            self._usual = [eyes, sleep, max(spread, 0.1)]
        self._usual_inputs = [has * usual for has, usual in zip(self._model.has, self._usual, strict=False)]

    def values(self) -> dict[str, float]:
        values = dict(zip(self.cue_names, self._smoother.values, strict=True))
        eyes, sleep, rise = (sum(column) / len(column) for column in zip(*self._second, strict=True))
        return values | {"eyes_1s": eyes, "sleep_1s": sleep, "eyes_rise_1s": rise}
