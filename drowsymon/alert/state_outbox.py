"""Completes each `state` with what outlasts a tick: the pause, the warning's age, and tiredness."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from drowsymon.alert.carried import Carried, StandingWarning
from drowsymon.alert.escalation import UNRESPONSIVE_SECONDS, Escalation
from drowsymon.alert.tiredness import Tiredness
from drowsymon.protocol.messages import (
    ADVISED_TIREDNESS,
    BLANK_STATE,
    WARNINGS,
    Fault,
    Refusal,
    StandingPrompt,
)
from drowsymon.protocol.outbox import Outbox
from drowsymon.protocol.wording import TIREDNESS, in_words


@dataclass
class Surroundings:
    """What only a live monitor knows."""

    alarm_mute: bool = False
    moving: bool | None = None
    prompt: StandingPrompt | None = None
    just_answered: bool = False
    pause_left: float = math.inf  # by the clock


class StateOutbox(Outbox):
    """It keeps the last state, which is repeated while no samples come."""

    def __init__(self, carried: Carried | None = None) -> None:
        super().__init__()
        carried = carried or Carried()
        self._last = BLANK_STATE
        self._state: str | None = None
        self._paused_until: float | None = None
        # It counts warnings, each rise to critical, and each new closure after an answer.
        self.warning = carried.warnings
        self._escalation, self._told_unresponsive = Escalation(), False
        self._tiredness = Tiredness(carried.points, carried.tiredness)
        self._tiredness.fade(carried.absent)
        self._faded_at, self._told_level = 0.0, self._tiredness.level
        self.surroundings = Surroundings()
        if carried.same_shift:
            self.event("carried_on", duration=round(carried.absent, 3))
        if carried.warning:
            self._carry_on(carried.warning, carried.absent, carried.same_shift)

    def _carry_on(self, warning: StandingWarning, absent: float, same_shift: bool) -> None:
        """The alarm has gone on sounding meanwhile. To a new shift's log, the warning is news."""
        self._last = BLANK_STATE | {"state": warning.state, "reasons": warning.reasons, "signal": "lost"}
        self._last["acknowledged"] = warning.answered
        if not warning.answered:
            critical_for = warning.critical_for + absent if warning.state == "critical" else 0.0
            self._escalation = Escalation(warning.unanswered + absent, critical_for)
        if same_shift:
            self._state, self._told_unresponsive = warning.state, warning.critical_for >= UNRESPONSIVE_SECONDS

    @property
    def standing(self) -> StandingWarning | None:
        last, escalation = self._last, self._escalation
        if last["state"] not in WARNINGS:
            return None
        return StandingWarning(
            last["state"],
            last["reasons"],
            last["acknowledged"],
            escalation.unanswered,
            escalation.critical_for,
        )

    def carried(self) -> Carried:
        points, level = dict(self._tiredness.points), self._tiredness.level
        return Carried(points=points, tiredness=level, warning=self.standing, warnings=self.warning)

    def state(self, fields: dict[str, Any], anew: bool = False, stalled: float = 0.0) -> None:
        """A `state`, and an event for what has changed. A warning that stands may begin `anew`. Stream time
        has stood still for the last `stalled` seconds."""
        self._last, around, escalation = fields, self.surroundings, self._escalation
        if self._paused_until is not None and self.t >= self._paused_until:
            self.resume("lapsed")
        left = 0.0 if self._paused_until is None else min(self._paused_until - self.t, around.pause_left)
        state, warned, sounding = fields["state"], fields["state"] in WARNINGS, self.sounding
        self.warning += warned and (anew or (state != self._state and self._state != "critical"))
        escalation.update(self.t + stalled, state if sounding else None)
        self._fade(self.t + stalled)
        can_tell = fields["signal"] != "lost" and state != "calibrating"
        self.add("state", fields).update(
            alarm_mute=around.alarm_mute,
            moving=around.moving,
            prompt=around.prompt,
            refusing=self.refusing,
            tiredness=self._tiredness.level if can_tell else None,
            tiredness_reasons=self._tiredness.reasons if can_tell else [],
            acknowledged=warned and not sounding,
            paused=self.paused,
            pause_left=round(left, 3),
            warning=self.warning if warned else None,
            unanswered=escalation.unanswered,
            unresponsive=escalation.unresponsive,
        )
        if state != self._state:
            self.event("state_change", state=state, previous=self._state, reasons=fields["reasons"])
            self._state = state
        if escalation.unresponsive and not self._told_unresponsive:
            self.event("unresponsive", reasons=fields["reasons"])
        self._told_unresponsive = escalation.unresponsive
        if can_tell:
            self._tell_of_tiredness()

    @property
    def sounding(self) -> bool:
        last = self._last
        return last["state"] in WARNINGS and not (last["acknowledged"] or last["cue"] or self.paused)

    @property
    def refusing(self) -> Refusal | None:
        """Why a pause, a cue or a swap of drivers would be refused just now."""
        if self.sounding or self.surroundings.just_answered:
            return "warning"
        return "moving" if self.surroundings.moving else None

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
