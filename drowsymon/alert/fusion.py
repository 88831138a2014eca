"""Weighs what the detectors found into one score.

A small network with a fading memory answers four questions from the weighed detectors' inputs: are the
eyes shut, is sleep setting in, is the driver asleep, and does the EEG bear out a closure of the lids?
The first three make the score. The last goes back to the eye tracker, which weighs a closure with it.
Any detector may be absent.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drowsymon.alert.answers import CLOSURE, ONSET, SHUT_EYES, Answers
from drowsymon.alert.closure import MICROSLEEP_ODDS, MICROSLEEP_SECONDS, SHUT_SECONDS, Closure
from drowsymon.alert.onset import Onset
from drowsymon.detectors.base import Detector, Lids, Readings, Sign
from drowsymon.detectors.evidence import sigmoid
from drowsymon.eyes.events import Support
from drowsymon.model import Model

SENSITIVITY = {"low": -1.0, "normal": 0.0, "high": 1.0}  # added to every logit
_BLINKING_SLEEP = -1.5  # the highest logit of sleep for someone who blinks; chosen on the unsealed people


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
    dozing: float = 0.0  # the sign of sleep onset
    lids_down: bool = False  # a closure is under way, however doubtful


class Moments(NamedTuple):
    ticks: range
    steps: Sequence[int]  # those of the ticks at which the EEG was read
    has_eeg: bool
    hides_blinks: bool  # a lack of them then means nothing, and the eye channel is not weighed


class _Opinion(NamedTuple):
    """What the EEG said at a step. It stands until the next."""

    logits: list[float]
    evidence: dict[str, float]
    signs: dict[str, Sign]


_NO_OPINION = _Opinion([], {}, {})
_CALM = [-9.0, -9.0, -9.0, 0.0, -9.0]  # no to every question, and no view of a closure


def _has_baseline(eeg: Mapping[str, Readings], calibrated: bool) -> bool:
    """A stored profile may serve this detector while others still calibrate."""
    return calibrated or "mahalanobis" in eeg


def _signs(readings: Mapping[str, Readings], index: int) -> dict[str, Sign]:
    return {name: sign for name, own in readings.items() if own.signs and (sign := own.signs[index])}


class Fusion:
    def __init__(self, model: Model, detectors: Mapping[str, Detector], shift: float) -> None:
        self.answers = Answers(model, detectors)
        self._shift, self._opinion = shift, _NO_OPINION
        self._onsets = self._new_onsets()
        # A verdict stands until what it was made from changes.
        self._last: tuple[_Opinion, dict[str, Sign], Verdict | None] = _NO_OPINION, {}, None
        self._closure = Closure()
        self.margins = 0.0, 0.0  # a fitting raises the thresholds for alpha and for closures by these

    def _new_onsets(self) -> list[Onset]:
        """For each row of the answers. The heads of format 1 were fitted without."""
        return [] if self.answers.is_format_1 else [Onset() for _ in range(1 + len(self.answers.alone))]

    def forget(self) -> None:
        self._opinion = self._opinion._replace(logits=self._opinion.logits and _CALM)
        self._onsets = self._new_onsets()
        self.answers.forget()

    def supports(self, eeg: Mapping[str, Readings], moments: Moments, calibrated: bool) -> Support:
        """For use ahead of `weigh`. Most runs hold no closure, and never ask."""
        found: list[float] = []

        def support(index: int) -> float:
            if not found:
                found.extend(self._supports(eeg, moments, _has_baseline(eeg, calibrated)))
            return found[index]

        return support

    def _supports(self, eeg: Mapping[str, Readings], moments: Moments, baseline: bool) -> list[float]:
        support = self._opinion.logits[CLOSURE] if self._opinion.logits else 0.0
        ticks, steps, has_eeg, _ = moments
        news = dict.fromkeys(steps if has_eeg else ticks[:1], 0.0)
        if steps and steps[0] < ticks[-1] and not eeg.keys().isdisjoint(self.answers.alone):
            logits = self.answers.logits(eeg, len(steps), baseline, remember=False)
            news.update(zip(steps, logits[:, 0, CLOSURE].tolist(), strict=True))
        return [support := news.get(tick - 1, support) for tick in ticks]

    def weigh(
        self, eeg: Mapping[str, Readings], eyes: Mapping[str, Readings], moments: Moments, calibrated: bool
    ) -> list[Verdict | None]:
        """For each tick; None where no detector has anything to say. `eeg` is by step, and `eyes` by tick."""
        opinions = self._opinions(eeg, eyes, moments, _has_baseline(eeg, calibrated)) if moments.steps else {}
        opinion, verdicts = self._opinion if moments.has_eeg else _NO_OPINION, list[Verdict | None]()
        for index, tick in enumerate(moments.ticks):
            opinion = opinions.get(tick, opinion)
            own = _signs(eyes, index) | opinion.signs if eyes else opinion.signs
            if opinion is not self._last[0] or own != self._last[1]:
                self._last = opinion, own, self._verdict(opinion, own) if opinion.logits or own else None
            verdicts.append(self._last[2])
        self._opinion = opinion
        return verdicts

    def _opinions(
        self, eeg: Mapping[str, Readings], eyes: Mapping[str, Readings], moments: Moments, baseline: bool
    ) -> dict[int, _Opinion]:
        steps, judges = moments.steps, [(row, n) for row, n in enumerate(self.answers.alone) if n in eeg]
        if not judges:
            return {step: _Opinion([], {}, _signs(eeg, index)) for index, step in enumerate(steps)}
        opinions, at = {}, [step - moments.ticks[0] for step in steps]
        readings = {**eeg, **{name: own.at(at) for name, own in eyes.items() if not moments.hides_blinks}}
        for index, rows in enumerate(self.answers.logits(readings, len(steps), baseline, True).tolist()):
            for row, onset in zip(rows, self._onsets, strict=False):
                row[ONSET] = onset.add(row[ONSET], row[SHUT_EYES], baseline, "blinks" in readings)
            evidence = {name: sigmoid(max(rows[1 + n][:CLOSURE]) + self._shift) for n, name in judges}
            opinions[steps[index]] = _Opinion(rows[0], evidence, _signs(eeg, index))
        return opinions

    def _verdict(self, opinion: _Opinion, own: Mapping[str, Sign]) -> Verdict:
        verdict, lids = Verdict(0.0, 0.0, {}, opinion.evidence.copy() if own else opinion.evidence), None
        for sign in own.values():
            lids = lids or sign.lids
        if opinion.logits:
            self._weigh_eeg(opinion.logits, lids, verdict)
        for name, (share, reason, _) in own.items():
            verdict.evidence[name], odds = share, share * math.exp(self._shift)
            verdict.signs[reason] = max(verdict.signs.get(reason, 0.0), odds / (odds + 1 - share))
        if lids:
            verdict.blinking = lids.blinking
            if lids.shut_for >= MICROSLEEP_SECONDS:
                self._weigh_closure(lids, verdict)
            else:
                self._closure = Closure()
        verdict.score = max(verdict.signs.values())
        return verdict

    def _weigh_eeg(self, logits: list[float], lids: Lids | None, verdict: Verdict) -> None:
        eyes, onset, sleep, verdict.support, _ = logits
        if lids and lids.blinking:
            sleep = min(sleep, _BLINKING_SLEEP)
        verdict.dozing, verdict.asleep = sigmoid(onset + self._shift), sigmoid(sleep + self._shift)
        verdict.signs = {
            "alpha_rise": sigmoid(eyes - self.margins[0] + self._shift),
            "sleep_onset": verdict.dozing,
            "sleep_pattern": verdict.asleep,
        }

    def _weigh_closure(self, lids: Lids, verdict: Verdict) -> None:
        odds, brief = lids.shut_odds + self._shift - self.margins[1], lids.shut_for < SHUT_SECONDS
        other_signs = max(verdict.signs.values()) >= 0.5
        verdict.long_shut = self._closure.add(lids.shut_for, odds, verdict.support, other_signs)
        odds = max(odds, MICROSLEEP_ODDS) if verdict.long_shut else odds  # so that the score shows it
        share = verdict.signs["microsleep" if brief else "eyes_shut"] = sigmoid(odds - MICROSLEEP_ODDS)
        verdict.evidence["blinks"] = max(verdict.evidence.get("blinks", 0.0), share)
        verdict.lids_down, verdict.shut = True, odds >= MICROSLEEP_ODDS
