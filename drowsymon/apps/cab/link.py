"""The line between the supervisor and one of its processes, from the process's end."""

import os
import re
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Client
from typing import Any

ADDRESS_VARIABLE, KEY_VARIABLE = "DROWSYMON_SUPERVISOR", "DROWSYMON_SUPERVISOR_KEY"
_BEAT_SECONDS = 1.0
_EXIT_SECONDS = 4.0


class Link:
    """`stop` is set when the supervisor asks for it, or has died. `cause` then says which."""

    def __init__(self) -> None:
        self.cause, self.orphaned = "failed", threading.Event()
        # Ctrl-C and a closing terminal reach the supervisor too, which stops its parts in order.
        for name in ("SIGINT", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: self._end_if_orphaned())
        address, key = os.environ.pop(ADDRESS_VARIABLE), bytes.fromhex(os.environ.pop(KEY_VARIABLE))
        address = re.sub("^@", "\0", address)  # the environment cannot hold a NUL
        self._connection, self._lock = Client(address, authkey=key), threading.RLock()
        self.stop, self._beat_due = threading.Event(), 0.0
        signal.signal(signal.SIGTERM, self._terminated)

    def _end_if_orphaned(self) -> None:
        if self.orphaned.is_set():
            os._exit(1)

    def _terminated(self, *_: object) -> None:
        self._end_if_orphaned()
        self.send("terminated")

    def job(self, ticket: str) -> Any:
        """The ticket tells the supervisor which of its processes this is."""
        self._connection.send(ticket)
        return self._connection.recv()

    def listen(
        self,
        hear: Callable[[str, Any], None] = lambda *_: None,
        on_stop: Callable[[], None] = lambda: None,
        outlives: bool = False,
    ) -> None:
        """A part that `outlives` a supervisor that dies is only told so by `orphaned`."""

        def run() -> None:
            try:
                while (news := self._connection.recv())[0] != "stop":
                    hear(*news)
                self.cause = news[1]
            except (EOFError, OSError):
                self.orphaned.set()
                if outlives:
                    return
            self.stop.set()
            on_stop()
            time.sleep(_EXIT_SECONDS)
            os._exit(1)  # it hangs, and there may be no supervisor left to end it

        threading.Thread(target=run, name="supervisor", daemon=True).start()

    def send(self, kind: str, content: object = None) -> None:
        with self._lock, suppress(OSError):
            self._connection.send((kind, content))

    def progress(self) -> None:
        """Call it from the loop whose hanging should have the process started again."""
        if time.monotonic() >= self._beat_due:
            self._beat_due = time.monotonic() + _BEAT_SECONDS
            self.send("alive")
