"""`cnn`: the multi-branch network, on its own and centred on the driver."""

from collections.abc import Sequence

import numpy as np

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Readings, Run, Usual, Weighed
from drowsymon.detect.detectors.smoothing import FAST, LARGEST_Z, SLOW, Smoother, bounded
from drowsymon.detect.model import Model
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

_LARGEST_LOGIT = 4.0  # one window, however sure, must not outweigh the seconds around it
_LARGEST_SLEEP_RISE = 1.0
_CUES = ("eyes", "sleep", "eyes_rise", "sleep_rise")
_LAST_SECOND = ("eyes_1s", "sleep_1s", "eyes_rise_1s")


def cnn_inputs(logits: Sequence[Sequence[float]], usual: Sequence[float]) -> Floats:
    """From the two logits of each step, and the driver's own two if they are known. A low-pass lifts the one
    for sleep, so then only its rise counts."""
    if not usual:
        return np.array([(eyes / 2, sleep / 2, 0.0, 0.0, 0.0) for eyes, sleep in logits])
    return np.array(
        [(eyes / 2, 0.0, 1.0, (eyes - usual[0]) / 2, (sleep - usual[1]) / 2) for eyes, sleep in logits]
    )


class Cnn(Weighed):
    """It needs the waveform, so training runs it beforehand and calls `cnn_inputs` itself."""

    width = 5

    def __init__(self, config: Config, model: Model) -> None:
        self._model = model
        self._smoother = Smoother(_CUES, (FAST, SLOW, FAST, SLOW), (-1.0, -1.0, 0.0, 0.0))
        super().__init__(config, model)

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        logits = np.array(self._model.logits(usual.eeg.window))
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
            self._usual, self._spread = [float(eyes), float(sleep)], max(spread, 0.1)

    def read(self, run: Run) -> Readings:
        assert run.eeg
        logits, (has_eyes, has_sleep) = self._model.logits(run.eeg.window), self._model.has
        inputs, cues = cnn_inputs(logits, self._usual), [self._cues(*step) for step in logits]
        if not (has_eyes and has_sleep):
            inputs *= (has_eyes, has_sleep, 1.0, has_eyes, has_sleep)
        readings = self._smoother.readings(run, inputs, cues)
        for index, tick in run.seconds:
            readings.values[tick].update(zip(_LAST_SECOND, (*logits[index], cues[index][2]), strict=True))
        return readings

    def _cues(self, eyes: float, sleep: float) -> tuple[float, float, float, float]:
        sleep = bounded(sleep, _LARGEST_LOGIT)
        if not self._usual:
            return bounded(eyes, _LARGEST_LOGIT), sleep, 0.0, 0.0
        eyes_rise = bounded((eyes - self._usual[0]) / self._spread, LARGEST_Z)
        return (
            bounded(eyes, _LARGEST_LOGIT),
            sleep,
            eyes_rise,
            bounded(sleep - self._usual[1], _LARGEST_SLEEP_RISE),
        )
