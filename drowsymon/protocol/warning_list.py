"""Follows a monitor's messages, and keeps a record of each warning with what became of it."""

import math
from collections import deque
from typing import Literal

import msgspec

from drowsymon.protocol.messages import AFTER_WARNING, WARNINGS, Message, begins_warning


class WarningRecord(msgspec.Struct):
    run: str
    onset: float  # the stream time of its `state_change`
    seq: int  # and that event's number
    time: float | None  # Unix seconds
    state: Literal["drowsy", "critical"]  # the worst that it reached
    reasons: list[str]
    seconds: float = 0.0
    answer: Literal["acknowledged", "paused"] | None = None
    answered_after: float | None = None  # seconds
    unresponsive: bool = False


class WarningList:
    def __init__(self, most: int | None = None) -> None:
        self.records: deque[WarningRecord] = deque(maxlen=most)
        self._standing: WarningRecord | None = None
        self._announced = ""  # a new state comes just before the event that tells of it
        self._state: Message = {}

    def add(self, message: Message) -> WarningRecord | None:
        """Returns the record of a warning that begins with this message."""
        if self._standing and message["run"] != self._standing.run:
            self._standing = None
        if message["type"] == "state":
            self._state = message
            self._follow(message)
        elif (event := message.get("event")) == "state_change":
            return self._change(message)
        elif self._standing and event == "unresponsive":
            self._standing.unresponsive = True
        elif self._standing and event == "acknowledged" and self._standing.answer != "acknowledged":
            # Stream time stands still while the headset is away, but `unanswered` goes on.
            waited = max(message["t"] - self._standing.onset, self._state.get("unanswered", 0.0))
            self._standing.answer, self._standing.answered_after = "acknowledged", round(waited, 2)
        return None

    def _follow(self, state: Message) -> None:
        if not (record := self._standing):
            return
        record.seconds = round(state["t"] - record.onset, 2)
        if state["state"] == self._announced:
            record.reasons += [reason for reason in state["reasons"] if reason not in record.reasons]
            if record.answer != "acknowledged":
                record.answer = "paused" if state["paused"] else None

    def _change(self, event: Message) -> WarningRecord | None:
        self._announced, t = event["state"], event["t"]
        last = self.records[-1].onset if self.records and self.records[-1].run == event["run"] else -math.inf
        if begins_warning(event, t < last + AFTER_WARNING):
            self._standing = record = WarningRecord(
                event["run"], t, event["seq"], event.get("time"), event["state"], list(event["reasons"])
            )
            record.answer = "paused" if self._state.get("paused") else None
            self.records.append(record)
            return record
        if event["state"] not in WARNINGS:
            self._standing = None
        elif self._standing and event["state"] == "critical":
            self._standing.state = "critical"
        return None
