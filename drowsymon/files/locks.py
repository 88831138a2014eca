"""Keeps two programs from using one file or folder. The system frees a lock when its process dies."""

from contextlib import suppress
from pathlib import Path


class Lock:
    def __init__(self, guarded: Path) -> None:
        from filelock import FileLock  # slow to import, and most runs lock nothing

        guarded = guarded.resolve()
        path = guarded / ".lock" if guarded.is_dir() else guarded.with_name(f".{guarded.name}.lock")
        self._lock = FileLock(path, blocking=False, thread_local=False)

    @property
    def held(self) -> bool:
        return self._lock.is_locked

    def take(self) -> bool:
        """False if another has it. Where no lock can be made, as in a read-only folder, nobody has."""
        with suppress(OSError):
            try:
                self._lock.acquire()
            except TimeoutError:
                return False
        return True

    def release(self) -> None:
        self._lock.release(force=True)
