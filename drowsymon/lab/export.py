"""Writes results as CSV that is safe in a spreadsheet, and as annotations for MNE and EDFbrowser."""

import csv
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from drowsymon.config import Config
from drowsymon.files.bids import RESULTS_MARK
from drowsymon.files.edf_writer import write_annotations
from drowsymon.files.recording import Annotation
from drowsymon.lab.summary import Summary
from drowsymon.lab.tables import MEANINGS, Row, Tables
from drowsymon.learn.cache import file_digest
from drowsymon.model import load_model, shipped_path
from drowsymon.stream.options import ReadOptions
from drowsymon.version import VERSION
from drowsymon.wire.messages import Message

RESULTS_VERSION = 1
_JUDGING = (
    "eeg", "eog", "calibration", "sensitivity", "window", "detectors", "individual_bands", "local_ssa",
    "profile",
)  # fmt: skip


def _inert(value: object) -> object:
    """A spreadsheet would run a channel named =cmd(...) as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(column, "")) for column in columns] for row in rows)


def provenance(config: Config) -> Row:
    """What a result depends on, besides the recording."""
    model = Path(config.model) if config.model else shipped_path()
    return {
        "drowsymon": VERSION,
        "model": {
            "name": model.name,
            "format": load_model(config.model).card.version,
            "sha256": file_digest(model),
        },
        "settings": {name: getattr(config, name) for name in _JUDGING},
    }


def write_overview(folder: Path, rows: Sequence[Row], config: Config, options: ReadOptions) -> None:
    write_csv(folder / "summary.csv", list(MEANINGS["summary"]), rows)
    meanings = (
        {"file": f"{table}.csv", "column": column, "meaning": meaning}
        for table, columns in MEANINGS.items()
        for column, meaning in columns.items()
    )
    write_csv(folder / "columns.csv", ("file", "column", "meaning"), meanings)
    reading = {name: getattr(options, name) for name in ("rate", "units", "board", "channels")}
    about = {
        "format": "drowsymon-results",
        "version": RESULTS_VERSION,
        **provenance(config),
        "reading": reading,
    }
    (folder / RESULTS_MARK).write_bytes(msgspec.json.format(msgspec.json.encode(about), indent=1))


def annotations_of(
    episodes: Iterable[Row], blinks: Iterable[Row], gaps: Iterable[Message]
) -> list[Annotation]:
    rows = (*episodes, *blinks, *gaps)
    found = (Annotation(row["onset"], row["duration"], row.get("event") or row["state"]) for row in rows)
    return sorted(found, key=lambda annotation: annotation.onset)


class Export:
    """A long recording's rows wait on disk, and nothing is replaced until all of it has been read."""

    def __init__(self, folder: Path, detectors: Sequence[str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._tables = folder, Tables(detectors)
        self._long = {name: tempfile.TemporaryFile(dir=folder) for name in ("states", "features")}  # noqa: SIM115
        self._short: dict[str, list[Row]] = {"blinks": [], "markers": []}
        self._feature_columns = {"t": None}

    def add(self, messages: Sequence[Message]) -> None:
        for table, row in self._tables.rows(messages):
            if table in self._short:
                self._short[table].append(row)
                continue
            if table == "features":
                self._feature_columns |= dict.fromkeys(row)
            self._long[table].write(msgspec.json.encode(row) + b"\n")

    def finish(self, summary: Summary) -> None:
        for name, columns in (
            ("states", self._tables.state_columns),
            ("features", list(self._feature_columns)),
        ):
            with self._long[name] as rows:
                rows.seek(0)
                write_csv(self._folder / f"{name}.csv", columns, map(msgspec.json.decode, rows))
        tables = self._short | {"episodes": summary.episode_rows()}
        for name, found in tables.items():
            write_csv(self._folder / f"{name}.csv", list(MEANINGS[name]), found)
        with (self._folder / "annotations.edf").open("wb", buffering=0) as file:
            write_annotations(file, annotations_of(tables["episodes"], tables["blinks"], summary.gaps))
