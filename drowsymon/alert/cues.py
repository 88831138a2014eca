"""Gathers what the driver's signals did under each cue of a fitting."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from drowsymon.detectors.base import Frame
from drowsymon.eyes.events import EyeEvent
from drowsymon.stream.ticks import TICKS_PER_SECOND
from drowsymon.wire.messages import CUE_SECONDS

SETTLE_TICKS = 10  # the driver's reaction, and then a window that lies wholly within the cue
_MOST_TICKS = 2 * round(CUE_SECONDS) * TICKS_PER_SECOND  # kept of each cue, however often it is renewed


def eye_events(frames: Iterable[Frame]) -> list[EyeEvent]:
    return [event for frame in frames if frame.eyes for event in frame.eyes.events]


@dataclass
class Take:
    """One unbroken stretch under a cue."""

    frames: list[Frame] = field(default_factory=list)

    @property
    def settled(self) -> list[Frame]:
        return self.frames[SETTLE_TICKS:]

    def holds(self, t: float) -> bool:
        return bool(self.frames) and self.frames[0].tick - 1 < t * TICKS_PER_SECOND <= self.frames[-1].tick


class Cues:
    def __init__(self, source: str) -> None:
        self.name, self._since = "", 0.0
        self._source = source
        self.takes: dict[str, list[Take]] = defaultdict(list)
        self.disturbed = False  # the EEG moved to another channel

    def begin(self, name: str, t: float) -> None:
        if name != self.name:
            self.takes[name].append(Take())
        self.name, self._since = name, t

    def lapsed(self, t: float) -> bool:
        return t - self._since > CUE_SECONDS

    def add(self, frame: Frame, source: str) -> None:
        """A baseline holds for one derivation, so what came before a change of it is dropped."""
        if source != self._source:
            self.disturbed |= any(take.settled for takes in self.takes.values() for take in takes)
            self._source, self.takes = source, defaultdict(list, {self.name: [Take()]})
        takes = self.takes[self.name]
        if sum(len(take.frames) for take in takes) < _MOST_TICKS:
            takes[-1].frames.append(frame.kept())

    def events(self, name: str) -> list[EyeEvent]:
        """Those that began under this cue. The last may have been reported only under the next."""
        found = eye_events(frame for takes in self.takes.values() for take in takes for frame in take.frames)
        return [event for event in found if any(take.holds(event.onset) for take in self.takes.get(name, ()))]

    def settled(self, name: str) -> list[Frame]:
        return [frame for take in self.takes.get(name, ()) for frame in take.settled]
