"""Plays the tones on an audio device, which it keeps trying to open, and meanwhile on the terminal bell."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from drowsymon.apps.alarm.sound import RATE, TONES, render
from drowsymon.apps.terminal import bell

_PIECE = 2 * RATE // 20  # bytes
_RETRY_SECONDS = 1.0
_STUCK_SECONDS = 4.0


def open_device(name: str | None, again: bool = False) -> Any:
    """Raises whatever PortAudio does. `name` is a device's number, or part of its name."""
    import sounddevice

    if again:  # PortAudio lists the devices only as it starts
        with suppress(Exception):
            sounddevice._terminate()
        with suppress(AttributeError):
            sounddevice._initialize()
    device = int(name) if name and name.isdecimal() else name
    return sounddevice.RawOutputStream(RATE, channels=1, dtype="int16", device=device)


def output_devices() -> list[str]:
    try:
        import sounddevice

        return [
            f"{d['index']} ({d['name']})" for d in sounddevice.query_devices() if d["max_output_channels"]
        ]
    except Exception:
        return []


class Speaker:
    """Repeats one sound until told another."""

    def __init__(self, device: str | None = None, ring: Callable[[], None] = bell) -> None:
        self._name, self._device, self._ring = device, None, ring
        self._problem, self._retry_at, self._playing = "", 0.0, False
        self._open(again=False)
        self._sound: str | None = None
        self._once: str | None = None
        self._changed = threading.Event()
        self._closed, self._alive = False, time.monotonic()
        self._thread = threading.Thread(target=self._run, name="speaker", daemon=True)
        self._thread.start()

    @property
    def stuck(self) -> bool:
        """In a call that only a new process gets out of."""
        return time.monotonic() - self._alive > _STUCK_SECONDS

    @property
    def problem(self) -> str:
        """Why there is no sound, or nothing."""
        return "the audio device does not respond" if self.stuck else self._problem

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

    def _open(self, again: bool) -> None:
        try:
            self._device, self._problem = open_device(self._name, again), ""
        except Exception as error:  # no PortAudio, no device, or a busy one
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        device, self._device, self._playing = self._device, None, False
        self._problem, self._retry_at = str(error) or repr(error), time.monotonic() + _RETRY_SECONDS
        with suppress(Exception):
            device.close()  # type: ignore[attr-defined]

    def _run(self) -> None:
        rendered: dict[str, bytes] = {}
        rung, ring_at = None, 0.0
        while not self._closed:
            self._changed.clear()
            self._alive = now = time.monotonic()
            if not self._device and now >= self._retry_at:
                self._open(again=True)
            sound, once, self._once = self._once or self._sound, self._once, None
            if self._device and sound:
                self._write(rendered.get(sound) or rendered.setdefault(sound, render(sound)))
                continue
            if self._device:
                # A moment of silence, so that a failure shows before a warning needs the device.
                self._write(bytes(_PIECE), then_stop=True)
            elif sound and (once or sound != rung or now >= ring_at):
                self._ring()
                ring_at = now + sum(seconds for _, seconds in TONES[sound])
            rung = sound
            self._changed.wait(_RETRY_SECONDS if self._device else 0.2)

    def _write(self, samples: bytes, then_stop: bool = False) -> None:
        """A stream that is not fed must be stopped, or ALSA prints that it has run dry."""
        if not (device := self._device):
            return
        try:
            if not self._playing:
                device.start()
            for start in range(0, len(samples), _PIECE):
                if not self._changed.is_set():
                    self._alive = time.monotonic()
                    device.write(samples[start : start + _PIECE])
            if then_stop:
                device.stop()
            self._playing = not then_stop
        except Exception as error:
            self._fail(error)


class NoSpeaker(Speaker):
    """For a cab whose own app makes the sound."""

    def _open(self, again: bool) -> None:
        self._ring = lambda: None
