"""Sums up a drive from its messages, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from drowsymon.wire.messages import WARNINGS, Message


@dataclass
class Episode:
    start: float
    end: float
    state: str  # the worst it reached
    reasons: list[str] = field(default_factory=list)


class Summary:
    def __init__(self) -> None:
        self.t = 0.0
        self.episodes: list[Episode] = []
        self.states: Counter[str] = Counter()  # seconds in each
        self.signal: Counter[str] = Counter()
        self.faults: Counter[tuple[str, str]] = Counter()
        self.events: Counter[str] = Counter()
        self.notes: dict[str, None] = {}
        self.sight = ""
        self._episode: Episode | None = None

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "state":
                self._add_state(message)
            elif message["type"] == "event":
                self.events[message["event"]] += 1
                if "text" in message and message["event"] != "calibrated":
                    self.notes[message["text"]] = None

    def _add_state(self, message: Message) -> None:
        state, seconds, self.t = message["state"], message["t"] - self.t, message["t"]
        self.states[state] += seconds
        self.sight = message["sight"]["text"]
        self.signal[message["signal"]] += seconds
        for fault in message["faults"]:
            self.faults[fault["channel"] or "", fault["cause"]] += seconds
        if state not in WARNINGS:
            self._episode = None
            return
        if self._episode is None:
            self._episode = Episode(self.t, self.t, state)
            self.episodes.append(self._episode)
        episode = self._episode
        episode.end, episode.state = self.t, "critical" if state == "critical" else episode.state
        episode.reasons += [reason for reason in message["reasons"] if reason not in episode.reasons]


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
