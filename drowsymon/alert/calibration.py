"""Gathers frames of the alert driver, for the detectors to learn from."""

import math
from typing import Literal

from drowsymon.alert.fusion import Verdict
from drowsymon.alert.policy import Level
from drowsymon.detectors.base import Frame
from drowsymon.stream.ticks import TICKS_PER_SECOND

Seems = Literal["awake", "dozing", "asleep"]

# These were chosen on the unsealed people.
_ASLEEP = 0.35  # of the sign of sleep: too faint to sound an alarm, but too likely to be learned as normal
_DOZING = 0.75  # of the sign of sleep onset. Fainter ones are normal for some, and a baseline ends them
_DOZING_PACE = 1 / 3  # some people look sleepy without a baseline, and need one all the more
_LEAST_SHARE = 1 / 3  # of the calibration time must have given usable frames
_LEAST_STEPS = 3  # fewer windows have no spread
_LEAD_IN = 20 * TICKS_PER_SECOND  # sleep has lasted about this long by the time it is recognised


def seems(verdict: Verdict | None, level: Level) -> Seems:
    """Sleep must not be learned as normal. Someone who blinks is awake, whatever the EEG is like."""
    if verdict and verdict.blinking and not verdict.shut:
        return "awake"
    signs = verdict.signs if verdict else {}
    if level == "critical" or signs.get("sleep_pattern", 0.0) >= _ASLEEP:
        return "asleep"
    return "dozing" if signs.get("sleep_onset", 0.0) >= _DOZING else "awake"


class Calibration:
    def __init__(self, seconds: float) -> None:
        self._needed = round(seconds * TICKS_PER_SECOND)
        self._least = max(_LEAST_SHARE * self._needed, _LEAST_STEPS * TICKS_PER_SECOND)
        self._ticks = 0.0
        self._frames: list[tuple[Frame, bool]] = []
        self._was_asleep = False

    @property
    def progress(self) -> float:
        return min(self._ticks / self._needed, len(self._frames) / self._least, 1.0)

    @property
    def least_ticks_left(self) -> int:
        left = max(self._needed - self._ticks, self._least - len(self._frames))
        return max(math.floor(left), 1)

    def add(self, frame: Frame | None, warned: bool, seems: Seems) -> None:
        """Sleep stops the clock, and signs of it slow it. A tick that cannot be judged passes as None."""
        asleep = seems == "asleep"
        if asleep and not self._was_asleep:
            del self._frames[-_LEAD_IN:]
            self._ticks = max(self._ticks - _LEAD_IN, 0)
        self._was_asleep = asleep
        if asleep:
            return
        self._ticks += _DOZING_PACE if seems == "dozing" else 1
        if frame:
            self._frames.append((frame.kept(), warned))

    def frames(self) -> list[Frame]:
        """Those without a warning. If nearly all had one, strong alpha is normal for this driver."""
        calm = [frame for frame, warned in self._frames if not warned]
        steps = sum(frame.eeg is not None for frame in calm)
        return (
            calm
            if len(calm) >= self._least and not 0 < steps < _LEAST_STEPS
            else [frame for frame, _ in self._frames]
        )
