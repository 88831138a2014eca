"""Reads a small table by its columns' names, however a spreadsheet has saved it."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path

from drowsymon.errors import DrowsymonError
from drowsymon.files.encoding import decode_text

Row = dict[str, str]  # by name in lower case, with `_` for a space. Empty cells are left out
_HEADER_LINES = 50
_NOTHING = ("", "n/a")


def _name(cell: str) -> str:
    return "_".join(cell.lower().split())


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """With their lines' numbers. A lone quotation mark would swallow the lines after it, so a quoted cell
    that never closes, or that holds both a line break and the delimiter, is taken as it stands."""
    lines, at = io.StringIO(text, newline="").readlines(), 0
    while at < len(lines):
        cells, used = lines[at].rstrip("\r\n").split(delimiter), 1
        if '"' in lines[at]:
            reader = csv.reader(
                lines[at : at + _HEADER_LINES], delimiter=delimiter, strict=True, skipinitialspace=True
            )
            try:
                quoted = next(reader)
                if reader.line_num == 1 or not any("\n" in cell and delimiter in cell for cell in quoted):
                    cells, used = quoted, reader.line_num
            except csv.Error:
                pass
        yield at + 1, cells
        at += used


def has_columns(path: Path, *names: str) -> bool:
    """By the start of the file."""
    with path.open("rb") as file:
        return _header(decode_text(file.read(8192)), names) is not None


def _header(text: str, needed: tuple[str, ...]) -> tuple[str, int, list[str]] | None:
    """The delimiter, the header's line, and its names. A title may stand above it."""
    start = text[:65536]
    for delimiter in "\t;,|":
        for line, cells in _rows(start, delimiter):
            if set(needed) <= set(names := [_name(cell) for cell in cells]):
                return delimiter, line, names
            if line > _HEADER_LINES:
                break
    return None


def named_rows(path: Path, *needed: str) -> Iterator[tuple[str, Row]]:
    """Each with where it stands."""
    text = decode_text(path.read_bytes()).replace("\0", "")
    if not (found := _header(text, needed)):
        raise DrowsymonError(f"{path} has no column `{'` and `'.join(needed)}`. Mend the file, or remove it.")
    delimiter, header_line, names = found
    for line, cells in _rows(text, delimiter):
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
