"""`blinks`: blinks that slow down, time with the eyes shut, and the closure under way.

No public recording pairs labelled drowsiness with blinks, so these thresholds are published values and
not fitted ones.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, product
from statistics import median

from drowsymon.detectors.base import Baseline, Detector, Frame, Lids, Reading, against, sigmoid
from drowsymon.detectors.inputs import blink_inputs
from drowsymon.dsp.resample import TICK, TICKS_PER_SECOND
from drowsymon.eyes.events import CLOSURE_SECONDS
from drowsymon.eyes.statistics import SPANS, Span

# Closing time over the driver's own, as published: when drowsy, and in the half minute before sleep.
# Alert people reach the first now and then, so only the second warns.
_SLOW_RATIO, _WARNING_RATIO = 1.34, 1.51
_SHUT_SHARE = 0.15  # the customary PERCLOS limit
_RECENT_BLINKS, _LEAST_BLINKS = 12, 8
_FIRM_BLINK, _FIRM_CLOSURE = 0.3, 0.4  # doubtful ones are reported, but raise no warning
_OPEN_SECONDS = 2.0  # a blink shows that the eyes were open
_FORGET_SECONDS = 60.0  # regular blinking that stops hints at shut eyes, but only for so long
# Someone is blinking if there were this many in 30 s, the last in these seconds. One may be a slow wave.
_BLINKING_COUNT, _BLINKING_SECONDS = 3, 10.0


class Blinks(Detector):
    role = "eog"
    cue_names = ("no_blink",)

    def __init__(self) -> None:
        self._spans = {seconds: Span(seconds) for seconds in SPANS}
        self._evidence = 0.0, ""
        self._last_blink, self._firmness = -math.inf, 0.0
        self._pauses = deque[float](maxlen=8)
        self._usual_pause = math.inf
        self._slowness, self._shut = 1.0, 0.0
        self._t = self._no_blink = self._shut_for = 0.0
        self._usual: dict[str, float] = {}
        self.use({})

    def update(self, frame: Frame) -> Reading:
        eyes, self._t = frame.eyes, frame.t
        assert eyes
        if eyes.events:
            for span, event in product(self._spans.values(), eyes.events):
                span.add(event)
            if eyes.events[-1].kind == "blink":
                self._pauses.append(frame.t - self._last_blink)
                self._last_blink, self._firmness = frame.t, eyes.events[-1].firmness
                if len(self._pauses) >= 4:
                    self._usual_pause = max(sorted(self._pauses)[-2], _OPEN_SECONDS + 1)
        if eyes.events or frame.tick % TICKS_PER_SECOND == 0:
            self._take_stock(eyes.polarity_known)
        pause = frame.t - self._last_blink
        overdue = min(max(pause / self._usual_pause - 1, 0.0), 1.0) if pause < _FORGET_SECONDS else 0.0
        self._no_blink = -1.0 if pause < _OPEN_SECONDS else overdue
        self._shut_for = eyes.shut_for if eyes.shut_for >= CLOSURE_SECONDS else 0.0
        blinking = pause < _BLINKING_SECONDS and len(self._spans[30].blinks) >= _BLINKING_COUNT
        lids = Lids(self._shut_for, eyes.shut_odds, blinking)
        inputs = blink_inputs(self._firmness * (pause < 1), self._usual_rate)
        return Reading(inputs, (self._no_blink,), *self._evidence, lids)

    def _take_stock(self, polarity_known: bool) -> None:
        for span in self._spans.values():
            span.advance(self._t)
        # One long closure has raised its own warning; this is about many.
        closures = self._spans[30].closures if polarity_known else ()
        self._shut = (
            sum(min(closure.duration, 2.0) for closure in closures if closure.firmness >= _FIRM_CLOSURE) / 30
        )
        if self._calibrated and not self._usual:
            self._usual = _usual_blinks(self._spans[120], self._t) or self._usual
        firm = (blink.measures for blink in reversed(self._spans[60].blinks) if blink.firmness >= _FIRM_BLINK)
        blinks = list(islice(firm, _RECENT_BLINKS))
        self._slowness = 1.0
        if self._usual and len(blinks) >= _LEAST_BLINKS:
            # Both must have grown: closing time alone is a few samples, and noisy.
            ratios = [
                median([b[name] for b in blinks]) / self._usual[name]
                for name in ("fwhm_closing", "fwhm_total")
            ]
            self._slowness = max(min(ratios), 0.1)
        slow, shut = sigmoid(12 * math.log(self._slowness / _WARNING_RATIO)), against(self._shut, _SHUT_SHARE)
        self._evidence = (slow, "slow_blinks") if slow > shut else (shut, "eyes_often_shut")

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        seen = [frame.eyes for frame in frames if frame.eyes]
        seconds = len(seen) * TICK
        span = Span(seconds, (event for eyes in seen for event in eyes.events))
        usual = {"rate": 60 * len(span.blinks) / seconds} if seen else {}
        usual |= _usual_blinks(span, seconds)
        return {"seconds": [seconds], **{name: [value] for name, value in usual.items()}}

    def use(self, baseline: Baseline) -> None:
        self._calibrated = bool(baseline)
        usual = {name: value for name, (value,) in baseline.items() if name != "seconds"}
        self._usual = usual if usual.get("fwhm_closing") and usual.get("fwhm_total") else {}
        self._usual_rate = usual.get("rate")

    def values(self) -> dict[str, float]:
        return {
            "no_blink": self._no_blink,
            "slowness": self._slowness,
            "closure_share": self._shut,
            "shut_for": self._shut_for,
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
