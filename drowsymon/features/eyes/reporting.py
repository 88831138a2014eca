"""Two networks watch the lids, and may both find the same movement. It is reported once."""

from collections import deque

from drowsymon.features.dsp.resample import DELAY
from drowsymon.features.eyes.closures import EVENT_LAG, SHUT_SECONDS
from drowsymon.features.eyes.events import FIRM_BLINK, EyeEvent, Eyes
from drowsymon.stream.ticks import RATE

_CLOSURE_LAG = DELAY + EVENT_LAG / RATE


class OneEventAMovement:
    """A blink waits until no closure can turn out to overlap it. The closure then stands for both, unless it
    is brief and doubted, and the blink is firm."""

    def __init__(self) -> None:
        self._waiting: list[EyeEvent] = []
        self._closures: deque[EyeEvent] = deque(maxlen=4)  # a blink can also be found after its closure

    def take(self, t: float, eyes: Eyes | None) -> list[EyeEvent]:
        """What can be reported at this tick. Without `eyes`, nothing more will be found."""
        if not (self._waiting or (eyes and eyes.events)):
            return []
        found = eyes.events if eyes else []
        self._waiting += [event for event in found if event.kind == "blink"]
        closures = [event for event in found if event.kind == "closure" and not self._is_a_blink(event)]
        self._closures += closures
        blinks = [blink for blink in self._waiting if not any(map(blink.overlaps, self._closures))]
        settled = t - _CLOSURE_LAG - eyes.shut_for if eyes else t
        self._waiting = [blink for blink in blinks if blink.end > settled]
        return sorted(
            [*closures, *(blink for blink in blinks if blink.end <= settled)], key=lambda e: e.onset
        )

    def _is_a_blink(self, closure: EyeEvent) -> bool:
        weak = not closure.believed and closure.duration < SHUT_SECONDS
        return weak and any(b.overlaps(closure) and b.firmness >= FIRM_BLINK for b in self._waiting)
