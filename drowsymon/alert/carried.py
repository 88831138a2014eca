"""What outlasts a monitor. Under `drive`, the shift keeps it and hands it to the next one."""

from typing import Literal

import msgspec

from drowsymon.protocol.messages import StandingPrompt
from drowsymon.protocol.warning_list import WarningRecord


class StandingWarning(msgspec.Struct):
    state: Literal["drowsy", "critical"]
    reasons: list[str]
    answered: bool
    unanswered: float  # seconds
    critical_for: float  # those of them that were `critical`


class Carried(msgspec.Struct):
    version: int = 1
    time: float = 0.0  # Unix seconds
    # The driver's.
    points: dict[str, float] = {}
    tiredness: int = 0
    warning: StandingWarning | None = None
    off_duty: bool = False
    # The vehicle's, with the seconds left of each command that lapses.
    moving: bool | None = None
    prompt: StandingPrompt | None = None
    leases: dict[str, float] = {}
    # The shift's.
    warnings: int = 0  # the last warning's number
    record: WarningRecord | None = None  # of the standing one
    seconds: float = 0.0  # into the shift
    # Set by the one who hands it on: for how long no monitor ran, and whether the shift goes on.
    absent: float = 0.0
    same_shift: bool = False
