"""A subscriber's queue. While its owner is busy a thread empties the socket, and stale states are dropped.

A full ZeroMQ queue would hand out the past, and with heartbeats it can abort the process (libzmq 3937).
"""

import threading
import time
from collections import deque

import msgspec
import zmq

from drowsymon.protocol.messages import SILENCE_SECONDS, Message, StateMessage

_BUSY_SECONDS = 0.1  # a reader who has been away this long is helped
_STALE_SECONDS = SILENCE_SECONDS
_MOST_MESSAGES = 5000


class Inbox:
    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket, self._lock, self._closed = socket, threading.Lock(), threading.Event()
        self._waiting: deque[tuple[float, Message]] = deque(maxlen=_MOST_MESSAGES)
        self._states: deque[tuple[float, Message]] = deque(maxlen=_MOST_MESSAGES)
        self.heard = self._left = time.monotonic()  # the last state's arrival; the reader's leaving
        self.answered = 0.0  # states from before an acknowledgement would ask for it again
        threading.Thread(target=self._help, name="inbox", daemon=True).start()

    def take(self, timeout: float) -> Message | None:
        deadline = time.monotonic() + timeout
        with self._lock:
            try:
                if self._states and time.monotonic() - self._states[0][0] > _STALE_SECONDS:
                    self._drain()
                    self._skip_to_present()
                while self._states and self._states[0][0] < self.answered:
                    self._states.popleft()
                while not (self._waiting or self._states):
                    if not self._fetch(deadline - time.monotonic()) or time.monotonic() > deadline:
                        break
                queues = [queue for queue in (self._states, self._waiting) if queue]
                return min(queues, key=lambda queue: queue[0][0]).popleft()[1] if queues else None
            finally:
                self._left = time.monotonic()

    def _skip_to_present(self) -> None:
        """Events stay, since each happened once. Even the last state is dropped if the monitor has died."""
        arrived, newest = self._states[-1]
        self._states.clear()
        if time.monotonic() - arrived <= _STALE_SECONDS:
            self._states.append((arrived, newest))

    def _fetch(self, timeout: float) -> bool:
        if not self._socket.poll(max(round(timeout * 1000), 0)):
            return False
        try:
            _, body = self._socket.recv_multipart()
            message, now = msgspec.json.decode(body, type=Message), time.monotonic()
            if message["type"] == "state":
                msgspec.convert(message, StateMessage)
                self.heard = now
                self._states.append((now, message))
            elif isinstance(message["type"], str):
                self._waiting.append((now, message))
        except (ValueError, KeyError, TypeError, RecursionError, msgspec.MsgspecError):
            pass  # not a monitor's message, so no sign of life either
        return True

    def _drain(self) -> None:
        for _ in range(10 * _MOST_MESSAGES):
            if not self._fetch(0):
                return

    def _help(self) -> None:
        while not self._closed.wait(_BUSY_SECONDS):
            if time.monotonic() - self._left > _BUSY_SECONDS and self._lock.acquire(blocking=False):
                try:
                    if not self._closed.is_set():
                        self._drain()
                finally:
                    self._lock.release()

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            self._socket.close()
