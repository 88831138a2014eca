"""Completes each `state` with what outlasts a tick: the pause, the warning's age, and tiredness."""

import math
from collections.abc import Iterable
from typing import Any

from drowsymon.alert.escalation import Escalation
from drowsymon.alert.tiredness import Tiredness
from drowsymon.protocol.messages import ADVISED_TIREDNESS, BLANK_STATE, WARNINGS, Fault
from drowsymon.protocol.outbox import Outbox
from drowsymon.protocol.wording import TIREDNESS, in_words


class StateOutbox(Outbox):
    """It keeps the last state, which is repeated while no samples come."""

    def __init__(self) -> None:
        super().__init__()
        self._last = BLANK_STATE
        self._state: str | None = None
        self._paused_until: float | None = None
        self.warning = 0  # counts them, each rise to critical, and each new closure after an answer
        self._escalation = Escalation()
        self._tiredness, self._faded_at, self._told_level = Tiredness(), 0.0, 0
        # What only a live monitor knows: fields of every state, and the pause's seconds left by the clock.
        self.surroundings: dict[str, Any] = {"alarm_mute": False, "moving": None, "prompt": None}
        self.pause_left = math.inf

    def state(self, fields: dict[str, Any], anew: bool = False, stalled: float = 0.0) -> None:
        """A `state`, and an event for what has changed. A warning that stands may begin `anew`. Stream time
        has stood still for the last `stalled` seconds."""
        self._last = fields
        if self._paused_until is not None and self.t >= self._paused_until:
            self.resume("lapsed")
        left = 0.0 if self._paused_until is None else min(self._paused_until - self.t, self.pause_left)
        quiet = fields["acknowledged"] or (bool(self.paused or fields["cue"]) and fields["state"] in WARNINGS)
        state, warned = fields["state"], fields["state"] in WARNINGS
        self.warning += warned and (anew or (state != self._state and self._state != "critical"))
        escalation, was_unresponsive = self._escalation, self._escalation.unresponsive
        escalation.update(self.t + stalled, state if warned and not quiet else None)
        self._fade(self.t + stalled)
        can_tell = fields["signal"] != "lost" and state != "calibrating"
        self.add("state", fields).update(
            self.surroundings,
            tiredness=self._tiredness.level if can_tell else None,
            tiredness_reasons=self._tiredness.reasons if can_tell else [],
            acknowledged=quiet,
            paused=self.paused,
            pause_left=round(left, 3),
            warning=self.warning if warned else None,
            unanswered=escalation.unanswered,
            unresponsive=escalation.unresponsive,
        )
        if state != self._state:
            self.event("state_change", state=state, previous=self._state, reasons=fields["reasons"])
            self._state = state
        if escalation.unresponsive and not was_unresponsive:
            self.event("unresponsive", reasons=fields["reasons"])
        if can_tell:
            self._tell_of_tiredness()

    def tire(self, microsleep: bool, signs: Iterable[str]) -> None:
        self._tiredness.add(microsleep, signs)

    def _fade(self, now: float) -> None:
        self._tiredness.fade(max(now - self._faded_at, 0.0))
        self._faded_at = max(now, self._faded_at)

    def _tell_of_tiredness(self) -> None:
        level, before = self._tiredness.level, self._told_level
        self._told_level = level
        if level > before and level >= ADVISED_TIREDNESS:
            reasons = self._tiredness.reasons
            text = f"{TIREDNESS[level]} {in_words(reasons)}."
            self.event("tiredness", level=level, reasons=reasons, text=text)

    def pause(self, seconds: float) -> None:
        """Warnings count as acknowledged for this much stream time. A renewal is no news."""
        if self._paused_until is None:
            self.event("paused", duration=seconds)
        self._paused_until = self.t + seconds

    def resume(self, cause: str) -> None:
        if self._paused_until is not None:
            self._paused_until = None
            self.event("resumed", cause=cause or "asked")

    @property
    def paused(self) -> bool:
        return self._paused_until is not None

    @property
    def unresponsive(self) -> bool:
        return self._escalation.unresponsive

    @property
    def cued(self) -> bool:
        return bool(self._last["cue"])

    @property
    def lost(self) -> bool:
        return bool(self._last["signal"] == "lost")

    def repeat(self, fault: Fault | None = None, stalled: float = 0.0) -> None:
        """The last state again, for when no tick is due. A fault makes it lost, which clears no warning."""
        fields = self._last
        if fault:
            fields = fields | {"signal": "lost", "score": None, "evidence": {}, "faults": [fault]}
            if fields["state"] not in WARNINGS:
                fields |= {"state": "no_signal", "reasons": [fault["cause"]]}
        self.state(fields, stalled=stalled)

    def amend(self, warning: str | None, acknowledged: bool) -> None:
        """Carry an acknowledgement into repeated states, which no tick may follow for a while."""
        if self._last["state"] in WARNINGS:
            self._last = self._last | {"state": warning or "no_signal", "acknowledged": acknowledged}

    def show_cue(self, cue: str | None) -> None:
        """Likewise for a cue."""
        self._last = self._last | {"cue": cue}
