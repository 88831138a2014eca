"""The fusion that model files of format 1 carry: a logistic head on smoothed cues for each question.

They hold heads for every set of detectors, with and without a baseline.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from drowsymon.detectors.base import Detector, Readings
from drowsymon.model import Head
from drowsymon.stream import Floats

_QUESTIONS = ("eyes", "onset", "sleep")
_NEVER = Head({}, -30.0)


def _set_name(detectors: Collection[str], baseline: bool) -> str:
    names = [name for name in ("bands", "cnn", *["mahalanobis"] * baseline, "blinks") if name in detectors]
    return "+".join(names + ["baseline"] * baseline)


class LinearHeads:
    def __init__(
        self, heads: Mapping[str, Mapping[str, Head]], detectors: Mapping[str, Detector], alone: Sequence[str]
    ) -> None:
        self._heads, self._detectors, self._alone = heads, detectors, alone

    def logits(self, readings: Mapping[str, Readings], count: int, baseline: bool) -> Floats:
        """By step, row and question: the higher of the heads with and without the baseline, so that a bad
        one hides nothing."""
        cues = {
            f"{name}.{cue}": column
            for name, reading in readings.items()
            if reading.cues
            for cue, column in zip(self._detectors[name].cue_names, np.transpose(reading.cues), strict=True)
        }
        rows = [readings.keys(), *(readings.keys() & {name} for name in self._alone)]
        logits = np.full((count, len(rows), len(_QUESTIONS)), -np.inf)
        for (row, names), known in product(enumerate(rows), {False, baseline}):
            for column, question in enumerate(_QUESTIONS):
                head = self._heads.get(_set_name(names, known), {}).get(question, _NEVER)
                logit = head.bias + sum(weight * cues.get(cue, 0.0) for cue, weight in head.weights.items())
                logits[:, row, column] = np.maximum(logits[:, row, column], logit)
        return logits
