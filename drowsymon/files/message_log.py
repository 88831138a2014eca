"""A log of messages, one line of JSON each: reads any, and appends to a shift's."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import (
    BLANK_STATE,
    VERSION,
    EventMessage,
    FeaturesMessage,
    Message,
    StateMessage,
)

_BACKLOG = 20_000  # messages: about an hour
_SYNC_SECONDS = 1.0  # a vehicle's power can go at any moment


def read_log(path: Path, features: bool = False) -> Iterator[Message]:
    """The states and events, and `features` if asked. Lines that a power cut has spoilt are passed over."""
    decode = msgspec.json.Decoder(Message).decode
    kinds: dict[str, type] = {"state": StateMessage, "event": EventMessage}
    if features:
        kinds["features"] = FeaturesMessage
    try:
        with path.open("rb") as file:
            for line in file:
                if not features and b'"type":"features"' in line[:40]:  # half of the bytes
                    continue
                try:
                    message = decode(line.removeprefix(b"\xef\xbb\xbf").strip(b"\0"))
                    if message["v"] > VERSION:
                        raise DrowsymonError(f"{path} is from a newer drowsymon. Upgrade to read it.")
                    if message["type"] == "state" and "state" in message:
                        message = BLANK_STATE | message  # logs of earlier releases lack the later fields
                    msgspec.convert(message, kinds[message["type"]])
                except (msgspec.MsgspecError, ValueError, KeyError, TypeError, RecursionError):
                    continue
                yield message
    except OSError as error:
        raise DrowsymonError(f"Cannot read {path}: {error.strerror}.") from error


class LogWriter:
    """On a thread of its own, so that a slow disk delays no warning. After a failure it tries on."""

    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        self._path, self._tell, self._failing = path, tell, False
        self._queue: queue.Queue[Message | None] = queue.Queue()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def add(self, message: Message) -> None:
        if self._queue.qsize() < _BACKLOG:
            self._queue.put(message)
        else:
            self._fail("the disk cannot keep up")

    def close(self, timeout: float) -> None:
        self._queue.put(None)
        self._thread.join(timeout)

    def _fail(self, cause: str) -> None:
        if not self._failing:
            self._failing = True
            self._tell(f"The shift's log is missing messages: {cause}. Monitoring goes on.")

    def _run(self) -> None:
        while True:
            try:
                return self._append()
            except OSError as error:
                self._fail(str(error.strerror))
                time.sleep(_SYNC_SECONDS)

    def _append(self) -> None:
        with open(self._path, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            if file.seek(0, os.SEEK_END):
                file.seek(-1, os.SEEK_END)
                file.write(b"" if file.read(1) == b"\n" else b"\n")  # a crash may have cut the last line
            synced = time.monotonic()
            while (message := self._queue.get()) is not None:
                file.write(msgspec.json.encode(message) + b"\n")
                if self._queue.empty():
                    file.flush()
                if time.monotonic() - synced > _SYNC_SECONDS:
                    os.fsync(file.fileno())
                    synced = time.monotonic()
