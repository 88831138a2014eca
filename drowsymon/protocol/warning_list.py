"""Follows a monitor's messages, and keeps a record of each warning with what became of it."""

import math
from collections import deque
from typing import Literal

import msgspec

from drowsymon.protocol.messages import AFTER_WARNING, WARNINGS, Message
from drowsymon.protocol.shift_clock import ShiftClock


class WarningStarts:
    """Tells which messages begin a warning. A rise to `critical` is a warning of its own, with its own
    answer, unless it continues a `drowsy` that began lately and is still sounding."""

    def __init__(self) -> None:
        self._may_rise_until = -math.inf  # stream time

    def begins(self, message: Message) -> bool:
        event = message.get("event")
        if message.get("acknowledged") or event in ("acknowledged", "carried_on"):
            self._may_rise_until = -math.inf
        if event != "state_change" or message["state"] not in WARNINGS:
            return False
        if message["previous"] not in WARNINGS:
            self._may_rise_until = message["t"] + AFTER_WARNING if message["state"] == "drowsy" else -math.inf
            return True
        continues = message["state"] == "drowsy" or message["t"] < self._may_rise_until
        self._may_rise_until = -math.inf
        return not continues


class WarningRecord(msgspec.Struct):
    run: str
    onset: float  # the stream time of its `state_change`
    seq: int  # and that event's number
    time: float | None  # Unix seconds
    state: Literal["drowsy", "critical"]  # the worst that it reached
    reasons: list[str]
    seconds: float = 0.0
    answer: Literal["acknowledged", "paused"] | None = None  # `paused` if it never sounded
    answered_after: float | None = None  # seconds of sounding
    unresponsive: bool = False
    # When the driver turned unresponsive, in Unix seconds, and the `warning` number of the state then.
    unresponsive_time: float | None = None
    warning: int | None = None
    at: float = 0.0  # seconds into the shift


class WarningList:
    """A warning goes on through a restart of the monitor, if the new one carries it on."""

    def __init__(self, most: int | None = None) -> None:
        self.records: deque[WarningRecord] = deque(maxlen=most)
        self.standing: WarningRecord | None = None
        self.clock, self._starts = ShiftClock(), WarningStarts()
        self.passed = 0.0, 0.0  # what the clock said of the last state
        self._announced = ""  # a new state comes just before the event that tells of it
        self._state: Message = {}
        self._sounded = 0.0  # seconds, of the standing warning

    def carry_on(self, now: float, standing: WarningRecord | None, sounded: float) -> None:
        """From where the list of an earlier monitor broke off."""
        self.clock.now, self.standing, self._sounded = now, standing, sounded
        if standing:
            self.records.append(standing)

    def add(self, message: Message) -> None:
        event, begins, record = message.get("event"), self._starts.begins(message), self.standing
        if message["type"] == "state":
            self._follow(message)
        elif event == "carried_on":
            self.clock.note_absence(message["duration"])
        elif begins:
            self._begin(message)
        elif event == "state_change":
            self._announced = message["state"]
            if message["state"] not in WARNINGS:
                self.standing = None
            elif record and message["state"] == "critical":
                record.state = "critical"
        elif record and event == "unresponsive" and not record.unresponsive:
            record.unresponsive, record.unresponsive_time = True, message.get("time")
            record.warning = self._state.get("warning")
        elif record and event == "acknowledged" and not record.answer:
            record.answer, record.answered_after = "acknowledged", round(self._sounded, 2)

    def _follow(self, state: Message) -> None:
        before, self._state = self._state, state
        self.passed = self.clock.advance(state)
        if not (record := self.standing):
            return
        record.seconds = round(self.clock.now - record.at, 2)
        if not before.get("acknowledged"):
            self._sounded += sum(self.passed)
        if state["state"] == (self._announced or state["state"]):
            record.reasons += [reason for reason in state["reasons"] if reason not in record.reasons]
            if record.answer == "paused" and not state["acknowledged"]:
                record.answer = None

    def _begin(self, event: Message) -> None:
        record = WarningRecord(
            event["run"], event["t"], event["seq"], event.get("time"), event["state"], list(event["reasons"])
        )
        record.at = round(self.clock.at(event), 2)
        if self._state.get("paused") or self._state.get("cue"):
            record.answer = "paused"
        self.standing, self._announced, self._sounded = record, event["state"], 0.0
        self.records.append(record)
