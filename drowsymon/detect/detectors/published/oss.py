"""`oss`: the objective sleepiness scale, 0 to 4, from alpha or theta bursts and slow blinks."""

import math

import numpy as np

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Finding, Frame, Run, StepByStep, Usual
from drowsymon.detect.detectors.blinks import Blinks
from drowsymon.detect.model import Model
from drowsymon.features.spectra import ALPHA, BETA, THETA
from drowsymon.stream.baselines import Baseline

_EPOCH = 20  # seconds. This and the levels are as in Dias (2015); what counts as a burst is a guess
_BURST = math.log(3)  # a band at three times the driver's usual power, and risen more than beta
_EVIDENCE = (0.0, 0.2, 0.55, 0.8, 1.0)  # a warning from level 2


def level(burst_seconds: float, slow_blinks: bool) -> int:
    if burst_seconds == 0:
        return 0
    return (1 if burst_seconds < 5 else 2 if burst_seconds <= 10 else 3) + slow_blinks


class SleepinessScale(StepByStep):
    """Without an eye channel, blinks count as normal."""

    def __init__(self, config: Config, model: Model) -> None:
        self._blinks = Blinks(config, model)
        self._bursts = self._seconds = self._level = 0
        self._usual: list[float] = []

    def update(self, frame: Frame) -> Finding | None:
        assert frame.eeg
        if frame.eyes:
            self._blinks.read(Run([frame.tick], None, [frame.eyes]))
        if not self._usual:
            return None
        rise = [now - usual for now, usual in zip(frame.eeg.logs[0].tolist(), self._usual, strict=True)]
        strongest = max(rise[ALPHA], rise[THETA])
        self._bursts += bool(frame.eeg.clean) and strongest > max(_BURST, rise[BETA])
        self._seconds += 1
        if self._seconds == _EPOCH:
            self._level = level(self._bursts, self._blinks.slow)
            self._bursts = self._seconds = 0
        return Finding(_EVIDENCE[self._level], "sleepiness_scale")

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        logs = np.median(usual.eeg.calm().logs[:, 0], axis=0).tolist()
        return {"logs": logs, **self._blinks.learn(usual)}

    def use(self, baseline: Baseline) -> None:
        self._usual = baseline.get("logs", [])
        self._blinks.use({name: values for name, values in baseline.items() if name != "logs"})
        self._bursts = self._seconds = self._level = 0

    def values(self) -> dict[str, float]:
        return {"level": self._level}
