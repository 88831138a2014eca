"""The detectors, the eye tracker and the fusion as they are set for one driver: signals in, verdicts out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from drowsymon.alert.fitting import Fit
from drowsymon.alert.fusion import Fusion, Verdict
from drowsymon.alert.panel import Panel
from drowsymon.baselines import EYES, Baseline, Baselines
from drowsymon.config import Config
from drowsymon.detectors import build_detectors
from drowsymon.detectors.base import Frame, Readings, Run, Weighed
from drowsymon.detectors.response import RESPONSE, Response
from drowsymon.errors import DrowsymonError
from drowsymon.eyes.events import Eyes
from drowsymon.eyes.tracker import EyeTracker
from drowsymon.frontend.pieces import Piece
from drowsymon.frontend.spectra import stacked
from drowsymon.model import Model

_FOUND, _LIDS = "fit", "lids"  # what a fitting adds to the baselines: for a derivation, and for EYES


class Judged(NamedTuple):
    run: Run
    readings: dict[str, Readings]
    verdicts: list[Verdict | None]


class Judge:
    def __init__(
        self, config: Config, model: Model, shift: float, report: Callable[[str, str], None]
    ) -> None:
        self._settings, detectors = (config, model, shift), build_detectors(config, model)
        self.panel, self.fusion = (
            Panel(detectors, config.calibration, report),
            Fusion(model, detectors, shift),
        )
        self.tracker = next(filter(None, (d.tracker() for d in detectors.values())), EyeTracker(model.lids))
        # The eye tracker weighs a closure with the first, and the others may need what it found.
        self._first = [name for name, detector in detectors.items() if isinstance(detector, Weighed)]
        self._others = [name for name in detectors if name not in self._first]
        self._support = 0.0
        self._response: Response | None = None
        self.found: Baseline | None = None  # by a fitting, for the derivation in use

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
        count, eyes = len(piece.ticks), list[Eyes]()
        readings = self._read_eeg(Run(piece.ticks, piece.eeg, eyes))
        if piece.eog:
            ahead = self.fusion.supports(readings, count, self.panel.calibrated)[:-1] if count > 1 else []
            eyes = self.tracker.follow(piece.eog, piece.ticks, [self._support, *ahead])
        else:
            self.tracker.interrupt()
        run = Run(piece.ticks, piece.eeg, eyes)
        verdicts = self._conclude(_without_events(run) if cued else run, readings)
        self._support = verdicts[-1].support if verdicts[-1] else 0.0
        return Judged(run, readings, verdicts)

    def _read_eeg(self, run: Run) -> dict[str, Readings]:
        readings = self.panel.read(run, self._first)
        if self._response and run.eeg and "bands" in readings:
            readings[RESPONSE] = Readings(self._response.inputs(run.eeg.fine, run.eeg.views[0]))
        return readings

    def _conclude(self, run: Run, readings: dict[str, Readings]) -> list[Verdict | None]:
        readings |= self.panel.read(run, self._others)
        return self.fusion.weigh(readings, len(run.ticks), self.panel.calibrated)

    def rehearse(
        self, source: str, usual: list[Frame], response: Baseline, takes: Sequence[Sequence[Frame]]
    ) -> list[list[Verdict]]:
        """What a judge with this baseline and response would have made of each take."""
        found = []
        for frames in takes:
            trial, verdicts = Judge(*self._settings, lambda *_: None), []
            trial.adopt(Fit("", usual, response), source)
            for tick, eeg, eyes in frames:
                run = Run(range(tick, tick + 1), eeg and stacked([eeg]), [eyes] if eyes else [])
                verdicts.append(trial._conclude(run, trial._read_eeg(run))[0] or Verdict(0.0, 0.0, {}, {}))
            found.append(verdicts)
        return found


def _without_events(run: Run) -> Run:
    return run._replace(eyes=[replace(eyes, events=[]) for eyes in run.eyes])
