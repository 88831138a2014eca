"""Completes each `state` with what outlasts a tick: a pause or break, the warning's age, and tiredness."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from drowsymon.alert.carried import Carried, StandingWarning
from drowsymon.alert.escalation import UNRESPONSIVE_SECONDS, Escalation
from drowsymon.alert.off_duty import OFF_DUTY_STATE, OffDuty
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
        self._break = OffDuty()
        # It counts warnings, each rise to critical, and each new closure after an answer.
        self.warning = carried.warnings
        self._escalation, self._told_unresponsive = Escalation(), False
        self._tiredness = Tiredness(carried.points, carried.tiredness)
        self._tiredness.fade(carried.absent)
        self._now, self._told_level = 0.0, self._tiredness.level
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
        return Carried(
            points=points,
            tiredness=level,
            warning=self.standing,
            off_duty=self.off_duty,
            warnings=self.warning,
        )

    def state(self, fields: dict[str, Any], anew: bool = False, stalled: float = 0.0) -> None:
        """A `state`, and an event for what has changed. A warning that stands may begin `anew`. Stream time
        has stood still for the last `stalled` seconds."""
        self._last, around, escalation = fields, self.surroundings, self._escalation
        self._pass_time(self.t + stalled)
        if self.off_duty:
            fields = fields | OFF_DUTY_STATE
        if self._paused_until is not None and self.t >= self._paused_until:
            self.resume("lapsed")
        left = 0.0 if self._paused_until is None else min(self._paused_until - self.t, around.pause_left)
        state, warned, sounding = fields["state"], fields["state"] in WARNINGS, self.sounding
        self.warning += warned and (anew or (state != self._state and self._state != "critical"))
        escalation.update(self.t + stalled, state if sounding else None)
        can_tell = fields["signal"] != "lost" and state != "calibrating" and not self.off_duty
        self.add("state", fields).update(
            alarm_mute=around.alarm_mute,
            moving=around.moving,
            prompt=around.prompt,
            refusing=self.refusing,
            tiredness=self._tiredness.level if can_tell else None,
            tiredness_reasons=self._tiredness.reasons if can_tell else [],
            acknowledged=warned and not sounding,
            paused=self.paused,
            off_duty=self.off_duty,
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
        """Why a pause, a break, a cue or a swap of drivers would be refused just now."""
        if self.sounding or self.surroundings.just_answered:
            return "warning"
        return "moving" if self.surroundings.moving else None

    def tire(self, microsleep: bool, signs: Iterable[str]) -> None:
        self._tiredness.add(microsleep, signs)

    def _pass_time(self, now: float) -> None:
        seconds, self._now = max(now - self._now, 0.0), max(now, self._now)
        self._tiredness.fade(seconds)
        self._break.follow(self.lost, seconds)
        if self._break.worn_again:
            self.resume("headset_on")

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

    def go_off_duty(self) -> None:
        """It takes the place of a pause, and of a warning that has been answered."""
        if not self.off_duty:
            self._paused_until = None
            self.amend(None, acknowledged=False)
            self._break.begin()
            self.tell("off_duty", "Off duty: nobody is being watched.")

    def resume(self, cause: str) -> None:
        """Ends a pause, or a break."""
        if self._paused_until is not None:
            self._paused_until = None
            self.event("resumed", cause=cause or "asked")
        if self.off_duty:
            self._break.active = False
            self.event("on_duty", cause=cause or "asked", text="The break is over. You are watched again.")

    @property
    def off_duty(self) -> bool:
        return self._break.active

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
