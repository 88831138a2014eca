"""Finds a study's recordings, and reads the tables that BIDS keeps beside each."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

from drowsymon.config import decode_text
from drowsymon.errors import DrowsymonError
from drowsymon.files.recording import Annotation
from drowsymon.files.through_mne import KINDS

_SUFFIXES = (".edf", ".bdf", ".xdf", ".csv", ".tsv", ".txt", *KINDS)
_NO_RECORDINGS = (
    ".labels.edf",
    "-hypnogram.edf",
    "_events.tsv",
    "_channels.tsv",
    "participants.tsv",
    "readme.txt",
)
RESULTS_MARK = "analysis.json"  # a folder that holds this has results, not recordings
_NO_MEASURES = ("onset", "duration", "sample", "trial_type", "value")


def _recordings_in(folder: Path) -> list[Path]:
    if (folder / "dataset_description.json").is_file() or folder.resolve().name.startswith("sub-"):
        own = folder.glob("sub-*/**/*_eeg.*") if any(folder.glob("sub-*/")) else folder.rglob("*_eeg.*")
        if found := sorted(path for path in own if path.name.lower().endswith(_SUFFIXES)):
            return found
    found = []
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name.startswith("."):
            continue
        if path.is_dir():
            found += [] if path.is_symlink() or (path / RESULTS_MARK).exists() else _recordings_in(path)
        elif name.endswith(_SUFFIXES) and not name.endswith(_NO_RECORDINGS):
            found.append(path)
    return found


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    found = []
    for path in paths:
        if not (own := _recordings_in(path) if path.is_dir() else [path]):
            raise DrowsymonError(f"{path} holds no recording. These are looked for: {' '.join(_SUFFIXES)}.")
        found += own
    return list({path.resolve(): path for path in found}.values())


def _table(recording: Path, kind: str) -> tuple[Path, list[dict[str, str]]] | None:
    stem, found, _ = recording.name.rpartition("_eeg.")
    if not found or not (path := recording.with_name(f"{stem}_{kind}.tsv")).is_file():
        return None
    try:
        rows = list(csv.DictReader(io.StringIO(decode_text(path.read_bytes()), newline=""), delimiter="\t"))
    except csv.Error as error:
        raise DrowsymonError(f"{path} is no table with tabs: {error}.") from error
    return path, [
        {
            key.strip().lower(): cell.strip()
            for key, cell in row.items()
            if key and cell and cell.strip() != "n/a"
        }
        for row in rows
    ]


def channel_types(recording: Path) -> tuple[tuple[str, str], ...]:
    """Names with their types. A bad channel counts as no EEG."""
    _, rows = _table(recording, "channels") or (None, [])
    return tuple(
        (row["name"], "other" if row.get("status", "").lower() == "bad" else row.get("type", ""))
        for row in rows
        if "name" in row
    )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def events(recording: Path) -> list[Annotation] | None:
    """A row is `TRIAL_TYPE VALUE`. Each further column with a number is `COLUMN NUMBER` at the same time."""
    if not (table := _table(recording, "events")):
        return None
    found = []
    for line, row in enumerate(table[1], 2):
        if not any(row.values()):
            continue
        onset, duration = (_number(row.get(key, "")) for key in ("onset", "duration"))
        if not math.isfinite(onset):
            raise DrowsymonError(
                f"{table[0]}, line {line}: there is no number under `onset`. Cells take tabs."
            )
        if text := " ".join(filter(None, (row.get("trial_type"), row.get("value")))):
            found.append(Annotation(onset, duration if 0 < duration < math.inf else 0.0, text))
        measures = {key: _number(cell) for key, cell in row.items() if key not in _NO_MEASURES}
        found += [Annotation(onset, 0.0, f"{key} {n:g}") for key, n in measures.items() if math.isfinite(n)]
    return sorted(found, key=lambda annotation: annotation.onset)
