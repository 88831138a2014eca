"""Where the traceback of an unexpected error goes, when it is caught so that the work goes on."""

import logging
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

LOG_VARIABLE = "DROWSYMON_LOG"
_MOST_BYTES = 1 << 20


def log_path() -> Path:
    from platformdirs import user_log_path

    return Path(os.environ.get(LOG_VARIABLE) or user_log_path("drowsymon", appauthor=False) / "errors.log")


def _append(text: str) -> None:
    with suppress(OSError, RuntimeError):  # the latter where the user has no home
        (path := log_path()).parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _MOST_BYTES:
            path.replace(path.with_name(f"{path.name}.1"))
        with path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{text}\n")
        return
    print(text, file=sys.stderr)


class _ToFile(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        """On a thread of its own, so that a slow disk delays no warning."""
        threading.Thread(target=_append, args=(self.format(record),), daemon=False).start()


def keep_error_log() -> None:
    """For our own processes. Within another program, its own logging decides."""
    os.environ.setdefault(LOG_VARIABLE, "")  # tells the workers that this one starts to do the same
    handler = _ToFile()
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s"))
    logging.getLogger("drowsymon").handlers = [handler]
