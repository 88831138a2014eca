"""Checks a command's outputs before the work rather than after it."""

from pathlib import Path

from drowsymon.errors import DrowsymonError
from drowsymon.files.ownership import check_replaceable


def check_output(path: Path, *suffixes: str) -> None:
    """The suffix keeps a slip from overwriting a recording."""
    if path.suffix.lower() not in suffixes:
        raise DrowsymonError(f"The output {path} must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise DrowsymonError(f"The folder of {path} does not exist. Create it.")


def output_or(named: Path | None, default: Path, *suffixes: str) -> Path:
    """A file that the user has not named is replaced only if it is an earlier result."""
    check_output(path := named or default, *suffixes)
    if not named:
        check_replaceable(path, remedy="Name the output with -o.")
    return path


def made_folder(path: Path | None) -> Path | None:
    try:
        if path:
            path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DrowsymonError(f"Cannot make the folder {path}: {error.strerror}.") from error
    return path
