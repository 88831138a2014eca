"""Carries out a live monitor's commands, and ends those that were not renewed in time.

Stream time stands still while the source is away, so all of these lapse by the clock.
"""

import math
import time
from collections.abc import Callable

from drowsymon.alert.state_outbox import StateOutbox
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import (
    CUE_SECONDS,
    SPEED_SECONDS,
    ControlRequest,
    checked_cue,
    checked_pause,
    checked_speed,
)
from drowsymon.protocol.wording import NOT_PARKED, PROMPTS
from drowsymon.stream import Command

_MUTE_SECONDS = 5.0  # an alarm with no sound says so more often than this
_PROMPT_SECONDS = 600.0
_MOVING_KMH = 1.0


class Control:
    def __init__(self, outbox: StateOutbox, to_engine: Callable[[Command], None]) -> None:
        self._outbox, self._to_engine = outbox, to_engine
        self._shown = outbox.surroundings
        self._due: dict[str, float] = {}  # when each lease ends
        self._last_prompt: str | None = None

    def obey(self, request: ControlRequest, has_signal: bool) -> None:
        outbox, command = self._outbox, request.command
        if command == "alarm_mute":
            self._shown["alarm_mute"] = True
            self._lease("alarm_mute", _MUTE_SECONDS)
        elif command == "speed":
            self._speed(checked_speed(request.kmh))
        elif command == "prompt":
            self._prompt(request)
        elif command == "answer":
            self._answer(request)
        elif request.warning and (request.run, request.warning) != (outbox.run, outbox.warning):
            raise DrowsymonError("That warning is over, and a newer one is not silenced by it.")
        elif command == "pause":
            self._pause(checked_pause(request.seconds))
        elif command == "cue":
            self._cue(checked_cue(request.cue), _cue_seconds(request), has_signal)
        elif command == "hold":
            self._lease("cue", _cue_seconds(request))
        elif command == "acknowledge" or command == "recalibrate" or command == "resume":
            self._to_engine(Command(command))

    def _lease(self, name: str, seconds: float) -> None:
        self._due[name] = time.monotonic() + seconds

    def _speed(self, kmh: float) -> None:
        self._shown["moving"] = moving = kmh >= _MOVING_KMH
        self._lease("speed", SPEED_SECONDS)
        if moving and self._outbox.cued:
            self._to_engine(Command("cue", "cancel"))
        if moving and self._outbox.paused:
            self._to_engine(Command("resume", "moving"))

    def _pause(self, seconds: float) -> None:
        if self._shown["moving"]:
            raise DrowsymonError("The vehicle is moving, so warnings cannot be paused.")
        self._lease("pause", seconds)
        self._outbox.pause_left = seconds
        self._to_engine(Command("pause", repr(seconds)))

    def _cue(self, cue: str, seconds: float, has_signal: bool) -> None:
        if not has_signal:
            raise DrowsymonError("There is no signal to fit to yet.")
        if self._shown["moving"] and cue != "cancel":
            raise DrowsymonError(NOT_PARKED)
        self._lease("cue", seconds)
        self._to_engine(Command("cue", cue))

    def _prompt(self, request: ControlRequest) -> None:
        if not (request.id and request.prompt):
            raise DrowsymonError(f"A prompt takes an `id`, and as `prompt` one of {', '.join(PROMPTS)}.")
        if request.id != self._last_prompt:  # a broker may deliver one twice
            self._end_prompt(None)
            self._last_prompt, self._shown["prompt"] = (
                request.id,
                {"id": request.id, "prompt": request.prompt},
            )
            self._lease("prompt", _PROMPT_SECONDS)
            text = f"From the dispatcher: {PROMPTS[request.prompt]}."
            self._outbox.event("prompt", **self._shown["prompt"], text=text)

    def _answer(self, request: ControlRequest) -> None:
        if not request.answer or not self._shown["prompt"] or request.id != self._shown["prompt"]["id"]:
            raise DrowsymonError("An answer takes the `id` of the standing prompt, and `answer` yes or no.")
        self._end_prompt(request.answer)

    def _end_prompt(self, answer: str | None) -> None:
        if prompt := self._shown["prompt"]:
            self._shown["prompt"] = None
            self._outbox.event("prompt_ended", **prompt, answer=answer)

    def end_leases(self) -> None:
        now = time.monotonic()
        self._outbox.pause_left = max(self._due.get("pause", math.inf) - now, 0.0)
        for name in [name for name, due in self._due.items() if due <= now]:
            del self._due[name]
            if name == "alarm_mute":
                self._shown["alarm_mute"] = False
            elif name == "speed":
                self._shown["moving"] = None
            elif name == "prompt":
                self._end_prompt(None)
            elif name == "pause" and self._outbox.paused:
                self._to_engine(Command("resume", "lapsed"))
            elif name == "cue" and self._outbox.cued:
                self._to_engine(Command("cue", "cancel"))


def _cue_seconds(request: ControlRequest) -> float:
    if request.seconds is not None and not 0 < request.seconds <= CUE_SECONDS:
        raise DrowsymonError(f"A cue stands for up to {CUE_SECONDS:g} s, not {request.seconds:g}.")
    return request.seconds or CUE_SECONDS
