"""Migrates models of formats 1 and 2 as they are loaded.

Their own networks are wrapped to answer as today's fusion does, and the thresholds that their releases had
in the code become an operating point. They have no closure network, so they borrow the shipped one.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import product
from typing import Any

import msgspec
import numpy as np

from drowsymon.detect.model.card import FUSION_SIGNS, QUESTIONS, Card, Head, OperatingPoint, Trigger
from drowsymon.detect.model.fusion import Fusion, FusionNetwork, Reading
from drowsymon.stream import Floats

_SHIFTS = {"low": 1.0, "normal": 0.0, "high": -1.0}

_FORMAT_1_TRIGGERS = Trigger(0.0, 1.0), Trigger(0.0, 1.0), Trigger(0.0, 3.0)
_FORMAT_1_CUES = {
    "bands": ("theta_beta", "delta_beta", "beta_gamma", "theta_rise", "alpha_peak", "alpha_rise"),
    "cnn": ("eyes", "sleep", "eyes_rise", "sleep_rise"),
    "mahalanobis": ("eyes", "onset"),
    "blinks": ("no_blink",),
}
_NEVER = Head({}, -30.0)

# Release 0.2 averaged the sign of sleep onset. A lasting time stands in for that.
_FORMAT_2_TRIGGERS = Trigger(1.1, 1.0), Trigger(-2.7, 30.0), Trigger(-1.4, 3.0)
_FITTED, _FITTED_GAIN = 4, 1.3  # its output for a fitted driver's shut eyes, which had a lower threshold
# What it added to the logits where something was missing; and at first, fading over these seconds.
_NO_BANDS, _NO_CNN = np.array([0.9, -3.5, -1.0]), np.array([0.3, -1.8, -1.0])
_NO_BASELINE, _NO_EYES, _NEITHER = np.array([[0.0, -2.7, -1.8], [0.0, -0.4, 0.0], [0.0, -0.5, -1.0]])
_FRESH, _FRESH_SECONDS = np.array([0.0, -4.0, -4.0]), 15


def _has_baseline(readings: Mapping[str, Reading]) -> bool:
    """`bands` and `cnn` both say so in their third input."""
    flags = (readings[name].inputs for name in ("bands", "cnn") if name in readings)
    return "mahalanobis" in readings or any(given is not None and given[0, 2] for given in flags)


class _Format1(Fusion):
    """A logistic head on smoothed cues, for each question and each set of detectors."""

    def __init__(self, card: Card) -> None:
        self.widths, self.questions = dict.fromkeys(_FORMAT_1_CUES, 0), QUESTIONS
        self.alone = ["bands", "cnn", "mahalanobis"]
        self._heads = card.fusion

    def logits(self, readings: Mapping[str, Reading], count: int) -> Floats:
        """The higher of the heads with and without the baseline, so that a bad one hides nothing."""
        cues = {
            f"{name}.{cue}": column
            for name in readings.keys() & _FORMAT_1_CUES
            for cue, column in zip(_FORMAT_1_CUES[name], np.transpose(readings[name].cues), strict=True)
        }
        rows = [readings.keys(), *(readings.keys() & {name} for name in self.alone)]
        logits = np.full((count, len(rows), len(QUESTIONS)), -np.inf)
        for (row, present), known in product(enumerate(rows), {False, _has_baseline(readings)}):
            names = [name for name in _FORMAT_1_CUES if name in present and (known or name != "mahalanobis")]
            for column, question in enumerate(QUESTIONS):
                head = self._heads.get("+".join(names + (["baseline"] if known else [])), {}).get(
                    question, _NEVER
                )
                logit = head.bias + sum(weight * cues.get(cue, 0.0) for cue, weight in head.weights.items())
                logits[:, row, column] = np.maximum(logits[:, row, column], logit)
        return logits


def _lacking(present: Collection[str]) -> Floats:
    return _NO_BANDS if "bands" not in present else _NO_CNN * ("cnn" not in present)


class _Format2(FusionNetwork):
    def __init__(self, session: Any, card: Card) -> None:
        super().__init__(session, card)
        self.widths = {**card.inputs, "bands": card.inputs.get("bands", 0) + 1}  # it is not given the swells
        self._shifts, self._age = {name: np.array(shifts[:3]) for name, shifts in card.alone.items()}, 0

    def logits(self, readings: Mapping[str, Reading], count: int) -> Floats:
        logits = super().logits(readings, count)
        if "response" in readings and "fitted" in self.questions:
            logits[:, 0, 0] = np.maximum(logits[:, 0, 0], logits[:, 0, _FITTED] + _FITTED_GAIN)
        present = [shift for name, shift in self._shifts.items() if name in readings]
        first = _lacking(readings) + (present[0] if len(present) == 1 else 0.0)
        offsets = np.array([first, *(shift + _lacking([name]) for name, shift in self._shifts.items())])
        if "blinks" not in readings:
            offsets += _NO_EYES if _has_baseline(readings) else _NEITHER
        elif not _has_baseline(readings):
            offsets += _NO_BASELINE
        freshness = np.maximum(1 - (self._age + np.arange(count)) / _FRESH_SECONDS, 0)
        self._age += count
        return np.asarray(logits[..., : len(QUESTIONS)] + offsets + _FRESH * freshness[:, None, None])


def _operating_point(triggers: tuple[Trigger, ...], answered: Collection[str]) -> OperatingPoint:
    pairs = [(s, t) for s, q, t in zip(FUSION_SIGNS, QUESTIONS, triggers, strict=True) if q in answered]
    point = {
        level: {sign: {"threshold": t.threshold + shift, "seconds": t.seconds} for sign, t in pairs}
        for level, shift in _SHIFTS.items()
    }
    return msgspec.convert(point, OperatingPoint)


def migrated(card: Card, session: Any) -> tuple[Card, Callable[[], Fusion] | None]:
    """The card with an operating point, and what makes its own fusion. `session` is that of its network."""
    if card.fusion:
        point = _operating_point(_FORMAT_1_TRIGGERS, QUESTIONS)
        return msgspec.structs.replace(card, operating_point=point), partial(_Format1, card)
    if session:
        point = _operating_point(_FORMAT_2_TRIGGERS, card.questions)
        return msgspec.structs.replace(card, operating_point=point), partial(_Format2, session, card)
    return card, None
