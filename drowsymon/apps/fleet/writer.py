"""Writes to the database on a thread of its own. While that is locked or full, the writes wait in order."""

import queue
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence

Row = Sequence[object] | Mapping[str, object]
_MOST_WAITING, _AT_ONCE = 100_000, 2000
_RETRY_SECONDS, _CLOSE_SECONDS = 0.5, 4.0


class Writer:
    def __init__(self, db: sqlite3.Connection, name: str) -> None:
        self._db, self._name, self.problem = db, name, ""
        self._queue: queue.SimpleQueue[tuple[str, Row] | Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._thread.start()

    @property
    def swamped(self) -> bool:
        return self._queue.qsize() > _MOST_WAITING

    def write(self, statement: str, row: Row = ()) -> None:
        self._queue.put((statement, row))

    def then(self, done: Callable[[], object]) -> None:
        """It is called once all earlier writes are on the disk."""
        self._queue.put(done)

    def _run(self) -> None:
        while True:
            jobs = [
                self._queue.get(),
                *(self._queue.get() for _ in range(min(self._queue.qsize(), _AT_ONCE))),
            ]
            while not self._commit([job for job in jobs if isinstance(job, tuple)]):
                time.sleep(_RETRY_SECONDS)
            for job in jobs:
                if job is None:
                    return self._db.close()
                if callable(job):
                    job()

    def _commit(self, writes: list[tuple[str, Row]]) -> bool:
        try:
            with self._db:
                for statement, row in writes:
                    self._db.execute(statement, row)
        except sqlite3.Error as error:
            self.problem = f"The history cannot be saved to {self._name} just now: {error}. It waits."
            return False
        self.problem = ""
        return True

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(_CLOSE_SECONDS)
