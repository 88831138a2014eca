"""A shift's log as the messages of one unbroken run, for the tables of `analyze`."""

from collections.abc import Iterator
from pathlib import Path

from drowsymon.apps.home.shift import is_shift
from drowsymon.errors import DrowsymonError
from drowsymon.files.message_log import read_log
from drowsymon.protocol.messages import Message, unknown_state
from drowsymon.protocol.shift_clock import ShiftClock

LOGGED = "From the live log: this is what the driver was told, and nothing is judged anew."


def log_of(path: Path) -> Path | None:
    """If this is a shift or a log, and no recording."""
    if path.is_dir():
        return path / "messages.jsonl" if is_shift(path) else None
    return path if path.suffix.lower() == ".jsonl" else None


def logged(log: Path) -> Iterator[list[Message]]:
    """Times count from the start of the shift. Time with no monitor is `no_signal`."""
    clock = ShiftClock()
    for message in read_log(log, features=True):
        if message["type"] == "state":
            absent, seconds = clock.advance(message)
            away = {"t": round(clock.now - seconds, 3), "evidence": {}, "faults": []}
            if absent:
                yield [message | unknown_state("monitor_silent") | away]
            if seconds:
                yield [message | {"t": round(clock.now, 3)}]
            continue
        if message.get("event") == "carried_on":
            clock.note_absence(message["duration"])
        moved = clock.at(message) - message["t"]
        yield [message | {key: round(message[key] + moved, 6) for key in ("t", "onset") if key in message}]
    if not clock.now:
        raise DrowsymonError(f"{log} holds no messages of a monitor.")
