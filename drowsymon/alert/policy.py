"""Turns the score and eye closures into a level of warning, with hysteresis and acknowledgement."""

from typing import Literal

from drowsymon.alert.fusion import Verdict
from drowsymon.detectors.base import sigmoid
from drowsymon.detectors.blinks import Closure
from drowsymon.dsp.resample import TICK

Level = Literal["drowsy", "critical"] | None

RAISE, CLEAR = 0.5, 0.25  # of the score: a warning comes above the one, and goes below the other
_RAISE_SECONDS = 0.5  # the cues are smoothed already
_ASLEEP_SECONDS = 3.0  # a few slow waves brush the threshold; drowsy sounds meanwhile
_CLEAR_SECONDS = 6.0
_CLEAR_AFTER_SLEEP_SECONDS = 60.0  # a brief arousal is no recovery, unless the driver answers
_WAKE_SECONDS = 10.0
_MICROSLEEP_SECONDS, _SHUT_SECONDS = 1.0, 3.0
# Shut eyes without alpha may be a long look down; but nobody who drives looks down for this long.
_SHUT_WITHOUT_ALPHA_SECONDS = 6.0
_UNDECIDED_SECONDS = 30.0  # a method that cannot tell sleep from drowsiness turns critical after this
SNOOZE_SECONDS = 15.0
# Who has just slept at the wheel is likely to again, so less evidence is asked of a relapse.
_RELAPSE_LOGITS, _RELAPSE_SECONDS = 2.0, 3600.0


_MILD = ("microsleep", "recovering", "relapse")  # no explanation of a critical state


class Policy:
    def __init__(self, knows_sleep: bool = True) -> None:
        self._knows_sleep = knows_sleep
        self.level: Level = None
        self.reasons: list[str] = []
        self._high = self._low = self._asleep = self._awake = 0.0  # seconds that each has lasted
        self._snooze = 0.0
        self._snoozed_closure = False
        self._since_sleep = _RELAPSE_SECONDS
        self._to_clear = _CLEAR_SECONDS

    @property
    def acknowledged(self) -> bool:
        return self._snooze > 0 and self.level is not None

    def _relapsing(self, verdict: Verdict) -> bool:
        """Full allowance for half of the time after sleep, then fading."""
        allowance = _RELAPSE_LOGITS * min(2 - 2 * self._since_sleep / _RELAPSE_SECONDS, 1.0)
        return allowance > 0 and verdict.signs.get("sleep_onset", 0.0) >= sigmoid(-allowance)

    def acknowledge(self, can_tell: bool) -> None:
        """Critical falls to drowsy, and sounds again if sleep outlasts the snooze. Without a signal
        nothing else could ever end the warning, so then it ends here."""
        if self.level:
            self.level = "drowsy" if can_tell else None
            self._snooze, self._snoozed_closure = SNOOZE_SECONDS, True
            self._to_clear = _CLEAR_SECONDS

    def update(self, verdict: Verdict | None, closure: Closure) -> None:
        """One tick. With no verdict a warning can still be raised by the eyes, but never cleared."""
        self._snooze = max(self._snooze - TICK, 0.0)
        self._since_sleep = min(self._since_sleep + TICK, _RELAPSE_SECONDS)
        shut = closure.seconds >= _MICROSLEEP_SECONDS
        self._snoozed_closure = self._snoozed_closure and shut and self._snooze > 0
        if verdict:
            self._count(verdict, shut)
        limit = {"": _SHUT_SECONDS, "no_alpha": _SHUT_WITHOUT_ALPHA_SECONDS}.get(closure.doubt)
        long_shut = limit is not None and closure.seconds >= limit and not self._snoozed_closure
        asleep = self._asleep >= _ASLEEP_SECONDS or (
            not self._knows_sleep and self._high >= _UNDECIDED_SECONDS
        )
        if long_shut or (verdict and asleep and not self._snooze):
            self.level, self._snooze, self._awake = "critical", 0.0, 0.0
        elif self.level == "critical":
            if self._awake >= _WAKE_SECONDS:
                self.level, self.reasons = "drowsy", ["recovering"]
        elif shut or (verdict and self._high >= _RAISE_SECONDS):
            self.level = "drowsy"
        elif self._low >= self._to_clear:
            self.level, self._to_clear = None, _CLEAR_SECONDS
        if shut:
            self._low = self._awake = 0.0
        if asleep and self.level == "critical":
            self._since_sleep, self._to_clear = 0.0, _CLEAR_AFTER_SLEEP_SECONDS
        self._explain(verdict, "eyes_shut" if closure.seconds >= _SHUT_SECONDS else "microsleep", shut)

    def _count(self, verdict: Verdict, shut: bool) -> None:
        high = verdict.score >= RAISE or self._relapsing(verdict)
        low = verdict.score < CLEAR and not high and self.level == "drowsy"
        self._high = self._high + TICK if high else 0.0
        self._low = self._low + TICK if low else 0.0
        self._asleep = self._asleep + TICK if verdict.asleep >= RAISE else 0.0
        by_eyes = "sleep_pattern" not in self.reasons
        awake = verdict.asleep < CLEAR and not (by_eyes and verdict.score >= RAISE) and not shut
        self._awake = self._awake + TICK if awake else 0.0

    def _explain(self, verdict: Verdict | None, closure: str, shut: bool) -> None:
        """Reasons gather while critical; a drowsy state shows the present ones, or else the last."""
        if self.level is None:
            self.reasons = []
            return
        signs = verdict.signs.items() if verdict else ()
        present = [closure] * shut + [reason for reason, share in signs if share >= RAISE]
        if not (present or self.reasons) and verdict and self._relapsing(verdict):
            present = ["relapse"]
        if self.level == "critical":
            self.reasons = [r for r in dict.fromkeys(present + self.reasons) if r not in _MILD]
        else:
            self.reasons = present or self.reasons
