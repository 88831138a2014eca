"""The alarm's tones."""

import math
from array import array

from drowsymon.protocol.messages import WARNINGS, Message

RATE = 44_100
# One round of each sound, as (hertz, seconds); 0 Hz is a pause.
TONES = {
    "drowsy": ((660, 0.22), (0, 0.05), (880, 0.3), (0, 1.4)),  # a rising chime
    "microsleep": ((2100, 0.07), (0, 0.05), (2100, 0.07), (0, 0.55)),  # two short, sharp pips
    "critical": ((1320, 0.12), (1760, 0.12)) * 3 + ((0, 0.1),),  # a fast, high warble
    "unresponsive": tuple((hertz, 0.04) for hertz in range(1900, 3700, 150)),  # a siren that never pauses
    "fault": ((392, 0.25), (0, 0.05), (262, 0.4), (0, 3.3)),  # low and falling
    "cue": ((523, 0.35),),  # one plain note
    "tired": ((440, 0.3), (349, 0.5)),  # two soft notes, played once
    "watching": ((392, 0.14), (494, 0.14), (587, 0.3)),  # three rising notes, as a break or a pause ends
}
LOUDNESS = {
    "drowsy": 0.6,
    "microsleep": 0.9,
    "critical": 0.95,
    "unresponsive": 1.0,
    "fault": 0.45,
    "cue": 0.6,
    "tired": 0.3,
    "watching": 0.5,
}
_FADE = 0.005 * RATE  # samples; a tone that starts at full height clicks


def warning_sound(state: Message) -> str | None:
    """That of the warning in a `state`, unless it is acknowledged."""
    if state["state"] not in WARNINGS or state["acknowledged"]:
        return None
    if state["unresponsive"]:
        return "unresponsive"
    return (
        "microsleep"
        if state["state"] == "drowsy" and "microsleep" in state["reasons"]
        else str(state["state"])
    )


def tone_for(event: Message) -> str | None:
    """One that is played once."""
    name = event.get("event")
    if name == "on_duty" or (name == "resumed" and event.get("cause") != "asked"):
        return "watching"
    return "tired" if name == "tiredness" else None


def render(name: str) -> bytes:
    """16-bit mono."""
    samples = array("h")
    for hertz, seconds in TONES[name]:
        count, height = round(seconds * RATE), 32767 * LOUDNESS[name]
        samples.extend(
            round(height * min(n / _FADE, (count - n) / _FADE, 1) * math.sin(2 * math.pi * hertz * n / RATE))
            for n in range(count)
        )
    return samples.tobytes()
