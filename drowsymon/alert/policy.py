"""Turns the score into a level of warning, with hysteresis and acknowledgement."""

from typing import Literal

from drowsymon.alert.fusion import Verdict
from drowsymon.dsp.resample import TICK

Level = Literal["drowsy", "critical"] | None

RAISE, CLEAR = 0.5, 0.25  # of the score: a warning comes above the one, and goes below the other
_RAISE_SECONDS = 0.5  # the fusion has smoothed already
_ASLEEP_SECONDS = 3.0  # a few slow waves brush the threshold; drowsy sounds meanwhile
_CLEAR_SECONDS = 6.0
_CLEAR_UNSURE_SECONDS, _CLEAR_AFTER_SLEEP_SECONDS = 20.0, 60.0
_LONGEST_HOLD = 600.0
_WAKE_SECONDS = 10.0
_UNDECIDED_SECONDS = 30.0  # a method that cannot tell sleep from drowsiness turns critical after this
SNOOZE_SECONDS = 15.0
_MILD = ("microsleep", "recovering")  # no explanation of a critical state


class Policy:
    def __init__(self, knows_sleep: bool = True) -> None:
        self._knows_sleep = knows_sleep
        self.reset()

    def reset(self) -> None:
        self.level: Level = None
        self.reasons: list[str] = []
        self._high = self._low = self._asleep = self._awake = 0.0  # seconds that each has lasted
        self._snooze = 0.0
        self._snoozed_closure = False
        self._slept: Literal["", "onset", "asleep"] = ""  # the worst that the EEG showed in this warning
        self._dozed = 0.0  # seconds for which it showed that

    @property
    def acknowledged(self) -> bool:
        return self._snooze > 0 and self.level is not None

    def acknowledge(self, can_tell: bool) -> None:
        """Critical falls to drowsy, and sounds again if sleep outlasts the snooze. Without a signal
        nothing else could ever end the warning, so then it ends here."""
        if self.level:
            self.level = "drowsy" if can_tell else None
            self._snooze, self._snoozed_closure = SNOOZE_SECONDS, True
            self._slept, self._dozed = "", 0.0

    def update(self, verdict: Verdict | None, whole: bool = True) -> None:
        """One tick. A verdict that lacks the EEG is not `whole`: it can warn of shut eyes, but clears
        nothing."""
        self._snooze = max(self._snooze - TICK, 0.0)
        shut, whole = bool(verdict and verdict.shut), whole and verdict is not None
        self._snoozed_closure = self._snoozed_closure and shut and self._snooze > 0
        if verdict and whole:
            self._count(verdict)
        long_shut = verdict and verdict.long_shut and not self._snoozed_closure
        asleep = self._asleep >= _ASLEEP_SECONDS or (
            not self._knows_sleep and self._high >= _UNDECIDED_SECONDS
        )
        if long_shut or (whole and asleep and not self._snooze):
            self.level, self._snooze, self._awake = "critical", 0.0, 0.0
        elif self.level == "critical":
            if self._awake >= _WAKE_SECONDS:
                self.level, self.reasons = "drowsy", ["recovering"]
        elif shut or (whole and self._high >= _RAISE_SECONDS):
            self.level = "drowsy"
        elif verdict and self._low >= self._seconds_to_clear(verdict):
            self.level, self._slept, self._dozed = None, "", 0.0
        if shut:
            self._low = self._awake = 0.0
        self._explain(verdict)
        if asleep and self.level == "critical":
            self._slept = "asleep"
        elif self._high and "sleep_onset" in self.reasons and not self._snooze:
            self._slept = self._slept or "onset"
        if self._slept and whole and verdict and verdict.dozing >= RAISE:
            self._dozed += TICK

    def _seconds_to_clear(self, verdict: Verdict) -> float:
        """A brief arousal is no recovery, unless the driver answers. Where blinks would show that they are
        awake again, the warning can afford to wait for them."""
        if self._slept == "asleep" and not verdict.blinking:  # the longer it lasted, the less calm proves
            return min(max(self._dozed, _CLEAR_AFTER_SLEEP_SECONDS), _LONGEST_HOLD)
        if self._slept == "asleep" or (self._slept and verdict.blinking is False):
            return _CLEAR_AFTER_SLEEP_SECONDS
        # Alpha also fades as sleep sets in, some seconds before that shows.
        unsure = (self._slept or "alpha_rise" in self.reasons) and not verdict.blinking
        return _CLEAR_UNSURE_SECONDS if unsure else _CLEAR_SECONDS

    def _count(self, verdict: Verdict) -> None:
        high = verdict.score >= RAISE
        low = verdict.score < CLEAR and self.level == "drowsy"
        self._high = self._high + TICK if high else 0.0
        self._low = self._low + TICK if low else 0.0
        self._asleep = self._asleep + TICK if verdict.asleep >= RAISE else 0.0
        by_eyes = "sleep_pattern" not in self.reasons
        awake = max(verdict.asleep, verdict.dozing) < CLEAR and not (by_eyes and high)
        self._awake = self._awake + TICK if awake else 0.0

    def _explain(self, verdict: Verdict | None) -> None:
        """Reasons gather while critical; a drowsy state shows the present ones, or else the last."""
        if self.level is None:
            self.reasons = []
            return
        signs = verdict.signs.items() if verdict else ()
        present = [reason for reason, share in signs if share >= RAISE]
        if verdict and verdict.shut:  # the closure is the last sign, and the first to tell of
            present = present[-1:] + present[:-1]
        if self.level == "critical":
            self.reasons = [r for r in dict.fromkeys(present + self.reasons) if r not in _MILD]
        else:
            self.reasons = present or self.reasons
