"""The fleet's history in SQLite: every warning, and what the dispatcher did."""

import sqlite3
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from drowsymon.apps.fleet.reports import WarningReport
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import Message

SCHEMA_VERSION = 1
_APPLICATION_ID = 0x64726F77
_SCHEMA = f"""
BEGIN;
CREATE TABLE warnings (
    vehicle TEXT NOT NULL, run TEXT NOT NULL, onset REAL NOT NULL, time REAL NOT NULL, driver TEXT,
    state TEXT NOT NULL, reasons TEXT NOT NULL, seconds REAL, answer TEXT, answered_after REAL,
    unresponsive INTEGER NOT NULL, PRIMARY KEY (vehicle, run, onset)
);
CREATE INDEX warnings_by_time ON warnings (time);
CREATE TABLE calls (
    vehicle TEXT NOT NULL, run TEXT NOT NULL, warning INTEGER NOT NULL, time REAL NOT NULL, driver TEXT,
    taken REAL, PRIMARY KEY (vehicle, run, warning)
);
CREATE TABLE prompts (
    id TEXT PRIMARY KEY, vehicle TEXT NOT NULL, time REAL NOT NULL, driver TEXT, prompt TEXT NOT NULL,
    answer TEXT NOT NULL, answered REAL
);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO settings VALUES ('client_id', 'drowsymon-fleet-' || lower(hex(randomblob(3))));
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
COLUMNS = ("time", "vehicle", "driver", "kind", "what", "reasons", "seconds", "answer", "answered_after")
_HISTORY = """
SELECT * FROM (
    SELECT time, vehicle, driver, 'warning' AS kind, state AS what, reasons, seconds,
        coalesce(answer, 'none') || CASE WHEN unresponsive THEN ' unresponsive' ELSE '' END AS answer,
        answered_after FROM warnings
    UNION ALL SELECT time, vehicle, driver, 'call', 'unresponsive', '', NULL,
        CASE WHEN taken IS NULL THEN 'none' ELSE 'taken' END, round(taken - time, 1) FROM calls
    UNION ALL SELECT time, vehicle, driver, 'prompt', prompt, '', NULL, answer, round(answered - time, 1)
        FROM prompts
) WHERE (:vehicle IS NULL OR vehicle = :vehicle) AND (:driver IS NULL OR driver = :driver)
ORDER BY time DESC LIMIT :most
"""


class Store:
    """Safe from any thread. Whatever is heard twice is kept once."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
            self._db = db = sqlite3.connect(path, check_same_thread=False)
            if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.executescript(_SCHEMA)
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise DrowsymonError(f"{path} is another program's database. Name another with --database.")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > SCHEMA_VERSION:
                raise DrowsymonError(f"{path} is from a newer drowsymon (schema {version}). Upgrade.")
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        except sqlite3.Error as error:
            raise DrowsymonError(f"Cannot open {path} as the fleet's database: {error}.") from error
        db.row_factory = sqlite3.Row
        # The same at each start, so that the broker keeps what comes while this program is away.
        self.client_id: str = self._read("SELECT value FROM settings WHERE name = 'client_id'")[0]["value"]

    def _read(self, query: str) -> list[Message]:
        with self._lock:
            return list(map(dict, self._db.execute(query)))

    def _write(self, statement: str, rows: Iterable[Sequence[object] | Message]) -> int:
        try:
            with self._lock, self._db:
                return self._db.executemany(statement, rows).rowcount
        except sqlite3.Error as error:
            raise DrowsymonError(f"The history is not being saved to {self._path}: {error}.") from error

    def add_warnings(self, vehicle: str, warnings: Iterable[WarningReport], replace: bool = True) -> None:
        update = """UPDATE SET state = excluded.state, reasons = excluded.reasons, seconds = excluded.seconds,
            answer = excluded.answer, answered_after = excluded.answered_after,
            unresponsive = excluded.unresponsive, driver = coalesce(excluded.driver, driver)"""
        rows = (
            (vehicle, w.run, w.onset, w.time or time.time(), w.driver, w.state, " ".join(w.reasons),
             w.seconds, w.answer, w.answered_after, w.unresponsive)
            for w in warnings
        )  # fmt: skip
        conflict = f"ON CONFLICT (vehicle, run, onset) DO {update if replace else 'NOTHING'}"
        self._write(f"INSERT INTO warnings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) {conflict}", rows)

    def add_call(self, vehicle: str, run: str, warning: int, driver: str | None) -> bool:
        """Returns whether it is new."""
        row = vehicle, run, warning, time.time(), driver
        return self._write("INSERT OR IGNORE INTO calls VALUES (?, ?, ?, ?, ?, NULL)", [row]) > 0

    def open_calls(self) -> dict[str, str | None]:
        """The vehicles, with their drivers."""
        return {
            row["vehicle"]: row["driver"] for row in self._read("SELECT * FROM calls WHERE taken IS NULL")
        }

    def take_calls(self, vehicle: str) -> None:
        self._write(
            "UPDATE calls SET taken = ? WHERE vehicle = ? AND taken IS NULL", [(time.time(), vehicle)]
        )

    def add_prompt(self, prompt: Message) -> None:
        self._write(
            "INSERT INTO prompts VALUES (:id, :vehicle, :time, :driver, :prompt, :answer, NULL)", [prompt]
        )

    def answer_prompt(self, vehicle: str, prompt_id: str, answer: str) -> bool:
        """Returns whether that is news. An answer is final, unless it is `shown`."""
        row = answer, time.time() if answer in ("yes", "no") else None, prompt_id, vehicle
        where = "id = ? AND vehicle = ? AND answer IN ('sent', 'shown')"
        return self._write(f"UPDATE prompts SET answer = ?, answered = ? WHERE {where}", [row]) > 0

    def last_prompts(self) -> dict[str, Message]:
        return {
            row["vehicle"]: row for row in self._read("SELECT *, max(time) FROM prompts GROUP BY vehicle")
        }

    def history(self, vehicle: str | None = None, driver: str | None = None, most: int = -1) -> list[Message]:
        """The newest first. It has a connection of its own, so that a long export holds up no warning."""
        with closing(sqlite3.connect(self._path)) as db:
            rows = db.execute(_HISTORY, {"vehicle": vehicle, "driver": driver, "most": most})
            return [dict(zip(COLUMNS, row, strict=True)) for row in rows]

    def close(self) -> None:
        with self._lock:
            self._db.close()
