"""`cnn`: the multi-branch network, on its own and centred on the driver."""

from collections.abc import Sequence

import numpy as np

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Readings, Run, Usual, Weighed
from drowsymon.detect.model import Model
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

_LARGEST_RISE = 6.0  # in the spreads of the baseline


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
        return self._readings(run, self._model.logits(run.eeg.window))

    def _readings(self, run: Run, logits: list[tuple[float, float]]) -> Readings:
        inputs, (has_eyes, has_sleep) = cnn_inputs(logits, self._usual), self._model.has
        if not (has_eyes and has_sleep):
            inputs *= (has_eyes, has_sleep, 1.0, has_eyes, has_sleep)
        values = {}
        for index, tick in run.seconds:
            eyes, sleep = logits[index]
            values[tick] = {"eyes_1s": eyes, "sleep_1s": sleep, "eyes_rise_1s": self._eyes_rise(eyes)}
        return Readings(inputs, values=values)

    def _eyes_rise(self, eyes: float) -> float:
        if not self._usual:
            return 0.0
        return min(max((eyes - self._usual[0]) / self._spread, -_LARGEST_RISE), _LARGEST_RISE)
