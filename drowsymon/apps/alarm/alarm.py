"""The alarm client: sounds, shows a banner, takes a key as acknowledgement, runs the user's command."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drowsymon.apps.alarm.hook import Hook
from drowsymon.apps.alarm.keys import key_presses
from drowsymon.apps.alarm.sound import TONES, tone_for, warning_sound
from drowsymon.apps.alarm.speaker import NoSpeaker, Speaker, output_devices
from drowsymon.apps.terminal import Background, banner, bell
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import PAUSE_SECONDS, SILENCE_SECONDS, WARNINGS, Message
from drowsymon.protocol.subscriber import Subscriber
from drowsymon.protocol.wording import in_words, printable, trouble_of

_MUTE_SECONDS = 30.0
_REPORT_SECONDS = 2.0  # how often an alarm with no sound tells the monitor so
_ORPHAN_FAULT_SECONDS, _ORPHAN_WARNING_SECONDS = 30.0, 300.0
Show = Callable[[str, str], None]  # takes a state, and a line of text


@dataclass(frozen=True)
class Condition:
    """`state` is the monitor's; or `off_duty`, or `fault` when the monitor is silent."""

    state: str
    sound: str | None
    text: str


def condition_of(last: Message | None, silent: bool) -> Condition | None:
    """A warning outlasts a lost signal and a dead monitor: neither says that the driver has woken."""
    warning = warning_sound(last) if last else None
    if silent:
        before = f" Its last word was {last['state']}." if last and warning else ""
        return Condition(
            "fault", warning or "fault", f"FAULT: no word from the monitor. Nobody is watching.{before}"
        )
    if last is None:
        return None
    state, lost = last["state"], last["signal"] == "lost"
    if last["off_duty"]:
        return Condition("off_duty", None, "OFF DUTY: nobody is being watched. B resumes.")
    if state == "no_signal":
        return Condition(state, "fault", f"FAULT: no signal, cannot tell. {trouble_of(last)}")
    if state in WARNINGS:
        title = "CRITICAL: WAKE UP!" if state == "critical" else "DROWSY: take a break."
        title = f"NO ANSWER. {title}" if warning == "unresponsive" else title
        quiet = "paused" if last["paused"] else "acknowledged"
        text = f"{title} {in_words(last['reasons'])}." if warning else f"{state.upper()}, {quiet}."
        return Condition(
            state, warning or ("fault" if lost else None), text + (" The signal is lost." if lost else "")
        )
    return Condition(state, None, f"{state.capitalize()}.")


def checked_speaker(device: str | None) -> Speaker:
    if problem := (speaker := Speaker(device)).problem:
        speaker.close()
        known = ", ".join(output_devices())
        remedy = (
            f"Choose one with --device: {known}" if known else "Plug a speaker in, and install libportaudio2"
        )
        raise DrowsymonError(f"No sound: {problem.rstrip('.')}. {remedy}.")
    return speaker


def play_all(device: str | None, show: Show) -> None:
    speaker = checked_speaker(device)
    for name in ("drowsy", "microsleep", "critical", "unresponsive", "fault", "tired", "watching"):
        show("", f"This is the sound for: {name}")
        speaker.once(name)
        time.sleep(min(sum(seconds for _, seconds in TONES[name]), 1.0) + 0.5)
        if problem := speaker.problem:
            raise DrowsymonError(f"No sound: {problem.rstrip('.')}.")
    speaker.close()


def _watch_speaker(speaker: Speaker, subscriber: Subscriber, show: Show, stop: threading.Event) -> None:
    """On a thread of its own, since a monitor that is away takes a second not to answer."""
    mute, due = False, 0.0
    while not stop.wait(0.2):
        if bool(problem := speaker.problem) != mute:
            mute, cause = not mute, printable(problem).rstrip(".")
            fault = f"FAULT: the alarm has no sound ({cause}). It rings the terminal bell, and keeps trying."
            show(*(("fault", fault) if mute else ("", "The sound is back.")))
        if mute and time.monotonic() >= due:
            due = time.monotonic() + _REPORT_SECONDS
            subscriber.request("alarm_mute")


