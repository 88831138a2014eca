"""Weighs the detectors' cues into a score.

Three questions each have a logistic head: are the eyes shut, is sleep setting in, is the driver asleep?
The model carries heads fitted for every set of detectors, with and without a baseline, so any detector
may be absent. A head's logit is 0 at its threshold.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drowsymon.detectors.base import Detector, Reading, sigmoid
from drowsymon.detectors.model import Head
from drowsymon.stream import Floats

HEADS = {"eyes": "alpha_rise", "onset": "sleep_onset", "sleep": "sleep_pattern"}
WEIGHED = ("bands", "cnn", "mahalanobis")
SENSITIVITY = {"low": -1.0, "normal": 0.0, "high": 1.0}
_REASONS = tuple(HEADS.values())
_NEVER = Head({}, -30.0)


@dataclass(slots=True)
class Verdict:
    """`score` and `asleep` reach 0.5 at the thresholds for drowsy and for critical."""

    score: float
    asleep: float
    signs: dict[str, float]  # each reason's own part in the score
    evidence: dict[str, float]


class _Plan(NamedTuple):
    matrix: Floats
    starts: NDArray[np.intp]  # of the groups of rows whose highest counts
    weighed: list[str]


def set_name(detectors: Collection[str], baseline: bool) -> str:
    weighed = sorted(name for name in detectors if name in WEIGHED and (baseline or name != "mahalanobis"))
    return "+".join([*weighed, *["blinks"] * ("blinks" in detectors), *["baseline"] * baseline])


class Fusion:
    def __init__(
        self, heads: Mapping[str, Mapping[str, Head]], detectors: Mapping[str, Detector], sensitivity: str
    ) -> None:
        self._heads, self._detectors = heads, detectors
        self._shift = SENSITIVITY[sensitivity]
        self._plans: dict[tuple[tuple[str, ...], bool], _Plan] = {}

    def _plan(self, present: tuple[str, ...], baseline: bool) -> _Plan:
        """One matrix of heads: the fusion's, then each weighed detector's when it is alone.

        Each question has two rows, with and without the baseline, and the higher counts. So a baseline
        that was learned from a drowsy driver cannot hide what shows without one.
        """
        cues = [f"{name}.{cue}" for name in present for cue in self._detectors[name].cue_names]
        weighed = [name for name in present if name in WEIGHED]
        rows = []
        for detectors in (present, *([name] for name in weighed)):
            for question, with_baseline in product(HEADS, (False, baseline)):
                head = self._heads.get(set_name(detectors, with_baseline), {}).get(question, _NEVER)
                weights = [head.weights.get(cue, 0.0) for cue in cues]
                rows.append([head.bias + self._shift, *weights])
        size = 2 * len(HEADS)
        return _Plan(np.array(rows), np.r_[0:size:2, size : len(rows) : size], weighed)

    def weigh(self, readings: Mapping[str, Reading], baseline: bool) -> Verdict:
        key = tuple(readings), baseline or "mahalanobis" in readings
        if key not in self._plans:
            self._plans[key] = self._plan(*key)
        matrix, starts, weighed = self._plans[key]
        cues = [1.0]
        for reading in readings.values():
            cues += reading.cues
        shares = list(map(sigmoid, np.maximum.reduceat(matrix.dot(cues), starts).tolist()))
        signs = dict(zip(_REASONS, shares, strict=False)) if weighed else {}
        evidence = dict(zip(weighed, shares[len(HEADS) :], strict=True))
        asleep = signs.get(HEADS["sleep"], 0.0)
        for name, reading in readings.items():
            if (own := reading.evidence) is not None:
                evidence[name] = own
                odds = own * math.exp(self._shift)
                signs[reading.reason] = max(signs.get(reading.reason, 0.0), odds / (odds + 1 - own))
        return Verdict(max(signs.values(), default=0.0), asleep, signs, evidence)
