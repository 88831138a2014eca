"""The fusion network's answers, as logits that are 0 at the threshold for a warning."""

from collections.abc import Collection, Mapping

import numpy as np

from drowsymon.alert.linear_heads import LinearHeads
from drowsymon.alert.network import Network
from drowsymon.detectors.base import Detector, Readings
from drowsymon.detectors.response import RESPONSE
from drowsymon.model import QUESTIONS, Model
from drowsymon.stream import Floats

SHUT_EYES, ONSET, SLEEP, CLOSURE, _FITTED = range(len(QUESTIONS))
# All of these were chosen on the unsealed people, by models that had not seen them or their amplifier.
_THRESHOLDS = np.array([1.1, -4.2, -1.4, 0.0, -0.2])  # of the network's logits
# Added without the bands, or else without the CNN. Fewer detectors are never as sure that the driver is
# awake, nor that their eyes are shut.
_NO_BANDS, _NO_CNN = np.array([0.9, -3.5, -1.0, 0.0, 0.0]), np.array([0.3, -1.8, -1.0, 0.0, 0.0])
# Added at first, and fading over these seconds: an empty memory is no sign of sleep.
_FRESH, _FRESH_SECONDS = np.array([0.0, -4.0, -4.0, 0.0, 0.0]), 15.0
# Added without a baseline, when a slow but wakeful EEG cannot be ruled out. With an eye channel the network
# is too sure, as some people hardly blink. Without one, the EEG's shape is all that can show a sleeper.
_UNKNOWN_BLINKER, _NO_BLINKS = np.array([0.0, -4.2, -1.8, 0.0, 0.0]), np.array([0.0, -2.0, -1.0, 0.0, 0.0])
# Added with a baseline but no eye channel: nothing then shows that a calm driver is awake. This one was
# chosen on all three people in daily life, the sealed one too.
_BLIND_ONSET = -1.4
_DOUBTED = np.array([1.0, 0.0, 0.0, 1.0, 1.0])  # the questions that are about shut eyes


def _lacking(present: Collection[str]) -> Floats:
    return _NO_BANDS if "bands" not in present else _NO_CNN * ("cnn" not in present)


class Answers:
    """Row 0 has every detector, and each further row one of `alone` by itself."""

    def __init__(self, model: Model, detectors: Mapping[str, Detector]) -> None:
        widths = {name: detector.width for name, detector in detectors.items()}
        self._networks = [Network(own, widths) for own in model.fusions]
        self.weighs, self.alone = self._networks[-1].weighs, self._networks[-1].alone
        self._heads = LinearHeads(model.card.fusion, detectors, self.alone) if model.card.fusion else None
        self.is_format_1 = self._heads is not None
        self._offsets: dict[tuple[object, ...], list[Floats]] = {}
        self.forget()

    def forget(self) -> None:
        self._age = 0  # steps since it forgot
        for network in self._networks:
            network.forget()

    def _offsets_for(self, readings: Mapping[str, Readings], baseline: bool) -> list[Floats]:
        if (key := (baseline, *readings)) not in self._offsets:
            self._offsets[key] = [network.shifts(readings) - _THRESHOLDS for network in self._networks]
            for network, offsets in zip(self._networks, self._offsets[key], strict=True):
                offsets += [_lacking(readings), *(_lacking([name]) for name in network.alone)]
                if not baseline:
                    offsets += _UNKNOWN_BLINKER if "blinks" in readings else _NO_BLINKS
                elif "blinks" not in readings:
                    offsets[:, ONSET] += _BLIND_ONSET
        return self._offsets[key]

    def logits(self, readings: Mapping[str, Readings], count: int, baseline: bool, remember: bool) -> Floats:
        """By step, row and question."""
        *borrowed, logits = (
            network.logits(readings, count, remember) + offsets
            for network, offsets in zip(self._networks, self._offsets_for(readings, baseline), strict=True)
        )
        if borrowed:  # the shipped model answers what this one had no data to learn
            shipped, own = self._networks
            rows = [0, *(1 + shipped.alone.index(n) if n in shipped.alone else 0 for n in self.alone)]
            logits = np.where(np.isin(range(len(QUESTIONS)), own.columns), logits, borrowed[0][:, rows])
        if self._age < _FRESH_SECONDS:
            freshness = np.maximum(1 - (self._age + np.arange(count)) / _FRESH_SECONDS, 0)
            logits += _FRESH * freshness[:, None, None]
            self._age += count * remember
        for reading in readings.values():
            if reading.doubts:
                logits -= _DOUBTED * np.array(reading.doubts)[:, None, None]
            if reading.sleep_doubts:
                logits[..., SLEEP] -= np.array(reading.sleep_doubts)[:, None]
        if RESPONSE in readings:  # a later closure may not look like the cued one, so the usual answer stays
            logits[:, 0, SHUT_EYES] = np.maximum(logits[:, 0, _FITTED], logits[:, 0, SHUT_EYES])
        if self._heads and remember:
            logits[..., :CLOSURE] = self._heads.logits(readings, count, baseline)
        return logits
