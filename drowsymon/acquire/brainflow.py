"""Any BrainFlow board as a source."""

import os
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from drowsymon.acquire.battery import Battery
from drowsymon.acquire.isolated import Isolated
from drowsymon.acquire.source import READ_SECONDS, Source, SourceError
from drowsymon.errors import DrowsymonError
from drowsymon.stream import Floats, Item, Notice, StreamInfo, microvolts_per
from drowsymon.stream.boards import (
    RELAYS,
    board_ids,
    board_name,
    board_shim,
    find_board,
    learn_installed_boards,
    without_start_rows,
)
from drowsymon.stream.continuity import Continuity
from drowsymon.stream.markers import Triggers
from drowsymon.stream.options import ReadOptions

_BUFFER_SECONDS = 60
_POLL_SECONDS = 0.004  # BrainFlow cannot wake a reader
_BUSY = "Another program has it open. Close that."
_ADVICE = {
    "PORT_ALREADY_OPEN_ERROR": _BUSY,
    "ANOTHER_BOARD_IS_CREATED_ERROR": _BUSY,
    "UNABLE_TO_OPEN_PORT_ERROR": "Check the port's name, and that no other program has it open.",
    "SER_PORT_ERROR": "That port is no board's dongle.",
}


def brainflow_source(name: str, connection: Mapping[str, str], options: ReadOptions) -> Source:
    make = partial(BrainFlowSource, name, dict(connection), options)
    make()  # refuses bad options at once, and opens nothing
    return Isolated(make)


class BrainFlowSource:
    live = True

    def __init__(self, name: str, connection: Mapping[str, str], options: ReadOptions) -> None:
        learn_installed_boards()
        self._name, self._options = board_name(name), options
        self._shim = board_shim()
        self._params = self._shim.BrainFlowInputParams()
        self._session: Any = None
        connection = dict(connection)
        master = connection.pop("master_board", None) or options.board
        if self._name in RELAYS and not master:
            raise DrowsymonError(
                f"brainflow:{self._name} needs the board that made the data: add --board cyton, say."
            )
        self._board = find_board(master if master and self._name in RELAYS else self._name)
        if self._name in RELAYS:
            self._params.master_board = self._board.id
        if self._name == "playback_file" and not Path(connection.get("file", "")).is_file():
            raise DrowsymonError("brainflow:playback_file needs an existing file: add --file RECORDING.")
        for key, value in connection.items():
            if key not in vars(self._params):
                raise DrowsymonError(
                    f"BrainFlow has no option {key!r}. It has: {', '.join(vars(self._params))}."
                )
            try:
                setattr(self._params, key, type(getattr(self._params, key))(value))
            except ValueError:
                raise DrowsymonError(
                    f"The BrainFlow option {key} must be a whole number, not {value!r}."
                ) from None

    def open(self) -> StreamInfo:
        info = self._options.rename(self._board.info)
        self._continuity = Continuity(info.rate, self._board.counter_step)
        self._triggers, self._battery, self._battery_at = (
            Triggers(["marker"]),
            Battery(),
            self._find_battery(),
        )
        self._session = self._shim.BoardShim(board_ids()[self._name], self._params)
        try:
            self._session.prepare_session()
            if self._name == "playback_file":
                self._session.config_board("old_timestamps")
            self._session.start_stream(round(_BUFFER_SECONDS * info.rate))
        except self._shim.BrainFlowError as error:
            self.close()
            raise self._explained(error) from error
        return info

    def _find_battery(self) -> tuple[int, int] | None:
        """Its preset and its row. A file that is played back holds the default preset only."""
        shim, board = self._shim.BoardShim, self._board.id
        for preset in [0] if self._name in RELAYS else sorted(shim.get_board_presets(board)):
            if (row := shim.get_board_descr(board, preset).get("battery_channel")) is not None:
                return preset, row
        return None

    def _check_battery(self, rows: Floats) -> list[Notice]:
        if not self._battery_at:
            return []
        preset, row = self._battery_at
        return self._battery.add((self._session.get_board_data(preset=preset) if preset else rows)[row])

    def _explained(self, error: Any) -> Exception:
        """What no retry can cure is a `DrowsymonError`."""
        code, name = str(error).partition(":")[0], self._name
        port = self._params.serial_port
        if code == "INVALID_ARGUMENTS_ERROR":
            hint = " Without its dongle, use ganglion_native." if name == "ganglion" else ""
            return DrowsymonError(
                f"The board {name} needs an option such as --serial-port or --mac-address.{hint}"
            )
        if code in ("UNSUPPORTED_BOARD_ERROR", "GENERAL_ERROR"):
            needs = "libbluetooth" if name == "unicorn" else "Bluetooth, or its maker's library"
            kind = DrowsymonError if code == "UNSUPPORTED_BOARD_ERROR" else SourceError
            return kind(
                f"BrainFlow cannot drive the board {name} on this system ({code}). It may need {needs}."
            )
        if os.name == "posix" and port and not Path(port).exists():
            return SourceError(
                f"{port} does not exist. Plug the dongle in; `drowsymon doctor` lists the ports."
            )
        if os.name == "posix" and port and not os.access(port, os.R_OK | os.W_OK):
            return SourceError(
                f"You may not use {port}. Join the group {Path(port).group()}, and log in again."
            )
        return SourceError(
            f"Cannot open the board {name} ({code}). {_ADVICE.get(code, 'Is it on and in reach?')}"
        )

    def read(self, wanted: int) -> list[Item]:
        deadline, board = time.monotonic() + READ_SECONDS, self._board
        try:
            while (short := wanted - self._session.get_board_data_count()) > 0 and (
                left := deadline - time.monotonic()
            ) > 0:
                time.sleep(min(max(short / board.info.rate, _POLL_SECONDS), left))
            # This drains. get_current_board_data would repeat a dead board's last window.
            rows = self._session.get_board_data()
            notices = self._check_battery(rows)
        except self._shim.BrainFlowError as error:
            raise SourceError(f"The board {self._name} failed ({error}).") from error
        if not rows.shape[1]:
            return [*self._continuity.flush(), *notices]
        scale = microvolts_per(self._options.units or board.unit) or 1.0
        samples = without_start_rows(rows[board.eeg].T * scale, rows[board.counter])
        items = self._continuity.add(samples, rows[board.stamp], rows[board.counter], time.monotonic())
        markers = self._triggers.live(rows[[board.marker]].T, board.info.rate) if board.marker else []
        return [*items, *markers, *notices]

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None and session.is_prepared():
            session.release_session()
