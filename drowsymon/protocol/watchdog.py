"""Tells systemd that the work is going on. Outside a systemd unit it does nothing."""

import os
import socket
import time
from contextlib import suppress

_INTERVAL = 1.0


class Watchdog:
    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        self._due = 0.0

    def progress(self) -> None:
        """Call it from the loop whose hanging should restart the service."""
        if self._address and time.monotonic() >= self._due:
            self._due = time.monotonic() + _INTERVAL
            address = "\0" + self._address[1:] if self._address.startswith("@") else self._address
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(b"READY=1\nWATCHDOG=1", address)
