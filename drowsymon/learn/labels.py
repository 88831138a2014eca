"""Finds annotated recordings, and says whose they are and what their labels mean."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drowsymon.errors import DrowsymonError
from drowsymon.files.edf import read_annotations
from drowsymon.files.edf_header import read_header
from drowsymon.files.recording import Annotation
from drowsymon.stream import Floats

_MEANINGS = {
    "w": "wake", "wake": "wake", "awake": "wake", "alert": "wake",
    "1": "stage1", "n1": "stage1", "drowsy": "stage1",
    "2": "light", "n2": "light", "r": "light", "rem": "light",
    "3": "deep", "4": "deep", "n3": "deep", "n4": "deep", "asleep": "deep",
    "eyes open": "open", "eyes closed": "closed",
    "blink": "blink", "half blink": "half_blink", "closure": "closure",
    "brow": "look_alike", "jaw": "look_alike",
    "trial with one short blink": "short_trial", "trial with one long blink": "long_trial",
}  # fmt: skip
ALERT = ("wake", "open")
ASLEEP = ("stage1", "light", "deep")
NOT_ALERT = (*ASLEEP, "closed")
_PERSON = re.compile(
    r"^(SC4\d\d|ST7\d\d|S\d{3}(?=R\d))|(sub-[a-z0-9]+|(?<![a-z])(person|subject|p)\d+)", re.I
)
_SUFFIXES = (".edf", ".bdf")


@dataclass(frozen=True)
class Span:
    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Labelled:
    """One recording with its labels. Its group is its folder: one data set."""

    path: Path
    spans: tuple[Span, ...]
    channels: tuple[str, ...] = ()

    @property
    def group(self) -> str:
        return self.path.resolve().parent.name

    @property
    def person(self) -> str:
        return person_of(self.path)

    @property
    def amplifier(self) -> str:
        """Files do not name their amplifier, so those with the same channels count as one."""
        return " ".join(self.channels)

    @property
    def identity(self) -> str:
        """The person among all data sets: `P01` or `sub-01` is someone else on another amplifier."""
        found = _PERSON.search(self.path.stem)
        return f"{self.person} on {self.amplifier}" if found and found[2] else self.person

    def has(self, *labels: str) -> bool:
        return any(span.label in labels for span in self.spans)

    def stretches(self, *labels: str) -> list[Span]:
        """Unbroken stretches made of these labels."""
        joined: list[Span] = []
        for span in self.spans:
            if span.label not in labels:
                continue
            if joined and span.start <= joined[-1].end + 1e-3:
                joined[-1] = Span(labels[0], joined[-1].start, max(span.end, joined[-1].end))
            else:
                joined.append(span)
        return joined

    def within(self, times: Floats, *labels: str, settle: float = 0.0) -> NDArray[np.bool_]:
        """Which of the sorted `times` lie in such a stretch, `settle` seconds or more after its start."""
        inside = np.zeros(len(times), dtype=bool)
        for span in self.stretches(*labels):
            first, last = np.searchsorted(times, [span.start + settle, span.end], side="right")
            inside[first:last] = True
        return inside


def person_of(path: Path) -> str:
    found = _PERSON.search(path.stem)
    return found[0] if found else path.stem.removesuffix("-PSG")


def spans_of(annotations: Iterable[Annotation]) -> tuple[Span, ...]:
    spans = []
    for annotation in annotations:
        text = annotation.text.strip().lower().replace("_", " ")
        stage = re.sub(r"^(sleep )?stage ", "", text)
        # A bare digit or letter is more often a trigger code than a sleep stage.
        if stage in _MEANINGS and len(text) > 1 and annotation.duration > 0:
            spans.append(Span(_MEANINGS[stage], annotation.onset, annotation.onset + annotation.duration))
    return tuple(spans)


def side_annotations(path: Path) -> list[Annotation]:
    """Labels kept beside a recording: a Sleep-EDF hypnogram, or NAME.labels.edf."""
    # The two names of a Sleep-EDF pair differ in their eighth letter, which stands for the scorer.
    stem = path.stem.removesuffix("-PSG")[:-1]
    partners = [
        other
        for other in sorted(path.parent.iterdir())
        if other.name == f"{path.stem}.labels.edf"
        or (path.stem.endswith("-PSG") and other.name[: -len("X-Hypnogram.edf")] == stem and is_labels(other))
    ]
    return read_annotations(partners[0]) if partners else []


def is_labels(path: Path) -> bool:
    return path.name.endswith(("-Hypnogram.edf", ".labels.edf"))


def find_labelled(paths: Sequence[Path]) -> list[Labelled]:
    found = []
    for path in paths:
        if not path.exists():
            raise DrowsymonError(f"{path} does not exist.")
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            is_edf = file.is_file() and file.suffix.lower() in _SUFFIXES
            if is_labels(file) or file.suffix == ".jsonl":  # a recording's labels and log share its name
                continue
            if is_edf and file != path and not (file.stat().st_size or side_annotations(file)):
                continue  # a recording that a monitor has only just begun
            if is_edf and read_header(file).record_seconds == 0:  # labels alone
                continue
            if spans := spans_of(side_annotations(file) or (read_annotations(file) if is_edf else [])):
                signals = read_header(file).signals if is_edf else []
                found.append(Labelled(file, spans, tuple(s.label for s in signals if not s.is_annotations)))
    if not found:
        raise DrowsymonError(
            f"No labelled recording in {', '.join(map(str, paths))}. Labels are EDF annotations such as "
            "'Sleep stage W', 'Sleep stage 1', 'eyes open', 'eyes closed' or 'blink'."
        )
    return found
