"""Reads the EEG stream of an XDF file, with its marker streams as annotations."""

import logging
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from drowsymon.errors import DrowsymonError
from drowsymon.files.blocks import Block, stamped_recording
from drowsymon.files.recording import Annotation, Recording, rows_per_block
from drowsymon.stream import MAX_CHANNELS, MIN_RATE, Floats, StreamInfo, marker_text
from drowsymon.stream.boards import UNICORN_COLUMNS, is_unicorn
from drowsymon.stream.options import ReadOptions

XDF_MAGIC = b"XDF:"


def _field(node: Any, *keys: str) -> Any:
    """pyxdf wraps every XML element in a list, and real files leave any of them out."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _load(path: Path) -> list[Any]:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        wanted = [
            s["stream_id"] for s in pyxdf.resolve_streams(str(path)) if s["channel_count"] <= MAX_CHANNELS
        ]
        # Stamps stay as sent: only then can lost samples be told from late ones.
        streams: list[Any] = pyxdf.load_xdf(str(path), select_streams=wanted, dejitter_timestamps=False)[0]
    except Exception as error:  # pyxdf passes on whatever a damaged file makes its parsers raise
        raise DrowsymonError(
            f"{path} is damaged, or has no stream of at most {MAX_CHANNELS} channels."
        ) from error
    return [stream for stream in streams if len(stream["time_stamps"])]


class _Markers:
    """Puts markers between the samples by their stamps. Those outside the EEG are left out."""

    def __init__(self, streams: list[Any], first_stamp: float) -> None:
        found = (pair for own in streams for pair in zip(own["time_stamps"], own["time_series"], strict=True))
        inside = (
            (stamp, marker_text(values)) for stamp, values in found if len(values) and stamp >= first_stamp
        )
        self._waiting, self._last = deque(sorted(inside, key=lambda marker: marker[0])), (0.0, first_stamp)
        self.placed: list[Annotation] = []

    def place(self, times: Floats, stamps: Floats) -> None:
        times, stamps = np.r_[self._last[0], times], np.maximum.accumulate(np.r_[self._last[1], stamps])
        self._last = times[-1], stamps[-1]
        while self._waiting and self._waiting[0][0] <= stamps[-1]:
            stamp, text = self._waiting.popleft()
            self.placed.append(Annotation(float(np.interp(stamp, stamps, times)), 0.0, text))


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    streams = _load(path)

    def rate(stream: Any) -> float:
        return float(_field(stream["info"], "nominal_srate") or 0)

    def is_eeg(stream: Any) -> bool:
        return str(_field(stream["info"], "type")).lower() in ("eeg", "exg")

    numeric = [s for s in streams if isinstance(s["time_series"], np.ndarray) and rate(s) >= 0.98 * MIN_RATE]
    if not numeric:
        found = (
            ", ".join(f"{_field(s['info'], 'name')} at {rate(s):g} Hz" for s in streams)
            or "none with samples"
        )
        raise DrowsymonError(f"{path} holds no raw EEG of {MIN_RATE:g} Hz or more. Its streams: {found}.")
    stream = max(numeric, key=lambda s: (is_eeg(s), len(s["time_stamps"])))
    stored, stamps = stream["time_series"], stream["time_stamps"]
    samples = np.asarray(stored[:2000], dtype=np.float64)
    described = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    described += [None] * (samples.shape[1] - len(described))
    labels = [
        _field(entry, "label") or f"channel {i + 1}" for i, entry in enumerate(described[: samples.shape[1]])
    ]
    unicorn = not any(described) and is_unicorn(samples.shape[1], rate(stream))
    labels = list(UNICORN_COLUMNS) if unicorn else labels
    types = [_field(entry, "type") or "" for entry in described]
    columns = options.select(labels, types, samples)
    if not columns:
        raise DrowsymonError(f"{path} holds no raw EEG. Its channels are: {', '.join(labels)}.")
    notes: list[str] = []
    units = [
        (_field(described[i], "unit") or "", _field(described[i], "scalingfactor") or "") for i in columns
    ]
    scales = [options.scale(unit, samples[:, list(columns)], notes, factor) for unit, factor in units]
    info = StreamInfo(tuple(columns.values()), options.rate or rate(stream)).once_called(
        labels[i] for i in columns
    )
    info.check_limits()

    def blocks() -> Iterator[Block]:
        step = rows_per_block(stored.shape[1])
        for part in (slice(start, start + step) for start in range(0, len(stamps), step)):
            yield Block(stored[part, list(columns)] * np.array(scales), stamps[part], None, stamps[part])

    markers = _Markers([other for other in streams if rate(other) == 0], stamps[0])
    recording = stamped_recording(path, "XDF", info, blocks, markers.place)
    recording.notes += notes
    recording.ignored = [label for i, label in enumerate(labels) if i not in columns]
    recording.annotations = markers.placed
    return recording
