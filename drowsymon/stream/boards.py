"""What BrainFlow knows about its boards: names, rates and which row holds what."""

import difflib
import json
import platform
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from drowsymon.errors import DrowsymonError
from drowsymon.stream import Floats, StreamInfo

# Only these count every sample, modulo 256. Muse numbers packets; others vary with the firmware.
_COUNTER_STEPS = {"cyton": 1, "cyton_daisy": 2, "synthetic": 1}
RELAYS = ("playback_file", "streaming")  # these pass on another board's data
BOARDS_FILE = Path(__file__).with_name("boards.json")  # tools/write_boards.py makes it
_DESCRIPTION = (
    "sampling_rate", "num_rows", "eeg_channels", "eeg_names",
    "timestamp_channel", "package_num_channel", "marker_channel",
)  # fmt: skip
UNICORN_RATE = 250.0
UNICORN_COLUMNS = (
    *("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)


@dataclass(frozen=True)
class Board:
    name: str
    id: int
    info: StreamInfo
    width: int
    eeg: list[int]
    stamp: int
    counter: int
    marker: int

    @property
    def unit(self) -> str:
        return "V" if self.name.startswith("ant_neuro") else "uV"

    @property
    def counter_step(self) -> int:
        return _COUNTER_STEPS.get(self.name, 0)


def is_unicorn(columns: int, rate: float) -> bool:
    """Its own LSL program gives no labels."""
    return (columns, rate) == (len(UNICORN_COLUMNS), UNICORN_RATE)


@cache
def board_shim() -> Any:
    """BrainFlow's module, ready for native calls."""
    try:
        from brainflow import board_shim

        # BrainFlow looks for its library beside a module, which Python 3.11 allows only for packages. It then
        # falls back to pkg_resources, which current setuptools no longer has.
        board_shim.files = lambda _: resources.files("brainflow")
        board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise DrowsymonError(
            f"BrainFlow's library cannot be loaded on this {platform.machine()} computer ({error}). "
            "On ARM, pip's is for x86: build BrainFlow from its source."
        ) from error
    return board_shim


def described_natively() -> dict[str, dict[str, Any]]:
    shim, found = board_shim(), {}
    for board in (board for board in shim.BoardIds if board.name != "NO_BOARD"):
        name = board.name.lower().removesuffix("_board")
        about = {} if name in RELAYS else shim.BoardShim.get_board_descr(board.value)
        found[name] = {"id": board.value} | {key: about[key] for key in _DESCRIPTION if key in about}
    return found


@cache
def _described() -> dict[str, dict[str, Any]]:
    known: dict[str, dict[str, Any]] = json.loads(BOARDS_FILE.read_bytes())
    return known


def learn_installed_boards() -> None:
    """For live use: the installed BrainFlow may be newer than the list that files are read by."""
    _described().update(described_natively())
    eeg_boards.cache_clear()


def board_ids() -> dict[str, int]:
    return {name: about["id"] for name, about in _described().items()}


@cache
def eeg_boards() -> dict[str, Board]:
    boards = {}
    for name, about in _described().items():
        if rows := about.get("eeg_channels"):
            columns = tuple(f"column {row}" for row in rows)
            names = tuple(about.get("eeg_names", "").split(","))
            info = StreamInfo(
                names if len(names) == len(rows) else columns, about["sampling_rate"], name, columns
            )
            others = (about.get(f"{key}_channel", 0) for key in ("timestamp", "package_num", "marker"))
            boards[name] = Board(name, about["id"], info, about["num_rows"], rows, *others)
    return boards


def board_name(text: str) -> str:
    name = text.strip().lower().replace("-", "_").removesuffix("_board")
    known = {str(number): name for name, number in board_ids().items()} | {name: name for name in board_ids()}
    known["playback"] = "playback_file"
    if name not in known:
        close = difflib.get_close_matches(name, board_ids(), n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise DrowsymonError(f"BrainFlow has no board {text!r}.{hint} `drowsymon devices` lists them.")
    return known[name]


def find_board(text: str) -> Board:
    if (name := board_name(text)) not in eeg_boards():
        raise DrowsymonError(
            f"The board {name} has no EEG channels. `drowsymon devices` lists those that do."
        )
    return eeg_boards()[name]


def without_start_rows(samples: Floats, counters: Floats) -> Floats:
    """An OpenBCI board opens each stream with packet 0 all zeros, which is no measurement."""
    blank = (counters == 0) & ~samples.any(axis=1)
    return np.where(blank[:, None], np.nan, samples) if blank.any() else samples
