"""Runs each part of the cab as a process of its own, and starts one again that has died or hangs."""

import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import AuthenticationError
from multiprocessing.connection import Listener
from typing import Any

from drowsymon.apps.cab.link import ADDRESS_VARIABLE, KEY_VARIABLE

_START_SECONDS, _HANG_SECONDS = 60.0, 10.0  # without a sign of life: the first, and any later one
_STOP_SECONDS = 5.0
_LONGEST_PAUSE = 5.0  # between the starts of one that keeps dying
_STEADY_SECONDS = 30.0


@dataclass
class _Part:
    job: Callable[[], object]  # made anew for each start
    process: subprocess.Popen[bytes] | None = None
    connection: Any = None
    ticket: str = ""
    started: float = 0.0
    due: float = 0.0  # its next sign of life; or its next start, while it has no process
    pause: float = 0.0
    unsent: list[tuple[str, object]] = field(default_factory=list)


class Supervisor:
    """Use it from one thread. `poll` gives what a part has sent, or `died` when one is to start again."""

    def __init__(self) -> None:
        self._key, self._parts = os.urandom(32), dict[str, _Part]()
        # On Linux the socket needs no file, and so no room on a disk.
        address = f"\0drowsymon-{os.urandom(8).hex()}" if sys.platform == "linux" else None
        self._listener = Listener(address, authkey=self._key, backlog=8)
        self._heard: queue.SimpleQueue[tuple[str, str, Any]] = queue.SimpleQueue()
        self._stopped: dict[str, str] = {}  # by ticket
        self._polled = time.monotonic()
        threading.Thread(target=self._accept, name="parts", daemon=True).start()

    def _accept(self) -> None:
        while True:
            try:
                threading.Thread(target=self._read, args=(self._listener.accept(),), daemon=True).start()
            except (AuthenticationError, EOFError, ConnectionError):
                continue
            except OSError:
                return

    def _read(self, connection: Any) -> None:
        with suppress(EOFError, OSError):
            self._heard.put((ticket := connection.recv(), "hello", connection))
            while True:
                self._heard.put((ticket, *connection.recv()))

    def start(self, name: str, job: Callable[[], object]) -> None:
        self._launch(name, self._parts.setdefault(name, _Part(job)))

    def _launch(self, name: str, part: _Part) -> None:
        environment = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"} | {
            ADDRESS_VARIABLE: os.fsdecode(self._listener.address).replace("\0", "@"),
            KEY_VARIABLE: self._key.hex(),
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        part.ticket, part.connection, part.started = os.urandom(4).hex(), None, time.monotonic()
        part.due = part.started + _START_SECONDS
        command = [sys.executable, "-P", "-m", "drowsymon.apps.cab.parts", name, part.ticket]
        keys = None if name == "alarm" else subprocess.DEVNULL
        part.process = subprocess.Popen(command, env=environment, stdin=keys)

    def send(self, name: str, kind: str, content: object = None) -> None:
        """A part that is starting gets it once it is there."""
        if part := self._parts.get(name):
            if not part.connection:
                part.unsent = [*part.unsent[-20:], (kind, content)]
                return
            with suppress(OSError):
                part.connection.send((kind, content))

    def poll(self, timeout: float) -> tuple[str, str, Any] | None:
        """The part's name, the kind of news, and its content."""
        with suppress(queue.Empty):
            while True:
                if news := self._take(*self._heard.get(timeout=timeout)):
                    return news
                timeout = 0
        now, then = time.monotonic(), self._polled
        self._polled = now
        for name, part in self._parts.items():
            if part.process and now - then > _HANG_SECONDS / 2:  # all were held up, as by a laptop's sleep
                part.due = max(part.due, now + _HANG_SECONDS)
            if not part.process and now >= part.due:
                self._launch(name, part)
            elif part.process and (part.process.poll() is not None or now >= part.due):
                return self._bury(name, part, part.process)
        return None

    def _take(self, ticket: str, kind: str, content: Any) -> tuple[str, str, Any] | None:
        for name, part in self._parts.items():
            if part.ticket != ticket:
                continue
            if kind == "hello" and part.process:
                part.connection, unsent, part.unsent = content, part.unsent, []
                with suppress(OSError):
                    for news in (part.job(), *unsent):
                        content.send(news)
            elif kind == "alive" and part.process:
                part.due = time.monotonic() + _HANG_SECONDS
            elif kind not in ("hello", "alive"):
                return name, kind, content
        return None

    def _bury(self, name: str, part: _Part, process: subprocess.Popen[bytes]) -> tuple[str, str, Any]:
        hung = process.poll() is None
        process.kill()
        process.wait()
        steady = time.monotonic() - part.started > _STEADY_SECONDS
        part.pause = 0.1 if steady else min(2 * part.pause + 0.1, _LONGEST_PAUSE)
        part.process, part.connection, part.due = None, None, time.monotonic() + part.pause
        return name, "died", "hung" if hung else f"ended with status {process.returncode}"

    def stop(self, *names: str, cause: str = "asked") -> None:
        """These parts, together; or all."""
        names = names or tuple(self._parts)
        for name in names:
            self.send(name, "stop", cause)
        deadline = time.monotonic() + _STOP_SECONDS
        for name in names:
            if not (part := self._parts.pop(name, None)):
                continue
            self._stopped[part.ticket] = name
            if part.process:
                with suppress(subprocess.TimeoutExpired):
                    part.process.wait(max(deadline - time.monotonic(), 0) if part.connection else 0)
                part.process.kill()
                part.process.wait()

    def last_words(self, name: str) -> list[tuple[str, Any]]:
        """What this part said between the last `poll` and its stop."""
        time.sleep(0.05)  # for its reader to reach the end
        news = [self._heard.get() for _ in range(self._heard.qsize())]
        for other in (one for one in news if self._stopped.get(one[0]) != name):
            self._heard.put(other)
        return [(kind, content) for ticket, kind, content in news if self._stopped.get(ticket) == name]

    def close(self) -> None:
        self.stop()
        self._listener.close()
