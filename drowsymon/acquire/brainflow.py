"""Any BrainFlow board as a source."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drowsymon.acquire.source import READ_SECONDS, SourceError
from drowsymon.dsp.continuity import Continuity
from drowsymon.errors import DrowsymonError
from drowsymon.files.boards import RELAYS, board_ids, board_name, board_shim, find_board, without_start_rows
from drowsymon.files.recording import ReadOptions
from drowsymon.stream import Item, StreamInfo

_BUFFER_SECONDS = 60
_POLL_SECONDS = 0.004  # BrainFlow cannot wake a reader


class BrainFlowSource:
    live = True

    def __init__(self, name: str, connection: Mapping[str, str], options: ReadOptions) -> None:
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
        self._session = self._shim.BoardShim(board_ids()[self._name], self._params)
        try:
            self._session.prepare_session()
            if self._name == "playback_file":
                self._session.config_board("old_timestamps")
            self._session.start_stream(round(_BUFFER_SECONDS * info.rate))
        except self._shim.BrainFlowError as error:
            if error.exit_code == self._shim.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
                raise DrowsymonError(
                    f"The board {self._name} needs an option such as --serial-port or --mac-address."
                ) from error
            raise SourceError(
                f"Cannot open the board {self._name} ({error}). Is it on and plugged in?"
            ) from error
        return info

    def read(self, wanted: int) -> list[Item]:
        deadline, board = time.monotonic() + READ_SECONDS, self._board
        try:
            while (short := wanted - self._session.get_board_data_count()) > 0 and (
                left := deadline - time.monotonic()
            ) > 0:
                time.sleep(min(max(short / board.info.rate, _POLL_SECONDS), left))
            # This drains. get_current_board_data would repeat a dead board's last window.
            rows = self._session.get_board_data()
        except self._shim.BrainFlowError as error:
            raise SourceError(f"The board {self._name} failed ({error}).") from error
        if not rows.shape[1]:
            return self._continuity.flush()
        samples = without_start_rows(rows[board.eeg].T, rows[board.counter])
        return self._continuity.add(samples, rows[board.stamp], rows[board.counter])

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None and session.is_prepared():
            session.release_session()
