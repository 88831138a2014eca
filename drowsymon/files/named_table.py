"""Reads a small table by its columns' names, however a spreadsheet has saved it."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from drowsymon.errors import DrowsymonError
from drowsymon.files.lines import lines_of
from drowsymon.files.rows import rows_of

Row = dict[str, str]  # by name in lower case, with `_` for a space. Empty cells are left out
_HEADER_LINES = 50
_NOTHING = ("", "n/a")


def _name(cell: str) -> str:
    return "_".join(cell.lower().split())


def _lines(path: Path) -> Iterator[str]:
    return (line.replace("\0", "") for line in lines_of(path))


def has_columns(path: Path, *names: str) -> bool:
    return _header(path, names) is not None


def _header(path: Path, needed: tuple[str, ...]) -> tuple[str, int, list[str]] | None:
    """The delimiter, the header's line, and its names. A title may stand above it."""
    start = list(islice(_lines(path), _HEADER_LINES))
    for delimiter in "\t;,|":
        for line, cells in rows_of(start, delimiter):
            if set(needed) <= set(names := [_name(cell) for cell in cells]):
                return delimiter, line, names
    return None


def named_rows(path: Path, *needed: str) -> Iterator[tuple[str, Row]]:
    """Each with where it stands."""
    if not (found := _header(path, needed)):
        raise DrowsymonError(f"{path} has no column `{'` and `'.join(needed)}`. Mend the file, or remove it.")
    delimiter, header_line, names = found
    for line, cells in rows_of(_lines(path), delimiter):
        if line > header_line and delimiter != "\t" and any(cell.strip() for cell in cells[len(names) :]):
            raise DrowsymonError(
                f"{path}, line {line}: {len(cells)} values where the header has {len(names)}. "
                "Mend the line; if decimals are commas, separate the values with semicolons."
            )
        pairs = zip(names, map(str.strip, cells), strict=False)
        row = {name: cell for name, cell in pairs if name and cell.lower() not in _NOTHING}
        if line > header_line and row:
            yield f"{path}, line {line}", row


def number(cell: str) -> float:
    """NaN if it is none."""
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-").removeprefix("'"))
    except ValueError:
        return math.nan
