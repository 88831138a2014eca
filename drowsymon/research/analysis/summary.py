"""Sums up a drive from its messages, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from drowsymon.protocol.messages import WARNINGS, Message, State

_NO_CHANNEL = "EEG: none. Eyes: none."  # a lost signal, which the faults tell of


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
        self.gaps: list[Message] = []
        self._scored = self._score_sum = 0.0
        self._channels: dict[str, str | None] = {}
        self._episode: Episode | None = None

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "state":
                self._add_state(message)
            elif message["type"] == "event":
                self.events[message["event"]] += 1
                self.gaps += [message] if message["event"] == "gap" else []
                if "text" in message and message["event"] != "calibrated" and message["text"] != _NO_CHANNEL:
                    self.notes[message["text"]] = None
            elif message["type"] == "features" and not self._channels:
                self._channels = {role: message[role] for role in ("eeg", "eog")}

    def episode_rows(self) -> list[Message]:
        return [
            {"onset": e.start, "duration": e.end - e.start, "state": e.state, "reasons": " ".join(e.reasons)}
            for e in self.episodes
        ]

    def row(self) -> Message:
        return {
            "seconds": self.t,
            **self._channels,
            **{f"share_{state}": round(self.states[state] / (self.t or 1), 4) for state in get_args(State)},
            "mean_score": round(self._score_sum / self._scored, 4) if self._scored else None,
            "warnings": len(self.episodes),
            "critical": sum(episode.state == "critical" for episode in self.episodes),
            "first_warning": self.episodes[0].start if self.episodes else None,
            **{f"{event}s": self.events[event] for event in ("blink", "closure", "marker")},
        }

    def _add_state(self, message: Message) -> None:
        state, seconds, self.t = message["state"], message["t"] - self.t, message["t"]
        self.states[state] += seconds
        if message["score"] is not None:
            self._scored, self._score_sum = self._scored + 1, self._score_sum + message["score"]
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
