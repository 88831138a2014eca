"""The alarm's tones, on the default audio device or else the terminal bell."""

import math
import sys
import threading
from array import array
from typing import Any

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
_PIECE = RATE // 20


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


def _open_device() -> Any:
    try:
        import sounddevice

        stream = sounddevice.RawOutputStream(RATE, channels=1, dtype="int16")
        stream.start()
    except Exception:  # no PortAudio, no device, or a busy one: each means the bell
        return None
    return stream


class Speaker:
    """Repeats one sound until told another. A device that fails gives way to the bell."""

    def __init__(self) -> None:
        self._device = _open_device()
        self._sound: str | None = None
        self._once: str | None = None
        self._changed = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="speaker", daemon=True)
        self._thread.start()

    @property
    def has_device(self) -> bool:
        return self._device is not None

    def play(self, sound: str | None) -> None:
        if sound != self._sound:
            self._sound = sound
            self._changed.set()

    def once(self, sound: str) -> None:
        self._once = sound
        self._changed.set()

    def close(self) -> None:
        self._closed = True
        self._changed.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        rendered = {name: render(name) for name in TONES} if self._device else {}
        while not self._closed:
            self._changed.clear()
            sound, self._once = self._once or self._sound, None
            if not sound:
                self._changed.wait(1.0)
            elif self._device:
                self._write(rendered[sound])
            else:
                print("\a", end="", file=sys.stderr, flush=True)
                self._changed.wait(sum(seconds for _, seconds in TONES[sound]))

    def _write(self, samples: bytes) -> None:
        try:
            for start in range(0, len(samples), 2 * _PIECE):
                if not self._changed.is_set():
                    self._device.write(samples[start : start + 2 * _PIECE])
        except Exception:
            self._device = None
            print("The audio device has failed: using the terminal bell.", file=sys.stderr, flush=True)
