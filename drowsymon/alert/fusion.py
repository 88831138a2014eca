"""Weighs what the detectors found into one score.

A small network with a fading memory answers four questions from the weighed detectors' inputs: are the
eyes shut, is sleep setting in, is the driver asleep, and does the EEG bear out a closure of the lids?
The first three make the score. The last goes back to the eye tracker, which weighs a closure with it.
Any detector may be absent.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drowsymon.alert.linear_heads import LinearHeads
from drowsymon.detectors.base import Detector, Lids, Reading, sigmoid
from drowsymon.detectors.inputs import ALPHA_PURITY, PLACES, WEIGHED, WIDTH
from drowsymon.detectors.model import QUESTIONS, Model
from drowsymon.dsp.resample import TICK
from drowsymon.stream import Floats

REASONS = ("alpha_rise", "sleep_onset", "sleep_pattern")  # for the first three of QUESTIONS
SENSITIVITY = {"low": -1.0, "normal": 0.0, "high": 1.0}  # added to every logit
MICROSLEEP_SECONDS, SHUT_SECONDS = 1.0, 3.0
# These were chosen on the unsealed people, by models that had not seen them or their amplifier.
_THRESHOLDS = np.array([0.85, -1.7, -1.4, 0.0, -0.2])  # of the network's logits
MICROSLEEP_ODDS, _SHUT_ODDS = 2.3, 3.0  # log odds that a closure must reach, for drowsy and for critical
_LONG_SECONDS = 6.0  # a doubtful closure may be a look down; but nobody who drives looks down for this long
_SECONDS_A_DOUBT = 4.0  # longer, for each logit by which the EEG speaks against the closure
# Sleep sets in slowly, and a calm stare can look like it for a while. Until then its sign stays below a half.
_ONSET_SECONDS, _UNPROVEN = 18.0, 0.45
_UNCALIBRATED_SLEEP = -1.0  # added without a baseline, when a slow but wakeful EEG cannot be ruled out
# Added without both the bands and the CNN, since one detector is never as sure that the driver is awake.
_PARTIAL = np.array([0.0, -1.8, -1.0, 0.0, 0.0])
# Added at first, and fading over these seconds: an empty memory is no sign of sleep.
_FRESH, _FRESH_SECONDS = np.array([0.0, -4.0, -4.0, 0.0, 0.0]), 15.0
# Over 2 s, real alpha reached a purity of 1.5, and an interference line 1.9 or more.
_PURITY_SECONDS, _PUREST_ALPHA, _LINE_PENALTY = 2.0, 1.5, 6.0
_UNKNOWN_BLINKER = -1.6  # added to onset without a baseline: some people hardly blink while awake
_BLINKING_SLEEP = -1.5  # the highest logit of sleep for someone who blinks
_EYES, _SLEEP, _CLOSURE, _FITTED = map(QUESTIONS.index, ("eyes", "sleep", "closure", "fitted"))
_NO_LIDS = Lids()


@dataclass(slots=True)
class Verdict:
    """`score` reaches 0.5 at the threshold for drowsy, and `asleep` at the one for critical."""

    score: float
    asleep: float
    signs: dict[str, float]  # each reason's own part in the score
    evidence: dict[str, float]
    shut: bool = False  # a closure is under way that deserves a warning
    long_shut: bool = False  # and it is long and sure enough for critical
    blinking: bool | None = None  # None without an eye channel
    support: float = 0.0  # log odds, from the EEG, that the eyes have been shut for the last seconds
    dozing: float = 0.0  # the sign of sleep onset, however briefly it has lasted


class _Network:
    def __init__(self, session: Any, questions: tuple[str, ...]) -> None:
        self._session = session
        self.columns = [column for column, question in enumerate(QUESTIONS) if question in questions]
        self._memory = np.zeros(session.get_inputs()[1].shape, np.float32)
        self._age = 0.0

    def forget(self) -> None:
        self._memory, self._age = np.zeros_like(self._memory), 0.0

    def logits(self, inputs: NDArray[np.float32]) -> Floats:
        """Row 0 has every detector, and each further row one of WEIGHED alone."""
        rows, self._memory = self._session.run(None, {"inputs": inputs, "memory": self._memory})
        logits: Floats = rows - _THRESHOLDS
        if self._age < _FRESH_SECONDS:
            logits += _FRESH * (1 - self._age / _FRESH_SECONDS)
            self._age += TICK
        return logits


class Fusion:
    def __init__(self, model: Model, detectors: Mapping[str, Detector], shift: float) -> None:
        self._network, *self._own = (_Network(*fusion) for fusion in model.fusions)
        self._heads = LinearHeads(model.card.fusion, detectors) if model.card.fusion else None
        self._shift, self._dozing_for = shift, 0.0
        self._purity = 0.0
        self.margins = 0.0, 0.0  # a fitting raises the thresholds for alpha and for closures by these

    def forget(self) -> None:
        self._dozing_for = 0.0
        for network in (self._network, *self._own):
            network.forget()

    def _logits(self, readings: Mapping[str, Reading], baseline: bool) -> list[list[float]]:
        """A model's own answers replace those that it borrows from the shipped one."""
        inputs = np.zeros(WIDTH, np.float32)
        for name, place in PLACES.items():
            if name in readings:
                inputs[place] = readings[name].inputs
        logits = self._network.logits(inputs)
        for own in self._own:
            logits[:, own.columns] = own.logits(inputs)[:, own.columns]
        if "response" in readings:
            logits[0, _EYES] = logits[0, _FITTED]
        self._purity += TICK / _PURITY_SECONDS * (float(inputs[ALPHA_PURITY]) - self._purity)
        if self._purity > _PUREST_ALPHA:
            logits[:, [_EYES, _CLOSURE]] -= _LINE_PENALTY * (self._purity - _PUREST_ALPHA)
        logits[int("bands" in readings and "cnn" in readings) :] += _PARTIAL
        if not baseline:
            logits[:, _SLEEP] += _UNCALIBRATED_SLEEP
            logits[:, QUESTIONS.index("onset")] += _UNKNOWN_BLINKER * ("blinks" in readings)
        if self._heads:
            parts = readings, *({name: readings[name]} if name in readings else {} for name in WEIGHED)
            logits[:, :_CLOSURE] = [self._heads.logits(p, baseline) for p in parts]
        rows: list[list[float]] = logits.tolist()
        return rows

    def weigh(self, readings: Mapping[str, Reading], baseline: bool) -> Verdict:
        shift, verdict = self._shift, Verdict(0.0, 0.0, {}, {})
        signs, evidence = verdict.signs, verdict.evidence
        lids = next((reading.lids for reading in readings.values() if reading.lids), _NO_LIDS)
        if not readings.keys().isdisjoint(WEIGHED):
            logits, *alone = self._logits(readings, baseline or "mahalanobis" in readings)
            logits[_EYES] -= self.margins[0]
            if lids.blinking:
                logits[_SLEEP] = min(logits[_SLEEP], _BLINKING_SLEEP)
            for reason, logit in zip(REASONS, logits, strict=False):
                signs[reason] = sigmoid(logit + shift)
            verdict.dozing = signs["sleep_onset"]
            self._dozing_for = self._dozing_for + TICK if verdict.dozing >= 0.5 else 0.0
            if self._dozing_for < _ONSET_SECONDS and not self._heads:
                signs["sleep_onset"] = min(verdict.dozing, _UNPROVEN)
            for name, own in zip(WEIGHED, alone, strict=True):
                if name in readings:
                    evidence[name] = sigmoid(max(own[:_CLOSURE]) + shift)
            verdict.asleep, verdict.support = signs[REASONS[_SLEEP]], logits[_CLOSURE]
        for name, reading in readings.items():
            if (share := reading.evidence) is not None:
                evidence[name] = share
                odds = share * math.exp(shift)
                signs[reading.reason] = max(signs.get(reading.reason, 0.0), odds / (odds + 1 - share))
        if lids.shut_for >= MICROSLEEP_SECONDS:
            self._weigh_closure(lids, verdict)
        verdict.score = max(signs.values(), default=0.0)
        verdict.blinking = None if lids is _NO_LIDS else lids.blinking
        return verdict

    def _weigh_closure(self, lids: Lids, verdict: Verdict) -> None:
        odds, brief = lids.shut_odds + self._shift - self.margins[1], lids.shut_for < SHUT_SECONDS
        share = verdict.signs["microsleep" if brief else "eyes_shut"] = sigmoid(odds - MICROSLEEP_ODDS)
        verdict.evidence["blinks"] = max(verdict.evidence.get("blinks", 0.0), share)
        verdict.shut = odds >= MICROSLEEP_ODDS
        long = lids.shut_for >= _LONG_SECONDS + _SECONDS_A_DOUBT * max(-verdict.support, 0.0)
        verdict.long_shut = verdict.shut and not brief and (odds >= _SHUT_ODDS or long)
