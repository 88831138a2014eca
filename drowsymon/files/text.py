"""Reads OpenBCI GUI text, BrainFlow, muse-lsl, Mind Monitor and Emotiv CSV, and plain tables."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from drowsymon.errors import DrowsymonError
from drowsymon.files.recording import Annotation, Recording, in_memory
from drowsymon.files.table import Table, read_table
from drowsymon.stream import MIN_RATE, Floats, StreamInfo
from drowsymon.stream.boards import (
    UNICORN_COLUMNS,
    UNICORN_RATE,
    Board,
    eeg_boards,
    find_board,
    without_start_rows,
)
from drowsymon.stream.labels import plain_name, region, signal_columns
from drowsymon.stream.options import ReadOptions

_TIME = re.compile(r"time|^(t|secs?|seconds|ms|date)\b", re.I)
_NO_SIGNAL = re.compile(
    r"delta|theta|alpha|beta|gamma|stage|^(sample|row|id|n|no|nr|label|class|note|comment|unnamed)s?(\b|_)|^\W*$",
    re.I,
)
_UNIT = re.compile(r"[\s_]*[(\[_ ]\s*([munµμ]?v)\s*[)\]]?$", re.I)
_STATED_RATE = re.compile(
    r"(?:sampl\w* (?:rate|frequency)|srate|\bfs)[^\w\n]*(?:hz\W*|eeg_)?(\d+(?:[.,]\d+)?)", re.I
)
_PROBED_ROWS = 500
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


@dataclass
class Layout:
    """Which column holds what."""

    format: str
    columns: list[int]
    names: tuple[str, ...]
    rate: float | None = None
    aliases: tuple[str, ...] = ()
    units: list[str] = field(default_factory=list)
    device: str = ""
    time: int | None = None
    counter: int | None = None
    counter_step: int = 0
    marker: int | None = None


def _stated_rate(table: Table) -> float | None:
    found = _STATED_RATE.search(table.preamble)
    return float(found[1].replace(",", ".")) if found else None


def _from_board(board: Board, kind: str) -> Layout:
    info = board.info
    return Layout(
        kind, board.eeg, info.channels, info.rate, info.aliases, ["uV"] * len(board.eeg), board.name,
        board.stamp, board.counter, board.counter_step, board.marker,
    )  # fmt: skip


def _openbci(table: Table) -> Layout:
    stated = re.search(r"number of channels\W*(\d+)", table.preamble, re.I)
    count = int(stated[1]) if stated else 16 if table.width > 16 else min(8, table.width - 1)
    if not 0 < count < table.width:
        raise DrowsymonError(f"{table.path} claims {count} channels but has {table.width} columns.")
    columns = list(range(1, count + 1))
    own = tuple(table.header[i] if i < len(table.header) else f"column {i}" for i in columns)
    board = eeg_boards().get({8: "cyton", 16: "cyton_daisy"}.get(count, ""))
    layout = Layout("OpenBCI GUI", columns, board.info.channels if board else own, _stated_rate(table), own)
    layout.units, layout.counter = ["uV"] * count, 0
    if board:
        layout.device, layout.counter_step = board.name, board.counter_step * (layout.rate == board.info.rate)
    layout.time = next((i for i in range(count + 1, table.width) if _is_unix_time(table, i)), None)
    layout.marker = _column(table, "marker")
    return layout


def _is_unix_time(table: Table, column: int) -> bool:
    value = table.first_value(column)
    return 1e9 < value < 3e9 or 1e12 < value < 3e12


def _column(table: Table, word: str) -> int | None:
    found = [i for i, name in enumerate(table.header) if word in name.lower()]
    return next((i for i in found if "valueint" in table.header[i].lower()), found[0] if found else None)


def _brainflow(table: Table, options: ReadOptions) -> Layout | None:
    """A BrainFlow file says nothing about itself, but its width and its stamps narrow the boards down."""
    width = max(i for i, cell in enumerate(table.first_row) if cell.strip()) + 1
    if options.board:
        board = find_board(options.board)
        if width not in (board.width, board.width - 1):  # older releases had no marker column
            raise DrowsymonError(
                f"{table.path} has {width} columns, but a {board.name} file has {board.width}."
            )
        return replace(_from_board(board, "BrainFlow"), marker=board.marker if board.marker < width else None)
    if table.header or not any(_is_unix_time(table, i) for i in range(1, width)):
        return None
    fitting = [
        b for b in eeg_boards().values() if width <= b.width <= table.width and _is_unix_time(table, b.stamp)
    ]
    if len(fitting) > 1:
        rate = _measured_rate(table.read([fitting[0].stamp])[:, 0]) or 0
        table.notes.clear()
        fitting = [b for b in fitting if abs(rate / b.info.rate - 1) < 0.2] or fitting
    usual = [b for b in fitting if b.name in ("cyton", "cyton_daisy", "ganglion")]
    if not usual and len({(b.info.channels, b.info.rate) for b in fitting}) != 1:
        names = f" It could be: {', '.join(b.name for b in fitting)}." if fitting else ""
        if options.rate and not fitting:
            return None
        raise DrowsymonError(f"{table.path} looks like a BrainFlow file. Name its board with --board.{names}")
    return _from_board((usual or fitting)[0], "BrainFlow")


def _named(table: Table, options: ReadOptions) -> Layout:
    header = table.header
    if header[:8] == [f"EEG {n}" for n in range(1, 9)] and header[-1:] == [UNICORN_COLUMNS[-1]]:
        sites, numbered = UNICORN_COLUMNS[:8], tuple(header[:8])
        return Layout(
            "Unicorn Recorder", list(range(8)), sites, UNICORN_RATE, numbered, ["uV"] * 8, "unicorn"
        )
    time = next((i for i, name in enumerate(header) if _TIME.search(name) and not region(name)), None)
    names = [_UNIT.sub("", name) for name in header]
    # Mind Monitor and Emotiv mark their raw columns with a prefix.
    prefixed = [i for i, name in enumerate(names) if re.match(r"raw[_ ]|eeg\.", name, re.I) and region(name)]
    others = [i for i, name in enumerate(names) if i != time and not _NO_SIGNAL.search(name)]
    own, first = list(names), table.first_values(_PROBED_ROWS)
    among = list(range(len(names))) if len(options.channels) == len(names) else others
    chosen = {among[i]: n for i, n in options.select([names[i] for i in among], (), first[:, among]).items()}
    asked = [i for i, name in enumerate(names) if plain_name(name) in map(plain_name, options.wanted)]
    names = [chosen.get(i, name) for i, name in enumerate(names)]
    columns = sorted({*(prefixed if prefixed and names == own else chosen), *asked})
    cells = table.first_row + [""] * len(header)
    columns = [
        i
        for i in columns
        if region(names[i]) or not re.fullmatch(r"(?!nan|inf|n/?a)[a-z].*", cells[i].strip().lower())
    ]
    if not columns or (
        not prefixed and sum(bool(re.search("delta|theta|alpha", n, re.I)) for n in names) > len(columns)
    ):
        raise DrowsymonError(
            f"{table.path} holds no raw EEG: its columns are {', '.join(header[:6])}. "
            "Band powers and hypnograms will not do; export the raw signal."
        )
    stated = table.units + [""] * len(header)
    units = [found[1] if (found := _UNIT.search(header[i])) else stated[i] for i in columns]
    layout = Layout(
        "table", columns, tuple(names[i] for i in columns), _stated_rate(table), units=units, time=time
    )
    layout.aliases = tuple(own[i] for i in columns) if names != own else ()
    layout.marker = _column(table, "marker") or _column(table, "trigger")
    if {plain_name(name) for name in layout.names} == {"tp9", "af7", "af8", "tp10"}:
        layout.format, layout.device = "Mind Monitor" if prefixed else "muse-lsl", "muse"
    elif prefixed:
        layout.format = "Emotiv"
    return layout


def _unnamed(table: Table, options: ReadOptions) -> Layout:
    """No header. A first column that only ever grows is the time, or a row number."""
    columns = [i for i, cell in enumerate(table.first_row) if cell.strip()]
    time = None
    if len(columns) > 1:
        first = table.read(columns[1:], time=columns[0])[:, -1]
        table.notes.clear()
        steps = np.diff(np.clip(first, -1e18, 1e18))
        if len(steps) and (steps >= 0).mean() > 0.98 and first[-1] > first[0]:
            time, columns = None if (steps == 1).mean() > 0.98 else columns[0], columns[1:]
    labels = [f"column {i + 1}" for i in columns]
    if len(options.channels) != len(columns):  # counters
        kept = signal_columns(labels, (), table.first_values(_PROBED_ROWS)[:, columns], options.wanted)
        columns = [columns[i] for i in kept] or columns
    return Layout("table", columns, tuple(f"column {i + 1}" for i in columns), _stated_rate(table), time=time)


def _in_seconds(stamps: Floats, name: str) -> Floats:
    stamps = np.where(np.abs(stamps) < 1e19, stamps, np.nan)
    size = np.nanmax(np.abs(stamps), initial=0)
    per_second = 1e9 if size > 1e17 else 1e6 if size > 1e14 else 1e3 if size > 1e11 else 1.0
    if re.search(r"(?<![a-z])(ms|msec|milli\w*)(?![a-z])", name, re.I):
        per_second = 1e3
    return stamps / per_second


def _measured_rate(stamps: Floats) -> float | None:
    steps = np.diff(np.where(np.abs(stamps) < 1e19, stamps, np.nan))
    steps = steps[np.isfinite(steps)]
    if not (steps > 0).any():
        return None
    ordinary = steps[np.abs(steps) <= max(4 * np.median(steps[steps > 0]), np.percentile(steps, 99) * 2)]
    if ordinary.sum() <= 1e-9:
        return None
    rate = len(ordinary) / ordinary.sum()
    usual = min(_USUAL_RATES, key=lambda candidate: abs(candidate - rate))
    return float(usual if abs(usual / rate - 1) < 0.005 else round(rate, 2))


def _rate(table: Table, layout: Layout, stamps: Floats | None, options: ReadOptions) -> float:
    measured = _measured_rate(stamps) if stamps is not None else None
    if layout.device == "muse" and measured and measured > MIN_RATE:
        measured = 220.0 if abs(measured - 220) < 5 else 256.0 if measured < 400 else measured
    if rate := options.rate or layout.rate:
        return rate
    if measured is None:
        raise DrowsymonError(
            f"{table.path} does not say how many samples make a second. Give that with --rate."
        )
    if measured < 0.9 * MIN_RATE:
        remedy = "If its time column is not in seconds, give --rate."
        if layout.format == "Mind Monitor":
            remedy = "In Mind Monitor, set the recording interval to Constant."
        raise DrowsymonError(
            f"{table.path} has {measured:.2g} row(s) a second, so it is no raw EEG, which has "
            f"{MIN_RATE:g} or more. {remedy}"
        )
    return measured


def _fits(stamps: Floats, rate: float) -> bool:
    """Stamps that come in bunches fit only over the whole file."""
    known = stamps[np.isfinite(stamps)]
    overall = len(stamps) / span if len(known) and (span := float(known[-1] - known[0])) > 0 else 0.0
    return any(abs(measured / rate - 1) <= 0.2 for measured in (_measured_rate(stamps) or 0.0, overall))


def read_text(path: Path, options: ReadOptions) -> Recording:
    table = read_table(path)
    if "openbci" in table.preamble.lower() and re.search(r"raw e[ex]g data", table.preamble, re.I):
        layout = _openbci(table)
    else:
        layout = _brainflow(table, options) or (
            _named(table, options) if table.header else _unnamed(table, options)
        )
    count = len(layout.columns)
    StreamInfo(layout.names, MIN_RATE).check_limits()
    values = table.read(layout.columns, layout.time, [layout.counter or 0, layout.marker or 0])
    stored, counters, markers = values[:, :count], values[:, count], values[:, count + 1]
    stamps = None
    if layout.time is not None:
        stamps = _in_seconds(
            values[:, -1], table.header[layout.time] if layout.time < len(table.header) else ""
        )
    rate = _rate(table, layout, stamps, options)
    if stamps is not None and not _fits(stamps, rate):
        table.notes.append(f"The time column does not fit {rate:g} Hz, so it is not used to find gaps.")
        stamps = None
    elif stamps is not None:
        known = np.flatnonzero(np.isfinite(stamps))
        stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    stored = np.where(np.abs(stored) < 1e100, stored, np.nan)
    stored *= [options.scale(unit, stored[:2000], table.notes) for unit in layout.units or [""] * count]
    info = StreamInfo(layout.names, rate, layout.device, layout.aliases)
    info.check_limits()
    samples = stored if layout.counter is None else without_start_rows(stored, counters)
    regular = (
        len(counters) > 1
        and (np.diff(np.nan_to_num(counters) % 256) % 256 == layout.counter_step).mean() > 0.5
    )
    recording, times = in_memory(
        path, layout.format, info, samples, stamps, counters, layout.counter_step * regular
    )
    if layout.marker is not None:
        changes = np.flatnonzero((np.nan_to_num(markers) != 0) & (markers != np.r_[0, markers[:-1]]))
        recording.annotations = [Annotation(float(times[i]), 0.0, f"{markers[i]:g}") for i in changes]
    if layout.aliases and layout.aliases != layout.names and not options.channels:
        table.notes.append(
            "The file names no electrodes: assuming the board's usual ones. --channels overrides that."
        )
    recording.notes += table.notes
    recording.stored_blocks = lambda: iter([list(stored.T)])
    recording.ignored = [name for i, name in enumerate(table.header) if i not in layout.columns and name]
    return recording
