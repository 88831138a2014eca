"""`blinks`: blinks that slow down, time with the eyes shut, and the closure under way.

No public recording pairs labelled drowsiness with blinks, so these thresholds are published values and
not fitted ones.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, product
from statistics import median
from typing import NamedTuple

from drowsymon.detectors.base import PEAK, Baseline, Detector, Frame, Reading, against, sigmoid
from drowsymon.dsp.resample import TICK, TICKS_PER_SECOND
from drowsymon.eyes.statistics import SPANS, Span
from drowsymon.eyes.tracker import Eyes

_SLOW_RATIO = 1.34  # closing time when drowsy, over the driver's own
_SHUT_SHARE = 0.15  # the customary PERCLOS limit
_RECENT_BLINKS, _LEAST_BLINKS = 12, 6
_OPEN_SECONDS = 2.0  # a blink shows that the eyes were open
_FORGET_SECONDS = 60.0  # regular blinking that stops hints at shut eyes, but only for so long
_SURE_DEPTH = 0.95
_LEAST_HOLD, _SURE_HOLD = 0.4, 0.8
_ALPHA_RISE = math.log(1.8)


class Closure(NamedTuple):
    """A closure under way that is worth a warning. `doubt` says why it might be a long glance."""

    seconds: float = 0.0
    doubt: str = ""


class Blinks(Detector):
    role = "eog"
    cue_names = ("no_blink",)

    def __init__(self) -> None:
        self._spans = {seconds: Span(seconds) for seconds in SPANS}
        self._evidence = 0.0, ""
        self.closure = Closure()
        self._usual: dict[str, float] = {}
        self._calibrated = False
        self._last_blink = -math.inf
        self._pauses = deque[float](maxlen=8)
        self._usual_pause = math.inf
        self._slowness, self._shut = 1.0, 0.0
        # Alpha with the eyes open: lately, and over minutes. A tired driver's has risen before they shut.
        self._open_alpha: tuple[float, float] | None = None
        self._alpha_rise, self._lowest_hold = 0.0, 1.0
        self._t = self._no_blink = 0.0

    def update(self, frame: Frame) -> Reading:
        eyes, self._t = frame.eyes, frame.t
        assert eyes
        if eyes.events:
            for span, event in product(self._spans.values(), eyes.events):
                span.add(event)
            if eyes.events[-1].kind == "blink":
                self._pauses.append(frame.t - self._last_blink)
                self._last_blink = frame.t
                if len(self._pauses) >= 4:
                    self._usual_pause = max(sorted(self._pauses)[-2], _OPEN_SECONDS + 1)
        if eyes.events or frame.tick % TICKS_PER_SECOND == 0:
            self._take_stock(eyes.polarity_known)
        self.closure = self._follow_closure(frame, eyes)
        pause = frame.t - self._last_blink
        overdue = min(max(pause / self._usual_pause - 1, 0.0), 1.0) if pause < _FORGET_SECONDS else 0.0
        self._no_blink = -1.0 if pause < _OPEN_SECONDS else overdue
        return Reading((self._no_blink,), *self._evidence)

    def _take_stock(self, polarity_known: bool) -> None:
        for span in self._spans.values():
            span.advance(self._t)
        # One long closure has raised its own warning; this is about many.
        closures = self._spans[30].closures if polarity_known else ()
        self._shut = sum(min(closure.duration, 2.0) for closure in closures) / 30
        if self._calibrated and not self._usual:
            self._usual = _usual_blinks(self._spans[120], self._t) or self._usual
        blinks = [blink.measures for blink in islice(reversed(self._spans[60].blinks), _RECENT_BLINKS)]
        self._slowness = 1.0
        if self._usual and len(blinks) >= _LEAST_BLINKS:
            # Both must have grown: closing time alone is a few samples, and noisy.
            ratios = [
                median([b[name] for b in blinks]) / self._usual[name]
                for name in ("fwhm_closing", "fwhm_total")
            ]
            self._slowness = max(min(ratios), 0.1)
        slow, shut = sigmoid(12 * math.log(self._slowness / _SLOW_RATIO)), against(self._shut, _SHUT_SHARE)
        self._evidence = (slow, "slow_blinks") if slow > shut else (shut, "eyes_often_shut")

    def _follow_closure(self, frame: Frame, eyes: Eyes) -> Closure:
        alpha = frame.eeg.logs[PEAK] if frame.eeg and not frame.eeg.frontal else None
        if eyes.shut_for < 0.5:
            if alpha is not None:
                lately, usual = self._open_alpha or (alpha, alpha)
                lately += (0.2 if alpha < lately else 0.05) * (alpha - lately)
                self._open_alpha = lately, usual + max(1 / frame.tick, 0.002) * (alpha - usual)
            self._alpha_rise, self._lowest_hold = 0.0, 1.0
            return Closure()
        if alpha is not None and self._open_alpha is not None:
            self._alpha_rise += 0.3 * (alpha - min(self._open_alpha) - self._alpha_rise)
        if eyes.shut_for < 3.5:
            self._lowest_hold = min(self._lowest_hold, eyes.held)
        with_alpha = self._alpha_rise > _ALPHA_RISE
        if not eyes.polarity_known:
            # Alpha lingers in the window for 2 s after an opening, which wrong polarity takes for a closing.
            sure = with_alpha and eyes.shut_for > 2.5 and eyes.depth >= _SURE_DEPTH
            return Closure(eyes.shut_for, "polarity") if sure else Closure()
        if eyes.depth < _SURE_DEPTH:
            return Closure()
        if with_alpha:
            return Closure(eyes.shut_for)
        if self._lowest_hold < _SURE_HOLD:
            return Closure(eyes.shut_for, "sagging") if self._lowest_hold > _LEAST_HOLD else Closure()
        return Closure(eyes.shut_for, "" if alpha is None else "no_alpha")

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        seen = [frame.eyes for frame in frames if frame.eyes]
        seconds = len(seen) * TICK
        usual = _usual_blinks(Span(seconds, (event for eyes in seen for event in eyes.events)), seconds)
        return {"seconds": [seconds], **{name: [value] for name, value in usual.items()}}

    def use(self, baseline: Baseline) -> None:
        self._calibrated = bool(baseline)
        usual = {name: value for name, (value,) in baseline.items() if name != "seconds"}
        self._usual = usual if usual.get("fwhm_closing") and usual.get("fwhm_total") else {}

    def values(self) -> dict[str, float]:
        return {
            "no_blink": self._no_blink,
            "slowness": self._slowness,
            "closure_share": self._shut,
            "shut_for": self.closure.seconds,
        }

    def report(self) -> dict[str, float]:
        report: dict[str, float] = {}
        for span in self._spans.values():
            report |= span.report(self._t, self._usual)
        return report

    @property
    def slow(self) -> bool:
        return self._slowness > _SLOW_RATIO or self._shut > 0


def _usual_blinks(span: Span, t: float) -> dict[str, float]:
    """Empty for too few blinks; the first that come later then serve instead."""
    return span.summary(t) if len(span.blinks) >= _LEAST_BLINKS else {}
