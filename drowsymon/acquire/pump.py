"""A source's thread: fills the ring buffer, and reconnects for ever."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from drowsymon.acquire.pace import Pace
from drowsymon.acquire.ring import STALE_SECONDS, RingBuffer
from drowsymon.acquire.source import Source, SourceError
from drowsymon.errors import DrowsymonError, log_unexpected
from drowsymon.stream import Gap, Item, Notice, StreamInfo
from drowsymon.stream.ticks import TICK

_REOPEN_SECONDS = 3.0  # of silence: headsets stop without any error
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_DRAIN_SECONDS = 0.3


class Pump(threading.Thread):
    def __init__(self, source: Source, wake: Callable[[], None]) -> None:
        super().__init__(name="source", daemon=True)  # a driver stuck in a call must not hold up the exit
        self._source, self._wake = source, wake
        self._stopping = threading.Event()
        self._position = 0  # in samples, gaps included
        self._resumed = False
        self._pause = _FIRST_PAUSE
        self._pace = Pace()
        self.info: StreamInfo | None = None
        self.ring: RingBuffer | None = None
        self.last_samples: float | None = None  # on the monotonic clock
        self.problem = "Waiting for the source."
        self.error: DrowsymonError | None = None
        self.finished = False

    @property
    def chunk_seconds(self) -> float:
        return self._pace.seconds

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        logged = ""
        while not (self.finished or self._stopping.is_set()):
            try:
                self._connect()
                self._read_on()
            except Exception as error:
                # Once a live run has begun, nothing that the source does may end it.
                if isinstance(error, DrowsymonError) and not (self._source.live and self.info):
                    self.error, self.finished = error, True
                expected = isinstance(error, SourceError | DrowsymonError)
                self.problem = str(error) if expected else f"The source failed: {error!r}."
                # A driver's own process sends its traceback as a note.
                if (not expected or hasattr(error, "__notes__")) and logged != (logged := self.problem):
                    log_unexpected(error)
            with suppress(Exception):
                self._source.close()
            self._wake()
            if not self.finished:
                self._stopping.wait(self._pause)
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _connect(self) -> None:
        info = self._source.open()
        info.check_limits()
        if self.info is None:
            self.ring = RingBuffer(info)
            self.info = info
            self._wake()
        elif (info.channels, info.rate) != (self.info.channels, self.info.rate):
            raise SourceError(
                "The source came back with other channels or another rate. Restart the monitor."
            )
        self._resumed = self.last_samples is not None and self._source.live
        self.problem = "No samples are coming. Check the headset's battery and link."

    def _read_on(self) -> None:
        assert self.info
        per_tick = self.info.rate * TICK
        heard = read_at = time.monotonic()
        drain_until = 0.0
        while not self._stopping.is_set():
            next_tick = math.ceil((math.floor((self._position + 1e-6) / per_tick) + 1) * per_tick - 1e-6)
            items = self._source.read(max(next_tick - self._position, 1))
            if items is None:
                self.finished = True
                return
            now = time.monotonic()
            if self._source.live and now - read_at > STALE_SECONDS:
                # This process was held up, and what the driver buffered meanwhile is stale.
                heard, drain_until = now, now + _DRAIN_SECONDS
            read_at = now
            if any(isinstance(item, np.ndarray) for item in items):
                heard, self._pause = now, _FIRST_PAUSE
            if items:
                self._deliver(items, now, stale=now < drain_until)
            if self._source.live and now - heard > _REOPEN_SECONDS + self.chunk_seconds:
                raise SourceError(self.problem)

    def _deliver(self, items: list[Item], now: float, stale: bool) -> None:
        assert self.info and self.ring
        rate = self.info.rate
        count = sum(len(item) for item in items if isinstance(item, np.ndarray))
        if count and self._source.live:
            items = [*items, *self._pace.add(count / rate, now)]
        if count and self._resumed and self.last_samples:
            away = Gap(max(now - self.last_samples - count / rate, 0.0), "source_lost")
            items, self._resumed = [away, Notice("reconnected", "The source is back."), *items], False
        while not self._source.live and self.ring.unread and not self._stopping.is_set():
            if self.ring.unread + count <= min(self.ring.capacity, 60 * rate):
                break
            time.sleep(0.002)
        for item in items:
            if isinstance(item, np.ndarray):
                self._position += len(item)
                self.last_samples = time.monotonic()
            elif isinstance(item, Gap):
                self._position += round(item.seconds * rate)
            self.ring.write(
                Gap(len(item) / rate, "fell_behind", item) if stale and isinstance(item, np.ndarray) else item
            )
        self._wake()
