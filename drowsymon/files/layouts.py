"""Which column holds what, in OpenBCI GUI text, BrainFlow, muse-lsl, Mind Monitor and Emotiv CSV, and plain
tables."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from drowsymon.errors import DrowsymonError
from drowsymon.files.table import Table
from drowsymon.stream import Floats
from drowsymon.stream.boards import (
    UNICORN_COLUMNS,
    UNICORN_RATE,
    Board,
    eeg_boards,
    find_board,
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
_WORD = re.compile(r"(?!nan|inf|n/?a)[a-z].*")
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
        rate = measured_rate(next(table.blocks([fitting[0].stamp]))[:, 0]) or 0
        table.notes.clear()
        fitting = [b for b in fitting if abs(rate / b.info.rate - 1) < 0.2] or fitting
    usual = [b for b in fitting if b.name in ("cyton", "cyton_daisy", "ganglion")]
    if not usual and len({(b.info.channels, b.info.rate) for b in fitting}) != 1:
        names = f" It could be: {', '.join(b.name for b in fitting)}." if fitting else ""
        if options.rate and not fitting:
            return None
        raise DrowsymonError(f"{table.path} looks like a BrainFlow file. Name its board with --board.{names}")
    return _from_board((usual or fitting)[0], "BrainFlow")


def _signals(
    table: Table, own: list[str], time: int | None, prefixed: list[int], options: ReadOptions
) -> dict[int, str]:
    """The columns of EEG, with their names."""
    renamed = len(options.channels) == len(own)
    among = [i for i, name in enumerate(own) if renamed or (i != time and not _NO_SIGNAL.search(name))]
    selected = options.select([own[i] for i in among], (), table.first_values(_PROBED_ROWS)[:, among])
    found = {among[i]: name for i, name in selected.items()}
    if prefixed and all(name == own[i] for i, name in found.items()):
        found = {i: own[i] for i in prefixed}
    asked = {i: name for i, name in enumerate(own) if plain_name(name) in map(plain_name, options.wanted)}
    words = [i for i, cell in enumerate(table.first_row) if _WORD.fullmatch(cell.strip().lower())]
    return {i: name for i, name in sorted((asked | found).items()) if region(name) or i not in words}


def _named(table: Table, options: ReadOptions) -> Layout:
    header = table.header
    if header[:8] == [f"EEG {n}" for n in range(1, 9)] and header[-1:] == [UNICORN_COLUMNS[-1]]:
        sites, numbered = UNICORN_COLUMNS[:8], tuple(header[:8])
        return Layout(
            "Unicorn Recorder", list(range(8)), sites, UNICORN_RATE, numbered, ["uV"] * 8, "unicorn"
        )
    time = next((i for i, name in enumerate(header) if _TIME.search(name) and not region(name)), None)
    own = [_UNIT.sub("", name) for name in header]
    # Mind Monitor and Emotiv mark their raw columns with a prefix.
    prefixed = [i for i, name in enumerate(own) if re.match(r"raw[_ ]|eeg\.", name, re.I) and region(name)]
    signals = _signals(table, own, time, prefixed, options)
    bands = sum(bool(re.search("delta|theta|alpha", name, re.I)) for name in own)
    if not signals or (not prefixed and bands > len(signals)):
        raise DrowsymonError(
            f"{table.path} holds no raw EEG: its columns are {', '.join(header[:6])}. "
            "Band powers and hypnograms will not do; export the raw signal."
        )
    columns, names = list(signals), tuple(signals.values())
    stated = table.units + [""] * len(header)
    units = [found[1] if (found := _UNIT.search(header[i])) else stated[i] for i in columns]
    layout = Layout("table", columns, names, _stated_rate(table), units=units, time=time)
    layout.aliases = () if names == (called := tuple(own[i] for i in columns)) else called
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
        first = next(table.blocks(columns[1:], time=columns[0]))[:, -1]
        table.notes.clear()
        steps = np.diff(np.clip(first, -1e18, 1e18))
        if len(steps) and (steps >= 0).mean() > 0.98 and first[-1] > first[0]:
            time, columns = None if (steps == 1).mean() > 0.98 else columns[0], columns[1:]
    labels = [f"column {i + 1}" for i in columns]
    if len(options.channels) != len(columns):  # counters
        kept = signal_columns(labels, (), table.first_values(_PROBED_ROWS)[:, columns], options.wanted)
        columns = [columns[i] for i in kept] or columns
    return Layout("table", columns, tuple(f"column {i + 1}" for i in columns), _stated_rate(table), time=time)


def measured_rate(stamps: Floats) -> float | None:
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


def layout_of(table: Table, options: ReadOptions) -> Layout:
    if "openbci" in table.preamble.lower() and re.search(r"raw e[ex]g data", table.preamble, re.I):
        return _openbci(table)
    return _brainflow(table, options) or (
        _named(table, options) if table.header else _unnamed(table, options)
    )
