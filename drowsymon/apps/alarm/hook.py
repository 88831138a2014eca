"""Runs the user's --on-change command."""

import os
import shlex
import shutil
import subprocess
import sys

from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import Message
from drowsymon.protocol.wording import printable

_MOST_COMMANDS = 16


def split_command(command: str) -> list[str]:
    """On Windows a backslash belongs to a path, and escapes nothing."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":
        words.escape, words.quotes = "", '"'
    return list(words)


class Hook:
    """The user's command. Values reach it by environment, and no shell ever sees them."""

    def __init__(self, command: str) -> None:
        try:
            self._arguments = split_command(command)
        except ValueError as error:
            raise DrowsymonError(f"Cannot split the --on-change command: {error}.") from error
        if not self._arguments or not shutil.which(self._arguments[0]):
            raise DrowsymonError(f"--on-change: no program {command!r} to run. Give its full path.")
        self._running: list[subprocess.Popen[bytes]] = []

    def run(self, state: str, previous: str, last: Message) -> str | None:
        """Starts it without waiting. Returns what went wrong, with this start or an earlier run."""
        failed = [process.returncode for process in self._running if process.poll()]
        self._running = [process for process in self._running if process.returncode is None]
        if len(self._running) >= _MOST_COMMANDS:
            return "The --on-change command was skipped: too many earlier ones are still running."
        values = {
            "STATE": state,
            "PREVIOUS": previous,
            "SIGNAL": last.get("signal", "lost"),
            "SCORE": "" if last.get("score") is None else last["score"],
            "UNRESPONSIVE": int(last.get("unresponsive", False)),
            "ACKNOWLEDGED": int(last.get("acknowledged", False)),
            "UNANSWERED": last.get("unanswered", 0),
            "TIREDNESS": "" if last.get("tiredness") is None else last["tiredness"],
            "REASONS": ",".join(last.get("reasons", ())),
        }
        environment = os.environ | {
            f"DROWSYMON_{name}": printable(str(value)) for name, value in values.items()
        }
        try:
            self._running.append(subprocess.Popen(self._arguments, env=environment, stdin=subprocess.DEVNULL))
        except OSError as error:
            return f"The --on-change command did not start: {error.strerror}."
        return f"The --on-change command exited with {failed[0]}." if failed else None
