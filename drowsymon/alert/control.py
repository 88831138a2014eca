"""The one gate for a live monitor's commands: carries them out or refuses them, and ends those that were not
renewed in time. Stream time stands still while the source is away, so all of these lapse by the clock.
"""

import math
import time
from collections.abc import Callable

import msgspec

from drowsymon.alert.carried import Carried
from drowsymon.alert.state_outbox import StateOutbox
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import (
    CUE_SECONDS,
    PROMPT_SECONDS,
    SPEED_SECONDS,
    ControlRequest,
    StandingPrompt,
    checked_cue,
    checked_pause,
    checked_speed,
)
from drowsymon.protocol.wording import PROMPTS, REFUSALS
from drowsymon.stream import Command

_MUTE_SECONDS = 5.0  # an alarm with no sound says so more often than this
_MOVING_KMH = 1.0
# A hand that taps twice to answer an alarm must not start minutes of silence.
_AFTER_ANSWER_SECONDS = 3.0


class Control:
    def __init__(self, outbox: StateOutbox, to_engine: Callable[[Command], None]) -> None:
        self._outbox, self._to_engine, self._around = outbox, to_engine, outbox.surroundings
        self._due: dict[str, float] = {}  # when each lease ends
        self._last_prompt: str | None = None

    def carry_on(self, carried: Carried) -> None:
        """A fitting does not outlast its monitor. All else stands until it would have lapsed."""
        left = {name: seconds - carried.absent for name, seconds in carried.leases.items() if name != "cue"}
        for name, seconds in left.items():
            self._lease(name, seconds)
        self._around.moving = carried.moving if "speed" in left else None
        self._around.prompt = carried.prompt if "prompt" in left else None
        self._around.just_answered = "answer" in left
        if carried.off_duty:
            self._to_engine(Command("off_duty"))
        if left.get("pause", 0) > 0:
            self._to_engine(Command("pause", repr(left["pause"])))
        self.end_leases()

    def carried(self) -> Carried:
        now, around = time.monotonic(), self._around
        leases = {
            name: due - now for name, due in self._due.items() if name != "pause" or self._outbox.paused
        }
        return msgspec.structs.replace(
            self._outbox.carried(),
            time=time.time(),
            moving=around.moving,
            prompt=around.prompt,
            leases=leases,
        )

    def obey(self, request: ControlRequest, has_signal: bool) -> None:
        outbox, command = self._outbox, request.command
        if command == "alarm_mute":
            self._around.alarm_mute = True
            self._lease("alarm_mute", _MUTE_SECONDS)
        elif command == "speed":
            self.speed(checked_speed(request.kmh))
        elif command == "prompt":
            self._prompt(request)
        elif command == "answer":
            self._answer(request)
        elif request.warning and (request.run, request.warning) != (outbox.run, outbox.warning):
            raise DrowsymonError("That warning is over, and a newer one is not silenced by it.")
        elif command == "pause":
            self._pause(checked_pause(request.seconds))
        elif command == "off_duty":
            if not outbox.off_duty:
                self.check_may_stop_watching()
                self._to_engine(Command(command))
        elif command == "cue":
            self._cue(checked_cue(request.cue), _cue_seconds(request), has_signal)
        elif command == "hold":
            self._lease("cue", _cue_seconds(request))
        elif command == "acknowledge":
            if outbox.sounding:
                self._around.just_answered = True
                self._lease("answer", _AFTER_ANSWER_SECONDS)
            self._to_engine(Command(command))
        elif command == "recalibrate" or command == "resume":
            self._to_engine(Command(command))

    def hear_of_alarm(self, listening: bool) -> None:
        """Where the user brings their own."""
        self._around.alarm_mute = not listening or "alarm_mute" in self._due

    def check_may_stop_watching(self) -> None:
        """For every command that would keep a warning from sounding."""
        if refusal := self._outbox.refusing:
            raise DrowsymonError(REFUSALS[refusal])

    def _lease(self, name: str, seconds: float) -> None:
        self._due[name] = time.monotonic() + seconds

    def speed(self, kmh: float | None) -> None:
        """None says that it is no longer known. A vehicle that moved is taken to, until its speed lapses."""
        if kmh is None:
            self._around.moving = self._around.moving or None
            return
        self._around.moving = moving = kmh >= _MOVING_KMH
        self._lease("speed", SPEED_SECONDS)
        if moving and self._outbox.cued:
            self._to_engine(Command("cue", "cancel"))
        if moving and (self._outbox.paused or self._outbox.off_duty):
            self._to_engine(Command("resume", "moving"))

    def _pause(self, seconds: float) -> None:
        if self._outbox.off_duty:
            raise DrowsymonError("The driver is off duty, so nothing sounds. Resume first.")
        if not self._outbox.paused:  # one that is on may be renewed
            self.check_may_stop_watching()
        self._lease("pause", seconds)
        self._around.pause_left = seconds
        self._to_engine(Command("pause", repr(seconds)))

    def _cue(self, cue: str, seconds: float, has_signal: bool) -> None:
        if not has_signal:
            raise DrowsymonError("There is no signal to fit to yet.")
        if cue != "cancel" and not self._outbox.cued:
            self.check_may_stop_watching()
            if self._outbox.off_duty:
                self._to_engine(Command("resume"))
        self._lease("cue", seconds)
        self._to_engine(Command("cue", cue))

    def _prompt(self, request: ControlRequest) -> None:
        if not (request.id and request.prompt):
            raise DrowsymonError(f"A prompt takes an `id`, and as `prompt` one of {', '.join(PROMPTS)}.")
        if request.id != self._last_prompt:  # a broker may deliver one twice
            self.end_prompt(None)
            self._last_prompt = request.id
            self._around.prompt = prompt = StandingPrompt(id=request.id, prompt=request.prompt)
            self._lease("prompt", PROMPT_SECONDS)
            self._outbox.event("prompt", **prompt, text=f"From the dispatcher: {PROMPTS[request.prompt]}.")

    def _answer(self, request: ControlRequest) -> None:
        if request.answer and request.id == self._last_prompt and not self._around.prompt:
            return  # a second tap
        if not request.answer or not self._around.prompt or request.id != self._around.prompt["id"]:
            raise DrowsymonError("An answer takes the `id` of the standing prompt, and `answer` yes or no.")
        self.end_prompt(request.answer)

    def end_prompt(self, answer: str | None) -> None:
        if prompt := self._around.prompt:
            self._around.prompt = None
            self._outbox.event("prompt_ended", **prompt, answer=answer)

    def end_leases(self) -> None:
        now = time.monotonic()
        self._around.pause_left = max(self._due.get("pause", math.inf) - now, 0.0)
        for name in [name for name, due in self._due.items() if due <= now]:
            del self._due[name]
            if name == "alarm_mute":
                self._around.alarm_mute = False
            elif name == "speed":
                self._around.moving = None
            elif name == "answer":
                self._around.just_answered = False
            elif name == "prompt":
                self.end_prompt(None)
            elif name == "pause" and self._outbox.paused:
                self._to_engine(Command("resume", "lapsed"))
            elif name == "cue" and self._outbox.cued:
                self._to_engine(Command("cue", "cancel"))


def _cue_seconds(request: ControlRequest) -> float:
    if request.seconds is not None and not 0 < request.seconds <= CUE_SECONDS:
        raise DrowsymonError(f"A cue stands for up to {CUE_SECONDS:g} s, not {request.seconds:g}.")
    return request.seconds or CUE_SECONDS
