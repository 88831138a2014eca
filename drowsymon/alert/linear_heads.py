"""The fusion that model files of format 1 carry: a logistic head on smoothed cues for each question.

They hold heads for every set of detectors, with and without a baseline.
"""

from collections.abc import Collection, Mapping

from drowsymon.detectors.base import Detector, Reading
from drowsymon.detectors.inputs import WEIGHED
from drowsymon.detectors.model import Head

_QUESTIONS = ("eyes", "onset", "sleep")
_NEVER = Head({}, -30.0)


def _set_name(detectors: Collection[str], baseline: bool) -> str:
    weighed = sorted(name for name in detectors if name in WEIGHED and (baseline or name != "mahalanobis"))
    return "+".join([*weighed, *["blinks"] * ("blinks" in detectors), *["baseline"] * baseline])


class LinearHeads:
    def __init__(self, heads: Mapping[str, Mapping[str, Head]], detectors: Mapping[str, Detector]) -> None:
        self._heads, self._detectors = heads, detectors

    def logits(self, readings: Mapping[str, Reading], baseline: bool) -> list[float]:
        """The higher of the heads with and without the baseline, so that a bad one hides nothing."""
        cues = {
            f"{name}.{cue}": value
            for name, reading in readings.items()
            for cue, value in zip(self._detectors[name].cue_names, reading.cues, strict=True)
        }
        sets = [self._heads.get(_set_name(readings, known), {}) for known in {False, baseline}]
        return [
            max(
                head.bias + sum(weight * cues.get(cue, 0.0) for cue, weight in head.weights.items())
                for head in (heads.get(question, _NEVER) for heads in sets)
            )
            for question in _QUESTIONS
        ]
