"""The four default detectors, each giving its cues beside its usual readings."""

import math
from collections import deque

from drowsymon.config import Config
from drowsymon.detect.detectors.bands import BandPowers
from drowsymon.detect.detectors.base import Detector, Readings, Run, Usual
from drowsymon.detect.detectors.blinks import Blinks
from drowsymon.detect.detectors.cnn import Cnn
from drowsymon.detect.detectors.format1.band_cues import AWAKE_CUES, CUE_SPANS, BandCues, learn_cues
from drowsymon.detect.detectors.format1.smoothing import FAST, LARGEST_Z, SLOW, Smoother, bounded, is_muscle
from drowsymon.detect.detectors.mahalanobis import Mahalanobis
from drowsymon.detect.model import Model
from drowsymon.stream.baselines import Baseline
from drowsymon.stream.ticks import TICK

_LARGEST_LOGIT = 4.0  # one window, however sure, must not outweigh the seconds around it
_LARGEST_SLEEP_RISE = 1.0
_LARGEST_ONSET = 2.0  # muscle that relaxes moves a long way towards sleep, so more than this proves nothing
# A blink shows that the eyes were open, and regular blinking that stops hints at shut eyes, for so long.
_OPEN_SECONDS, _FORGET_SECONDS = 2.0, 60.0


class _CuedBands(BandPowers):
    def __init__(self, config: Config, model: Model) -> None:
        self._smoother = Smoother(CUE_SPANS, AWAKE_CUES)
        super().__init__(config, model)

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        return super().learn(usual) | learn_cues(usual.eeg.calm())

    def accepts(self, baseline: Baseline) -> bool:
        return "logs" in baseline

    def use(self, baseline: Baseline) -> None:
        super().use(baseline)
        self._cues = BandCues(baseline)

    def read(self, run: Run) -> Readings:
        assert run.eeg
        readings = super().read(run)
        steps = zip(run.eeg.logs[:, 0].tolist(), run.eeg.clean.tolist(), strict=True)
        readings.cues = self._smoother.smoothed(
            self._cues.of(logs) if clean else AWAKE_CUES for logs, clean in steps
        )
        return readings


class _CuedCnn(Cnn):
    def __init__(self, config: Config, model: Model) -> None:
        self._smoother = Smoother((FAST, SLOW, FAST, SLOW), (-1.0, -1.0, 0.0, 0.0))
        super().__init__(config, model)

    def _readings(self, run: Run, logits: list[tuple[float, float]]) -> Readings:
        readings = super()._readings(run, logits)
        readings.cues = self._smoother.smoothed(self._cues(*step) for step in logits)
        return readings

    def _cues(self, eyes: float, sleep: float) -> tuple[float, float, float, float]:
        sleep = bounded(sleep, _LARGEST_LOGIT)
        sleep_rise = bounded(sleep - self._usual[1], _LARGEST_SLEEP_RISE) if self._usual else 0.0
        return bounded(eyes, _LARGEST_LOGIT), sleep, self._eyes_rise(eyes), sleep_rise


class _CuedMahalanobis(Mahalanobis):
    def use(self, baseline: Baseline) -> None:
        super().use(baseline)
        self._smoother = Smoother((FAST, SLOW), (0.0, 0.0))

    def read(self, run: Run) -> Readings | None:
        readings = super().read(run)
        if readings and run.eeg and readings.inputs is not None:
            steps = zip((2 * readings.inputs).tolist(), run.eeg.logs[:, 0].tolist(), strict=True)
            readings.cues = self._smoother.smoothed(
                self._cues(eyes, onset, logs) for (eyes, onset), logs in steps
            )
        return readings

    def _cues(self, eyes: float, onset: float, logs: list[float]) -> tuple[float, float]:
        if eyes > 0 and is_muscle(logs, self._usual):
            eyes = 0.0
        return bounded(eyes, LARGEST_Z), bounded(onset, _LARGEST_ONSET)


class _CuedBlinks(Blinks):
    def __init__(self, config: Config, model: Model) -> None:
        self._pauses = deque[float](maxlen=8)
        self._blinked_at, self._usual_pause = -math.inf, math.inf
        super().__init__(config, model)

    def read(self, run: Run) -> Readings:
        readings = super().read(run)
        readings.cues = [
            (self._no_blink(tick * TICK, any(event.kind == "blink" for event in eyes.events)),)
            for tick, eyes in zip(run.ticks, run.eyes, strict=True)
        ]
        return readings

    def _no_blink(self, t: float, blinked: bool) -> float:
        if blinked:
            self._pauses.append(t - self._blinked_at)
            self._blinked_at = t
            if len(self._pauses) >= 4:
                self._usual_pause = max(sorted(self._pauses)[-2], _OPEN_SECONDS + 1)
        pause = t - self._blinked_at
        if pause < _OPEN_SECONDS:
            return -1.0
        return min(max(pause / self._usual_pause - 1, 0.0), 1.0) if pause < _FORGET_SECONDS else 0.0


WITH_CUES: dict[str, type[Detector]] = {
    "bands": _CuedBands,
    "cnn": _CuedCnn,
    "mahalanobis": _CuedMahalanobis,
    "blinks": _CuedBlinks,
}