class _Alarm:
    """Keeps the sound, the terminal and the user's command in step with the monitor."""

    def __init__(self, subscriber: Subscriber, speaker: Speaker, hook: Hook | None, show: Show) -> None:
        self._subscriber, self._speaker, self._hook, self._show = subscriber, speaker, hook, show
        self.last: Message | None = None
        self.shown = Condition("", None, "")
        self._hooked: tuple[object, ...] = ()
        self._muted_until, self._paused = 0.0, False
        self._tone_due: str | None = None

    def hear(self, message: Message) -> None:
        if message["type"] == "state":
            self.last = message
        else:
            self._tone_due = tone_for(message) or self._tone_due

    def update(self, silent: bool, keys: bytes) -> None:
        if (now := condition_of(self.last, silent)) is None:
            return
        if (now.state, now.sound) != (self.shown.state, self.shown.sound):
            self._muted_until = 0.0
            self._speaker.play(now.sound)
            self._show(now.state, printable(now.text))
        present = self.last if self.last and not silent else {}
        self.run_hook(now.state, present)
        self.shown = now
        if present and present["paused"] != self._paused:
            self._paused = not self._paused
            self._show(
                "", "PAUSED: warnings are silent. P resumes." if self._paused else "The pause is over."
            )
        if keys:
            self._obey(keys.strip().lower(), silent)
        self._speaker.play(now.sound if time.monotonic() >= self._muted_until else None)
        if self._tone_due and not now.sound:  # it never takes the place of a warning
            self._speaker.once(self._tone_due)
            self._tone_due = None

    def run_hook(self, state: str, present: Message) -> None:
        lost = present.get("signal") == "lost" and state != "off_duty"
        gist = state, lost, present.get("warning"), present.get("unresponsive")
        if gist != self._hooked and self._hook:
            self._hooked = gist
            if problem := self._hook.run(state, self.shown.state, present):
                self._show("", problem)

    def _obey(self, keys: bytes, silent: bool) -> None:
        sound = self.shown.sound
        # While a warning sounds, every key only answers that: a sleepy hand must not start a pause.
        if (keys == b"p" and self._paused) or (keys == b"b" and self.shown.state == "off_duty"):
            self._request("resume")
        elif keys == b"b" and sound in (None, "fault") and not silent:
            self._request("off_duty")
        elif keys == b"p" and not sound:
            self._request("pause", seconds=PAUSE_SECONDS)
        elif sound and (silent or sound == "fault"):
            self._muted_until = time.monotonic() + _MUTE_SECONDS
            self._show("", f"Muted for {_MUTE_SECONDS:g} s. The fault is still there.")
        elif sound and not self._subscriber.acknowledge():
            self._show("", "The monitor did not take the acknowledgement. Check --control.")

    def _request(self, command: str, **fields: object) -> None:
        if not (reply := self._subscriber.request(command, **fields))["ok"]:
            self._show("", printable(reply["error"]))


def _outlive_drive(alarm: _Alarm, subscriber: Subscriber, pressed: Callable[[], bytes], show: Show) -> None:
    """`drive` has died, and the monitor with it. That sounds until a new monitor is heard, whose own alarm
    takes over; or until a key is pressed, or so long that no process is left behind for good."""
    run = alarm.last["run"] if alarm.last else None
    alarm.update(silent=True, keys=b"")
    seconds = _ORPHAN_FAULT_SECONDS if alarm.shown.sound == "fault" else _ORPHAN_WARNING_SECONDS
    show(
        "fault",
        f"FAULT: drowsymon drive has died. Start it again. Process {os.getpid()} sounds for {seconds:g} s.",
    )
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not pressed():
        if (message := subscriber.receive(0.1)) and message["type"] == "state" and message["run"] != run:
            return


def run_alarm(
    subscriber: Subscriber,
    stop: threading.Event,
    progress: Callable[[], None],
    hook: Hook | None = None,
    device: str | None = None,
    orphaned: threading.Event | None = None,
    silent: bool = False,
) -> None:
    """`progress` is called for as long as all is well. `orphaned` is set if `drive` dies. One that is
    `silent` is there for the hook and the keys."""
    terminal = Background()
    show = partial(terminal.call, banner)
    speaker = NoSpeaker() if silent else Speaker(device, partial(terminal.call, bell))
    output = "no sound" if silent else "the terminal bell (no audio device)" if speaker.problem else "sound"
    show(
        "",
        f"Listening to {subscriber.endpoint}, with {output}. Any key acknowledges; P pauses; B is a break.",
    )
    threading.Thread(target=_watch_speaker, args=(speaker, subscriber, show, stop), daemon=True).start()
    alarm = _Alarm(subscriber, speaker, hook, show)
    with key_presses() as pressed:
        while not (stop.is_set() or (orphaned and orphaned.is_set())):
            if not speaker.stuck:  # a restart cures that, but not a missing device
                progress()
            if message := subscriber.receive(0.05):
                alarm.hear(message)
            alarm.update(subscriber.silence >= SILENCE_SECONDS, pressed())
        if stop.is_set():
            alarm.run_hook("ended", {})
        else:
            _outlive_drive(alarm, subscriber, pressed, show)
    speaker.close()
    terminal.close()
