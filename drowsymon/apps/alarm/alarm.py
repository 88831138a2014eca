"""The alarm client: sounds, shows a banner, takes a key as acknowledgement, runs the user's command."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drowsymon.apps.alarm.hook import Hook
from drowsymon.apps.alarm.keys import key_presses
from drowsymon.apps.alarm.sound import TONES, warning_sound
from drowsymon.apps.alarm.speaker import Speaker, output_devices
from drowsymon.apps.terminal import Background, banner, bell
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import PAUSE_SECONDS, SILENCE_SECONDS, WARNINGS, Message
from drowsymon.protocol.subscriber import Subscriber
from drowsymon.protocol.wording import in_words, printable, trouble_of

_MUTE_SECONDS = 30.0
_REPORT_SECONDS = 2.0  # how often an alarm with no sound tells the monitor so


@dataclass(frozen=True)
class Condition:
    """`state` is the monitor's, or `fault` when the monitor is silent."""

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


def play_all(device: str | None, show: Callable[[str, str], None]) -> None:
    speaker = checked_speaker(device)
    for name in ("drowsy", "microsleep", "critical", "unresponsive", "fault", "tired"):
        show("", f"This is the sound for: {name}")
        speaker.once(name)
        time.sleep(min(sum(seconds for _, seconds in TONES[name]), 1.0) + 0.5)
        if problem := speaker.problem:
            raise DrowsymonError(f"No sound: {problem.rstrip('.')}.")
    speaker.close()


def _watch_speaker(
    speaker: Speaker, subscriber: Subscriber, show: Callable[[str, str], None], stop: threading.Event
) -> None:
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


def run_alarm(
    subscriber: Subscriber,
    stop: threading.Event,
    progress: Callable[[], None],
    hook: Hook | None = None,
    device: str | None = None,
    display: Callable[[str, str], None] = banner,
) -> None:
    """`progress` is called for as long as all is well. `display` takes a state and a line of text."""
    terminal = Background()
    show, speaker = partial(terminal.call, display), Speaker(device, partial(terminal.call, bell))
    output = "the terminal bell (no audio device)" if speaker.problem else "sound"
    show("", f"Listening to {subscriber.endpoint}, with {output}. Any key acknowledges; P pauses.")
    threading.Thread(target=_watch_speaker, args=(speaker, subscriber, show, stop), daemon=True).start()
    last: Message | None = None
    shown = Condition("", None, "")
    muted_until, paused, advice_due = 0.0, False, False
    with key_presses() as pressed:
        while not stop.is_set():
            if not speaker.stuck:  # a restart cures that, but not a missing device
                progress()
            message = subscriber.receive(0.05)
            if message and message["type"] == "state":
                last = message
            elif message and message.get("event") == "tiredness":
                advice_due = True
            silent = subscriber.silence >= SILENCE_SECONDS
            if (now := condition_of(last, silent)) is None:
                continue
            if (now.state, now.sound) != (shown.state, shown.sound):
                muted_until = 0.0
                speaker.play(now.sound)
                show(now.state, printable(now.text))
                changed = now.state != shown.state or "unresponsive" in (now.sound, shown.sound)
                if (
                    hook
                    and changed
                    and (problem := hook.run(now.state, shown.state, {} if silent else last or {}))
                ):
                    show("", problem)
                shown = now
            if advice_due and not now.sound:  # it never takes the place of a warning
                advice_due = False
                speaker.once("tired")
            if last and not silent and last["paused"] != paused:
                paused = not paused
                show("", "PAUSED: warnings are silent. P resumes." if paused else "The pause is over.")
            # While something sounds, every key only answers that: a sleepy hand must not start a pause.
            if (keys := pressed()).strip().lower() == b"p" and (paused or not now.sound):
                if not (subscriber.resume() if paused else subscriber.pause(PAUSE_SECONDS)):
                    show("", "The monitor did not take that. Check --control.")
            elif keys and now.sound:
                if silent or now.sound == "fault":
                    muted_until = time.monotonic() + _MUTE_SECONDS
                    show("", f"Muted for {_MUTE_SECONDS:g} s. The fault is still there.")
                elif not subscriber.acknowledge():
                    show("", "The monitor did not take the acknowledgement. Check --control.")
            speaker.play(now.sound if time.monotonic() >= muted_until else None)
    speaker.close()
    terminal.close()
