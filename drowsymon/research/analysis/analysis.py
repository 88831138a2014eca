"""Runs whole recordings through the engine: one for a program, or a study's on all cores."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from drowsymon.config import Config
from drowsymon.engine import Engine
from drowsymon.errors import DrowsymonError, explained, log_unexpected
from drowsymon.files.profile import Profile
from drowsymon.files.reader import checked, open_recording
from drowsymon.files.recording import Recording
from drowsymon.files.through_mne import from_raw, load_mne
from drowsymon.protocol.messages import Message
from drowsymon.research.analysis.export import Export, annotations_of, provenance
from drowsymon.research.analysis.summary import Summary
from drowsymon.research.analysis.tables import Row, Tables
from drowsymon.research.evaluation.labels import person_of
from drowsymon.research.evaluation.starting_point import starting_point
from drowsymon.research.parallel import KILLED, in_parallel
from drowsymon.research.replay import replay
from drowsymon.stream.options import ReadOptions


def engine_for(
    recording: Recording, config: Config, tell: Callable[[str], None]
) -> tuple[Engine, Profile | None]:
    """Also returns the profile to save to, if one was named."""
    baseline, config, notice = starting_point(recording, config)
    if notice:
        tell(notice)
    if profile := Profile(config.profile) if config.profile else None:
        profile.baseline_for(recording.info)  # which keeps one for another headset from being overwritten
    return Engine(recording.info, config, baseline), profile


def judged(
    recording: Recording, config: Config, summary: Summary, tell: Callable[[str], None], save: bool = True
) -> Iterator[list[Message]]:
    """The messages, markers included. At their end a new baseline goes into the profile."""
    engine, profile = engine_for(recording, config, tell)
    awake = None
    for messages in replay(recording, engine, markers=True):
        summary.add(messages)
        awake = next((m["awake"] for m in reversed(messages) if "awake" in m), awake) if profile else None
        yield messages
    if profile and save:
        if summary.events["calibrated"]:
            tell((profile.objection(awake) or profile.save(recording.info, engine.baseline)).text)
        elif not engine.baseline:
            tell("No profile was saved: the recording ended before calibration did. Shorten --calibration.")


def summary_row(name: str, path: Path, summary: Summary | None) -> Row:
    return {
        "recording": name,
        "file": str(path),
        "person": person_of(path),
        **(summary.row() if summary else {}),
    }


@dataclass(repr=False)
class Analysis:
    """Each table is a list of dictionaries, as `pandas.DataFrame` takes it."""

    states: list[Row] = field(default_factory=list)
    markers: list[Row] = field(default_factory=list)
    episodes: list[Row] = field(default_factory=list)
    blinks: list[Row] = field(default_factory=list)
    features: list[Row] = field(default_factory=list)
    summary: Row = field(default_factory=dict)
    about: Row = field(default_factory=dict)  # the version, the model and the settings
    notes: list[str] = field(default_factory=list)
    _gaps: list[Message] = field(default_factory=list)

    def annotations(self) -> Any:
        """Warnings, blinks, closures and gaps as `mne.Annotations`, timed from the first sample."""
        found = annotations_of(self.episodes, self.blinks, self._gaps)
        columns = ([getattr(a, name) for a in found] for name in ("onset", "duration", "text"))
        return load_mne("Making annotations").Annotations(*columns)


def analyze(
    source: Any,
    config: Config | None = None,
    *,
    rate: float | None = None,
    units: str | None = None,
    board: str | None = None,
    channels: Sequence[str] | str = (),
) -> Analysis:
    """Judges a recording's path, or an `mne.io.Raw`, as `drowsymon analyze` does."""
    config = (config or Config()).updated()
    options = ReadOptions.of(rate, units, board, channels).wanting(config.eeg, config.eog)
    if isinstance(source, str | PathLike):
        recording = open_recording(Path(source), options)
    elif hasattr(source, "n_times") and hasattr(source, "annotations"):
        recording = checked(from_raw(source, options), options)
    else:
        raise DrowsymonError(f"analyze takes a path or an mne.io.Raw, not {type(source).__name__}.")
    result, summary, tables = Analysis(notes=list(recording.notes)), Summary(), Tables(config.detectors)
    for messages in judged(recording, config, summary, result.notes.append):
        for table, row in tables.rows(messages):
            getattr(result, table).append(row)
    result.episodes, result._gaps, result.about = summary.episode_rows(), summary.gaps, provenance(config)
    result.summary = summary_row(recording.path.stem, recording.path, summary)
    result.notes += summary.notes
    return result


def _one_of_many(job: tuple[str, Path, Config, ReadOptions, Path | None]) -> tuple[Row, list[str]]:
    name, path, config, options, out = job
    summary, notes = Summary(), list[str]()
    try:
        recording = open_recording(path, options)
        export, notes = Export(out / name, config.detectors) if out else None, list(recording.notes)
        for messages in judged(recording, config, summary, notes.append, save=False):
            if export:
                export.add(messages)
        if export:
            export.finish(summary)
    except Exception as error:  # whatever one file does, the others go on
        log_unexpected(error)
        return summary_row(name, path, None) | {"error": explained(error)}, notes
    return summary_row(name, path, summary), notes


def result_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem; with its folder and kind where that is not enough to tell it from another."""
    alike, names = Counter(path.stem.lower() for path in paths), dict[str, str]()
    for path in paths:
        name = path.stem if alike[path.stem.lower()] == 1 else f"{path.resolve().parent.name}_{path.name}"
        name = name.replace(".", "_")
        while name.lower() in names:
            name += "_"
        names[name.lower()] = name
    return list(names.values())


def analyze_all(
    paths: Sequence[Path], config: Config, options: ReadOptions, out: Path | None
) -> Iterable[tuple[Row, list[str]]]:
    """For each recording its row of the summary, and what to tell of it. A profile is only read."""
    jobs = [(name, path, config, options, out) for name, path in zip(result_names(paths), paths, strict=True)]
    return in_parallel(
        _one_of_many, jobs, lambda job: (summary_row(job[0], job[1], None) | {"error": KILLED}, [])
    )
