"""Leads a parked driver through a fitting, by sending cues. It keeps the monitor's time, not the clock's."""

import threading
import time
from collections.abc import Callable, Iterator

from drowsymon.apps.alarm.speaker import Speaker
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import SILENCE_SECONDS, Message
from drowsymon.protocol.subscriber import Subscriber
from drowsymon.protocol.wording import CUES, REFUSALS, trouble_of

# With the contact check this stays within a minute. Blinks come early, since they settle the polarity.
SCRIPT = (("open", 21.0), ("blink", 7.0), ("shut", 14.0), ("open", 2.0), ("down", 5.0), ("jaw", 4.0))
_LEASE_SECONDS = 3.0  # should this client die, nobody is left sitting with shut eyes
_CONTACT_SECONDS, _CONTACT_PATIENCE = 2.5, 5.0


def _messages(subscriber: Subscriber, stop: threading.Event) -> Iterator[Message]:
    while not stop.is_set():
        if message := subscriber.receive(0.1):
            yield message
        if subscriber.silence >= SILENCE_SECONDS:
            raise DrowsymonError(
                f"No monitor answers at {subscriber.endpoint}. Start `drowsymon drive` first."
            )
    raise DrowsymonError("The fitting was broken off.")


def _states(messages: Iterator[Message]) -> Iterator[Message]:
    """Once under way, a fitting that another client ends, or that stalls or restarts, is over."""
    run = None
    for message in messages:
        if message.get("event") == "fit":
            raise DrowsymonError(message["text"])
        if message["type"] == "state":
            if (run := run or message["run"]) != message["run"]:
                raise DrowsymonError("The monitor has restarted. Try again.")
            yield message


def _check_contact(states: Iterator[Message]) -> tuple[str, float]:
    """What to tell of it, and the stream time."""
    state = first = good = next(states)
    if first["cue"]:
        raise DrowsymonError("A fitting is under way already.")
    if first["refusing"]:
        raise DrowsymonError(REFUSALS[first["refusing"]])
    while state["t"] - good["t"] < _CONTACT_SECONDS:
        if (state := next(states))["signal"] == "lost":
            good = state
            if max(state[key] - first[key] for key in ("t", "time")) > _CONTACT_PATIENCE - _CONTACT_SECONDS:
                raise DrowsymonError(f"No usable signal. {trouble_of(state)} Then try again.")
    trouble = trouble_of(state)
    return f"Contact: enough to go on. {trouble}" if trouble else "Contact: good.", state["t"]


def lead(subscriber: Subscriber, say: Callable[[str, str], None], stop: threading.Event) -> Message:
    """Returns the `fit` event. `say` takes the cue, or "" for none, and what to tell the driver."""

    def send(cue: str) -> None:
        if not (reply := subscriber.request("cue", cue=cue, seconds=_LEASE_SECONDS))["ok"]:
            raise DrowsymonError(f"The monitor did not take the cue. {reply['error']}")

    messages = _messages(subscriber, stop)
    states = _states(messages)
    say("", "Checking the contact. Stay parked, and sit as you will drive.")
    contact, due = _check_contact(states)
    say("", contact)
    try:
        for cue, seconds in SCRIPT:
            send(cue)
            say(cue, CUES[cue])
            due, renewed = due + seconds, time.monotonic()
            while (state := next(states))["t"] < due:
                if any(fault["cause"] == "stalled" for fault in state["faults"]):
                    raise DrowsymonError(f"The signal broke off. {trouble_of(state)} Then try again.")
                if time.monotonic() > renewed + _LEASE_SECONDS / 6:
                    renewed = time.monotonic()
                    subscriber.request("hold", seconds=_LEASE_SECONDS)
        send("done")
    except DrowsymonError:
        subscriber.cue("cancel")
        raise
    return next(message for message in messages if message.get("event") == "fit")


def lead_aloud(subscriber: Subscriber, show: Callable[[str, str], None], stop: threading.Event) -> Message:
    """With a tone at each cue, which is how a driver with shut eyes knows to open them."""

    def say(cue: str, text: str) -> None:
        show("cue" if cue else "", text)
        if cue:
            speaker.once("cue")

    speaker = Speaker()
    try:
        return lead(subscriber, say, stop)
    finally:
        speaker.close()
