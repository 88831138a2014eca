"""The detectors, the eye tracker and the fusion as they are set for one driver: signals in, verdicts out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from drowsymon.alert.fitting import Fit
from drowsymon.alert.fusion import Fusion, Moments, Verdict
from drowsymon.alert.panel import Panel
from drowsymon.baselines import EYES, Baseline, Baselines
from drowsymon.config import Config
from drowsymon.detectors import build_detectors
from drowsymon.detectors.base import Frame, Lids, Readings, Run, Weighed
from drowsymon.detectors.response import RESPONSE, Response
from drowsymon.errors import DrowsymonError
from drowsymon.eyes.events import EyeEvent, Eyes
from drowsymon.eyes.tracker import EyeTracker
from drowsymon.frontend.pieces import Piece
from drowsymon.frontend.spectra import Spectra, stacked
from drowsymon.model import Model
from drowsymon.stream.ticks import TICKS_PER_SECOND

_FOUND, _LIDS = "fit", "lids"  # what a fitting adds to the baselines: for a derivation, and for EYES
# `sees_blinks` changes only this often, so that it is known ahead of a stretch however the samples arrive.
_REVIEW_TICKS = 5 * TICKS_PER_SECOND


class Judged(NamedTuple):
    piece: Piece
    eyes: list[Eyes]
    readings: dict[str, Readings]
    verdicts: list[Verdict | None]

    def sleep_doubts(self) -> dict[int, float]:
        """For each step."""
        for own in self.readings.values():
            if own.sleep_doubts:
                return dict(zip(self.piece.steps, own.sleep_doubts, strict=True))
        return dict.fromkeys(self.piece.steps, 0.0)

    def frame(self, index: int) -> Frame:
        piece, tick = self.piece, self.piece.ticks[index]
        eeg = piece.eeg[piece.steps.index(tick)] if piece.eeg and tick in piece.steps else None
        return Frame(tick, eeg, self.eyes[index] if self.eyes else None, piece.has_eeg)


class Judge:
    def __init__(
        self, config: Config, model: Model, shift: float, report: Callable[[str, str], None]
    ) -> None:
        self._settings, detectors = (config, model, shift), build_detectors(config, model)
        self.panel = Panel(detectors, config.calibration, report)
        self.fusion = Fusion(model, detectors, shift)
        self.tracker = next(filter(None, (d.tracker() for d in detectors.values())), EyeTracker(model.lids))
        # The eye tracker weighs a closure with the first, and the others may need what it found.
        self._weighed = [name for name, detector in detectors.items() if isinstance(detector, Weighed)]
        self._of_eyes = [name for name, detector in detectors.items() if detector.role == "eog"]
        self._others = [name for name in detectors if name not in self._weighed + self._of_eyes]
        self._unread: list[EyeEvent] = []  # by the others, since the last step
        self._response: Response | None = None
        self.found: Baseline | None = None  # by a fitting, for the derivation in use
        self.sees_blinks: bool | None = None  # None while it is too early to say
        self._lids, self._review = Lids(), 0

    def steady_ticks(self, piece: Piece) -> float:
        """How many of its ticks are sure to be judged in one way."""
        first, open_question = piece.ticks[0], piece.eog and self._of_eyes and not self.sees_blinks
        return min(
            self.panel.steady_ticks(first),
            _REVIEW_TICKS - first % _REVIEW_TICKS if open_question else math.inf,
        )

    def restore(self, baselines: Baselines, source: str) -> None:
        self.panel.restore(baselines, source)
        try:
            for name in (*baselines, source):
                self.use(name)
            self.tracker.use(baselines.get(EYES, {}).get(_LIDS, {}))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DrowsymonError(
                "The stored fitting is damaged. Delete the profile and fit again."
            ) from error

    def use(self, source: str) -> None:
        """The coming ticks are of this derivation."""
        self.panel.use(source)
        known = self.panel.baselines.get(source, {})
        self.found, response = known.get(_FOUND), known.get(RESPONSE)
        self._response = Response(response) if response and "bands" in self.panel.detectors else None
        if not all(math.isfinite(value) for values in (self.found or {}).values() for value in values):
            raise ValueError("not a number")
        (alpha,), (closure,) = ((self.found or {}).get(f"{n}_margin", [0.0]) for n in ("alpha", "closure"))
        self.fusion.margins = alpha, closure

    def adopt(self, fit: Fit, source: str) -> None:
        """A fitting replaces all that was known."""
        learned: Baselines = {EYES: {_LIDS: self.tracker.learned()}}
        learned.setdefault(source, {}).update({RESPONSE: fit.response, _FOUND: fit.found})
        self.panel.restore(learned, source)
        self.use(source)
        self.panel.learn_early(fit.frames)

    def weigh(self, piece: Piece, cued: bool) -> Judged:
        """Blinks and closures that are `cued` say nothing of the driver's habits, so they are not counted."""
        if piece.eog and (review := piece.ticks[0] // _REVIEW_TICKS) != self._review:
            self._review, self.sees_blinks = review, self._lids.visible
        moments, eyes = (
            Moments(piece.ticks, piece.steps, piece.has_eeg, self.sees_blinks is False),
            list[Eyes](),
        )
        readings = self._read_weighed(piece.steps, piece.eeg)
        if piece.eog:
            support = self.fusion.supports(readings, moments, self.panel.calibrated)
            eyes = self.tracker.follow(piece.eog, piece.ticks, support)
        else:
            self.tracker.interrupt()
        counted = [replace(own, events=[]) for own in eyes] if cued else eyes
        return Judged(piece, eyes, *self._conclude(moments, piece.eeg, counted, readings))

    def _read_weighed(self, steps: list[int], eeg: Spectra | None) -> dict[str, Readings]:
        readings = self.panel.read(Run(steps, eeg, ()), self._weighed) if eeg else {}
        if self._response and eeg and "bands" in readings:
            readings[RESPONSE] = Readings(self._response.inputs(eeg.fine, eeg.views[0]))
        return (
            {name: own.blind() for name, own in readings.items()} if self.sees_blinks is False else readings
        )

    def _conclude(
        self, moments: Moments, eeg: Spectra | None, eyes: list[Eyes], weighed: dict[str, Readings]
    ) -> tuple[dict[str, Readings], list[Verdict | None]]:
        by_tick = self.panel.read(Run(moments.ticks, None, eyes), self._of_eyes) if eyes else {}
        for own in by_tick.values():
            self._lids = (own.signs and (sign := own.signs[-1]) and sign.lids) or self._lids
        stepped = self._by_step(moments, eyes) if self._others and eyes and moments.has_eeg else []
        by_step = weighed | self.panel.read(Run(moments.steps, eeg, stepped), self._others) if eeg else {}
        return by_step | by_tick, self.fusion.weigh(by_step, by_tick, moments, self.panel.calibrated)

    def _by_step(self, moments: Moments, eyes: list[Eyes]) -> list[Eyes]:
        """The eyes at each step, with the events since the one before."""
        stepped = []
        for tick, own in zip(moments.ticks, eyes, strict=True):
            self._unread += own.events
            if tick in moments.steps:
                stepped.append(replace(own, events=self._unread))
                self._unread = []
        return stepped

    def rehearse(
        self, source: str, usual: list[Frame], response: Baseline, takes: Sequence[Sequence[Frame]]
    ) -> list[list[Verdict]]:
        """What a judge with this baseline and response would have made of each take."""
        found = []
        for frames in takes:
            trial, verdicts = Judge(*self._settings, lambda *_: None), []
            trial.adopt(Fit("", usual, response), source)
            trial.sees_blinks = self.sees_blinks
            for tick, step, eyes, has_eeg in frames:
                eeg, steps = (stacked([step]), [tick]) if step else (None, [])
                moments = Moments(range(tick, tick + 1), steps, has_eeg, self.sees_blinks is False)
                readings = trial._read_weighed(steps, eeg)
                _, (verdict,) = trial._conclude(moments, eeg, [eyes] if eyes else [], readings)
                verdicts.append(verdict or Verdict(0.0, 0.0, {}, {}))
            found.append(verdicts)
        return found
