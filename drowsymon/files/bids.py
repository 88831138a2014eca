"""Finds a study's recordings, and reads the tables that BIDS keeps beside each."""

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

from drowsymon.encoding import decode_text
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
_DESCRIPTION = "dataset_description.json"  # marks the root of a BIDS folder
_NO_MEASURES = ("onset", "duration", "sample", "trial_type", "value")


def _recordings_in(folder: Path) -> list[Path]:
    if (folder / _DESCRIPTION).is_file() or folder.resolve().name.startswith("sub-"):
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


def _table_for(recording: Path, kind: str) -> Path | None:
    """By BIDS's rule of inheritance: the nearest whose name says nothing that the recording's does not."""
    stem, found, _ = recording.name.rpartition("_eeg.")
    folders = list(recording.absolute().parents)[:4] if found else []
    root = next((n for n, folder in enumerate(folders) if (folder / _DESCRIPTION).is_file()), 0)
    for folder in folders[: root + 1]:
        tables = [
            path
            for path in folder.glob(f"*{kind}.tsv")
            if {*path.stem.split("_")} <= {*stem.split("_"), kind}
        ]
        if tables:
            return max(tables, key=lambda path: path.stem.count("_"))
    return None


def _table(recording: Path, kind: str, needed: str) -> list[tuple[str, dict[str, str]]] | None:
    """Each row with where it stands. A spreadsheet may have added a title, or used another delimiter."""
    if not (path := _table_for(recording, kind)):
        return None
    text = decode_text(path.read_bytes())
    for delimiter in "\t;,":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        rows = ([" ".join(cell.replace("\0", "").split()) for cell in row] for row in reader)
        try:
            headers = ([cell.lower().replace(" ", "_") for cell in row] for row in rows)
            if header := next((names for names in headers if needed in names), None):
                pairs = (zip(header, row, strict=False) for row in rows)
                filled = (
                    {key: cell for key, cell in row if key and cell not in ("", "n/a")} for row in pairs
                )
                return [(f"{path}, line {reader.line_num}", row) for row in filled if row]
        except csv.Error as error:
            raise DrowsymonError(f"{path} is no table: {error}.") from error
    raise DrowsymonError(
        f"{path} has no column `{needed}`, which BIDS requires. Mend the file, or remove it."
    )


def channel_types(recording: Path) -> tuple[tuple[str, str], ...]:
    """Names with their types. A bad channel counts as no EEG."""
    return tuple(
        (row["name"], "other" if row.get("status", "").lower() == "bad" else row.get("type", ""))
        for _, row in _table(recording, "channels", "name") or ()
        if "name" in row
    )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def events(recording: Path) -> list[Annotation] | None:
    """A row is `TRIAL_TYPE VALUE`. Each further column with a number is `COLUMN NUMBER` at the same time."""
    if (table := _table(recording, "events", "onset")) is None:
        return None
    found = []
    for where, row in table:
        onset, duration = (_number(row.get(key, "")) for key in ("onset", "duration"))
        if not math.isfinite(onset):
            raise DrowsymonError(f"{where}: `onset` must be a number, not {row.get('onset', '')!r}.")
        value = re.sub(r"^(-?\d+)\.0+$", r"\1", row.get("value", ""))  # as pandas writes codes
        if text := " ".join(filter(None, (row.get("trial_type"), value))):
            found.append(Annotation(onset, duration if 0 < duration < math.inf else 0.0, text))
        measures = {key: _number(cell) for key, cell in row.items() if key not in _NO_MEASURES}
        found += [Annotation(onset, 0.0, f"{key} {n:g}") for key, n in measures.items() if math.isfinite(n)]
    return sorted(found, key=lambda annotation: annotation.onset)
