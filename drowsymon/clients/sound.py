"""The alarm's tones."""

import math
from array import array

RATE = 44_100
# One round of each sound, as (hertz, seconds); 0 Hz is a pause.
TONES = {
    "drowsy": ((660, 0.22), (0, 0.05), (880, 0.3), (0, 1.4)),  # a rising chime
    "critical": ((1320, 0.12), (1760, 0.12)) * 3 + ((0, 0.1),),  # a fast, high warble
    "fault": ((392, 0.25), (0, 0.05), (262, 0.4), (0, 3.3)),  # low and falling
    "cue": ((523, 0.35),),  # one plain note
}
_LOUDNESS = {"drowsy": 0.6, "critical": 0.95, "fault": 0.45, "cue": 0.6}
_FADE = 0.005 * RATE  # samples; a tone that starts at full height clicks


def render(name: str) -> bytes:
    """16-bit mono."""
    samples = array("h")
    for hertz, seconds in TONES[name]:
        count, height = round(seconds * RATE), 32767 * _LOUDNESS[name]
        samples.extend(
            round(height * min(n / _FADE, (count - n) / _FADE, 1) * math.sin(2 * math.pi * hertz * n / RATE))
            for n in range(count)
        )
    return samples.tobytes()
