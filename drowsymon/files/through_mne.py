"""Reads BrainVision, EEGLAB, FIF and GDF through MNE, and takes a `Raw` that the user has made."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drowsymon.errors import DrowsymonError
from drowsymon.files.recording import Annotation, Recording, rows_per_block
from drowsymon.stream import Item, StreamInfo, microvolts_per
from drowsymon.stream.options import ReadOptions

KINDS = {".vhdr": "BrainVision", ".set": "EEGLAB", ".fif": "FIF", ".fif.gz": "FIF", ".gdf": "GDF"}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def load_mne(purpose: str) -> Any:
    try:
        import mne
    except ImportError as error:
        raise DrowsymonError(f"{purpose} needs MNE. In the checkout, run: pip install '.[mne]'") from error
    return mne


def header_for_mne(path: Path) -> Path | None:
    """The file to give MNE, if this is one of a recording that it reads."""
    header = path.with_suffix(_HEADER_OF[suffix]) if (suffix := path.suffix.lower()) in _HEADER_OF else path
    return header if header.name.lower().endswith(tuple(KINDS)) and header.is_file() else None


def read_through_mne(path: Path, options: ReadOptions) -> Recording:
    kind = next(kind for suffix, kind in KINDS.items() if path.name.lower().endswith(suffix))
    mne = load_mne(f"Reading {kind} ({path})")
    try:
        raw = mne.io.read_raw(path, verbose="error")
    except Exception as error:  # its readers pass on whatever a damaged file makes them raise
        raise DrowsymonError(f"MNE cannot read {path} as continuous {kind}: {error}") from error
    return from_raw(raw, options, path, kind)


def from_raw(raw: Any, options: ReadOptions, path: Path = Path("raw"), kind: str = "MNE") -> Recording:
    """Channels that are marked bad are left out."""
    labels, rate = list(raw.ch_names), float(raw.info["sfreq"])
    types = [
        own if own in ("eeg", "eog") and label not in raw.info["bads"] else "other"
        for label, own in zip(labels, raw.get_channel_types(), strict=True)
    ]
    if not (columns := options.select(labels, types)) or not raw.n_times:
        raise DrowsymonError(f"{path} holds no usable EEG. Its channels are: {', '.join(labels[:20])}.")
    scale, step = microvolts_per(options.units or "V"), rows_per_block(len(labels))

    def items() -> Iterator[Item]:
        for start in range(0, raw.n_times, step):
            try:
                block = raw.get_data(list(columns), start, min(start + step, raw.n_times), verbose="error")
            except Exception as error:
                raise DrowsymonError(f"MNE cannot read the samples of {path}: {error}") from error
            yield block.T * scale

    # BrainVision puts a marker's type in front of its text.
    annotations = [
        Annotation(float(a["onset"] - raw.first_time), float(a["duration"]), text.removeprefix("Comment/"))
        for a in raw.annotations
        if (text := str(a["description"])) != "New Segment/"
    ]
    notes = options.unused_rate(rate)
    info = StreamInfo(tuple(columns.values()), rate).once_called(labels[i] for i in columns)
    ignored = [label for i, label in enumerate(labels) if i not in columns]
    return Recording(path, kind, info, int(raw.n_times), items, 0.0, annotations, ignored, notes)
