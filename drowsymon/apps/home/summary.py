"""Sums up a shift from its live log, so that it shows what the driver was really told."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

import msgspec

from drowsymon.apps.home.clock import ShiftClock
from drowsymon.protocol.messages import Message
from drowsymon.protocol.warning_list import WarningList, WarningRecord

SHIFT_VERSION = 1
_TOLD = {
    "restarted", "battery_low", "fit", "refit", "prompt", "profile_not_saved", "profile_mismatch",
    "recording_stopped", "log_failed", "clip_not_saved", "home_full", "tiredness",
}  # fmt: skip


class ShiftWarning(WarningRecord):
    at: float = 0.0  # like every `at`, seconds into the shift
    real: bool | None = None  # the operator's mark


class Note(msgspec.Struct):
    at: float
    text: str


class StateChange(msgspec.Struct):
    at: float
    state: str


class TirednessChange(msgspec.Struct):
    at: float
    level: int | None
    reasons: list[str] = []


class ShiftSummary(msgspec.Struct):
    format: Literal["drowsymon-shift"] = "drowsymon-shift"
    version: int = SHIFT_VERSION
    driver: str | None = None
    started: str = ""
    ended_in_order: bool = False  # not by a crash or a power cut
    restarts: int = 0  # of the monitor
    seconds: float = 0.0
    seconds_unseen: float = 0.0  # with the signal lost, or no monitor
    seconds_calibrating: float = 0.0
    seconds_paused: float = 0.0
    seconds_alarm_mute: float = 0.0
    warnings: list[ShiftWarning] = []
    tiredness: list[TirednessChange] = []
    states: list[StateChange] = []
    markers: list[Note] = []
    notices: list[Note] = []

    @property
    def most_tired(self) -> int | None:
        return max((change.level for change in self.tiredness if change.level is not None), default=None)


def summarize(messages: Iterable[Message]) -> ShiftSummary:
    summary, clock, warnings, seconds = (
        ShiftSummary(),
        ShiftClock(),
        WarningList(),
        defaultdict[str, float](float),
    )
    onsets: list[float] = []
    marks: dict[tuple[str, float], bool] = {}
    runs: set[str] = set()
    for message in messages:
        runs.add(message["run"])
        summary.started = summary.started or _date(message.get("time"))
        event, at = message.get("event"), round(clock.at(message), 2)
        summary.ended_in_order = event == "stopped" or "time" not in message  # only a live run has `time`
        if warnings.add(message):
            onsets.append(at)
        if message["type"] == "state":
            _add_state(summary, clock, message, seconds)
        elif event == "marker" and "label" in message:
            ago = message["t"] - message.get("onset", message["t"])
            summary.markers.append(Note(round(max(at - ago, 0.0), 2), message["label"]))
        elif event == "reviewed":
            marks[message["run"], message.get("onset", -1)] = message.get("real", False)
        elif event in _TOLD:
            summary.notices.append(Note(at, message.get("text", "")))
    summary.warnings = [
        ShiftWarning(**msgspec.structs.asdict(record), at=at, real=marks.get((record.run, record.onset)))
        for record, at in zip(warnings.records, onsets, strict=True)
    ]
    totals = {f"seconds_{name}": round(value, 2) for name, value in seconds.items()}
    return msgspec.structs.replace(
        summary, seconds=round(clock.now, 2), restarts=max(len(runs) - 1, 0), **totals
    )


def _add_state(summary: ShiftSummary, clock: ShiftClock, state: Message, totals: dict[str, float]) -> None:
    before = round(clock.now, 2)
    absent, seconds = clock.advance(state)
    if absent:
        summary.states.append(StateChange(before, "no_signal"))
        summary.tiredness.append(TirednessChange(before, None))
    totals["unseen"] += absent + seconds * (state["signal"] == "lost")
    totals["calibrating"] += seconds * (state["state"] == "calibrating")
    totals["paused"] += seconds * state["paused"]
    totals["alarm_mute"] += seconds * state["alarm_mute"]
    if not summary.states or summary.states[-1].state != state["state"]:
        summary.states.append(StateChange(round(clock.now, 2), state["state"]))
    if not summary.tiredness or summary.tiredness[-1].level != state["tiredness"]:
        summary.tiredness.append(
            TirednessChange(round(clock.now, 2), state["tiredness"], state["tiredness_reasons"])
        )


def _date(time: float | None) -> str:
    try:
        return datetime.fromtimestamp(time, UTC).astimezone().isoformat(timespec="seconds") if time else ""
    except (OverflowError, OSError, ValueError):
        return ""
