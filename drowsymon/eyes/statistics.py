"""Blink rate, mean blink measures and the share of time with eyes shut, over the last minutes."""

from collections import deque
from collections.abc import Sequence

from drowsymon.eyes.shape import MEASURES
from drowsymon.eyes.tracker import EyeEvent

SPANS = (15, 30, 60, 120)


def summarise(events: Sequence[EyeEvent], seconds: float) -> dict[str, float]:
    blinks = [event.measures for event in events if event.kind == "blink"]
    summary = {
        "rate": 60 * len(blinks) / seconds,
        "shut": min(sum(event.duration for event in events) / seconds, 1.0),
    }
    if blinks:
        summary |= {name: sum(blink[name] for blink in blinks) / len(blinks) for name in MEASURES}
    return summary


class BlinkHistory:
    def __init__(self) -> None:
        self._events: deque[EyeEvent] = deque()
        self._cache: dict[int, tuple[object, dict[str, float]]] = {}

    def add(self, events: Sequence[EyeEvent]) -> None:
        self._events.extend(events)
        while self._events[-1].end - self._events[0].end > max(SPANS):
            self._events.popleft()

    def since(self, start: float) -> list[EyeEvent]:
        return [event for event in self._events if event.end > start]

    def report(self, t: float, usual: dict[str, float]) -> dict[str, float]:
        """`rate_15`, `fwhm_closing_60` and so on, each also as `..._ratio` to the baseline."""
        report: dict[str, float] = {}
        for span in SPANS:
            events, seconds = self.since(t - span), min(span, t)
            key = (events[:1], events[-1:], seconds, usual)
            if span not in self._cache or self._cache[span][0] != key:
                values = {}
                for name, value in summarise(events, seconds).items():
                    values[f"{name}_{span}"] = round(value, 3)
                    if usual.get(name):
                        values[f"{name}_{span}_ratio"] = round(value / usual[name], 2)
                self._cache[span] = key, values
            report |= self._cache[span][1]
        return report
