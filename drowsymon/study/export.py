"""Writes results as CSV that is safe in a spreadsheet, and as annotations for MNE and EDFbrowser."""

import csv
import json
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from drowsymon.eyes.shape import MEASURES
from drowsymon.files.edf_writer import write_annotations
from drowsymon.files.recording import Annotation
from drowsymon.study.summary import Episode
from drowsymon.wire.messages import Message


def _inert(value: object) -> object:
    """A spreadsheet would run a channel named =cmd(...) as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(column, "")) for column in columns] for row in rows)


class Export:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        # The columns are known only at the end, and a long recording's rows should not wait in memory.
        self._features = tempfile.TemporaryFile("w+", dir=folder)  # noqa: SIM115
        self._columns = {"t": None}
        self._eyes: list[Message] = []
        self._gaps: list[Message] = []

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "features":
                row = {name: message[name] or "" for name in ("t", "eeg", "eog")}
                for group, values in (
                    ("bands", message["bands"]),
                    ("blinks", message["blinks"]),
                    *message["detectors"].items(),
                ):
                    row |= {f"{group}.{name}": value for name, value in values.items()}
                self._columns |= dict.fromkeys(row)
                print(json.dumps(row), file=self._features)
            elif message.get("event") in ("blink", "closure"):
                self._eyes.append(message | message["measures"])
            elif message.get("event") == "gap":
                self._gaps.append(message)

    def finish(self, episodes: Sequence[Episode]) -> None:
        with self._features as rows:
            rows.seek(0)
            write_csv(self._folder / "features.csv", list(self._columns), map(json.loads, rows))
        write_csv(self._folder / "blinks.csv", ("event", "onset", "duration", *MEASURES), self._eyes)
        found: list[Message] = [
            {"onset": e.start, "duration": e.end - e.start, "state": e.state, "reasons": " ".join(e.reasons)}
            for e in episodes
        ]
        write_csv(self._folder / "episodes.csv", ("onset", "duration", "state", "reasons"), found)
        with (self._folder / "annotations.edf").open("wb", buffering=0) as file:
            items = (*found, *self._eyes, *self._gaps)
            write_annotations(
                file, (Annotation(i["onset"], i["duration"], i.get("event") or i["state"]) for i in items)
            )
