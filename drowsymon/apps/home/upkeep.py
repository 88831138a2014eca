"""Looks after the home folder: writes the summaries that a crash prevented, and holds it to its size."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from drowsymon.apps.home.folder import Home
from drowsymon.apps.home.shift import Shift
from drowsymon.errors import DrowsymonError
from drowsymon.files.clip_files import clips_in, files_of, labels_path

_WRITING_SECONDS = 5.0  # a clip that has changed as lately as this is still being written


def write_missing_summaries(home: Home, tell: Callable[[str], None]) -> None:
    for shift in home.shifts():
        try:
            if not (shift.running or (shift.saved_summary() and shift.page.exists())):
                shift.write_summary()
                tell(f"Wrote the summary of a shift that was cut off: {shift.page}")
        except DrowsymonError as error:
            tell(str(error))


def _size(path: Path) -> int:
    total = 0
    for file in path.rglob("*") if path.is_dir() else [path]:
        with suppress(OSError):  # it may be gone by now
            total += file.lstat().st_size * file.is_file()
    return total


def _unmarked_clips(shift: Shift) -> Iterator[tuple[Path, ...]]:
    for clip in clips_in(shift.clips):
        with suppress(OSError):
            if not labels_path(clip).exists() and time.time() - clip.stat().st_mtime > _WRITING_SECONDS:
                yield files_of(clip)


def _spare(home: Home) -> Iterator[tuple[Path, ...]]:
    """What may be deleted, in that order. Profiles, marked clips and their shifts' summaries never are."""
    kept = []
    for shift in home.shifts():
        with suppress(DrowsymonError):  # one from a newer release is left alone
            if shift.running or shift.marked:
                yield from _unmarked_clips(shift)
                kept.append(shift)
            else:
                yield (shift.folder,)
    yield from ((shift.log,) for shift in kept if shift.saved_summary())


def hold_to_limit(home: Home, megabytes: float) -> bool:
    """Returns whether it now fits."""
    excess = _size(home.path) - 1e6 * megabytes
    spare = _spare(home)
    while excess > 0 and (together := next(spare, None)):
        for path in together:
            size = _size(path)
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
                excess -= size
    return excess <= 0
