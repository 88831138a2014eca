"""Turns the score into a level of warning, with hysteresis and acknowledgement.

There are three phases, calm, drowsy and critical, and a method for each says what comes next.
"""

from dataclasses import dataclass
from typing import Literal

from drowsymon.alert.fusion import Verdict
from drowsymon.stream.ticks import TICK

Level = Literal["drowsy", "critical"] | None

RAISE, CLEAR = 0.5, 0.25  # of the score: a warning comes above the one, and goes below the other
# These seconds were chosen on the unsealed people: long enough that a warning does not flicker.
_RAISE_SECONDS = 1.25  # so two steps must agree. A closure does not wait for this
_ASLEEP_SECONDS = 3.0  # a few slow waves brush the threshold; drowsy sounds meanwhile
_CLEAR_SECONDS = 6.0
_CLEAR_UNSURE_SECONDS, _CLEAR_AFTER_SLEEP_SECONDS = 20.0, 60.0
_LONGEST_HOLD = 600.0
_WAKE_SECONDS = 10.0
# No recording can settle these two. They are guesses.
_UNDECIDED_SECONDS = 30.0  # a method that cannot tell sleep from drowsiness turns critical after this
SNOOZE_SECONDS = 15.0
_MILD = ("microsleep", "recovering")  # no explanation of a critical state


@dataclass(slots=True)
class _Streaks:
    """The seconds for which each has lasted."""

    high: float = 0.0  # the score, from RAISE up
    low: float = 0.0  # and below CLEAR
    asleep: float = 0.0
    awake: float = 0.0


@dataclass(slots=True)
class _Sleep:
    """What the EEG has shown during this warning."""

    worst: Literal["", "onset", "asleep"] = ""
    seconds: float = 0.0


@dataclass(slots=True)
class _Snooze:
    left: float = 0.0
    same_closure: bool = False  # the eyes have not opened since the driver answered


class Policy:
    def __init__(self, knows_sleep: bool = True) -> None:
        self._knows_sleep = knows_sleep
        self.reset()

    def reset(self) -> None:
        self.level: Level = None
        self.reasons: list[str] = []
        self._streaks, self._sleep, self._snooze = _Streaks(), _Sleep(), _Snooze()

    @property
    def acknowledged(self) -> bool:
        return self._snooze.left > 0 and self.level is not None

    def acknowledge(self, can_tell: bool) -> None:
        """Critical falls to drowsy, and sounds again if sleep outlasts the snooze. Without a signal
        nothing else could ever end the warning, so then it ends here."""
        if self.level:
            self.level = "drowsy" if can_tell else None
            self._sleep, self._snooze = _Sleep(), _Snooze(SNOOZE_SECONDS, True)

    def update(self, verdict: Verdict | None, whole: bool = True) -> None:
        """One tick. A verdict that lacks the EEG is not `whole`: it can warn of shut eyes, but clears
        nothing."""
        shut, whole, snooze = bool(verdict and verdict.shut), whole and verdict is not None, self._snooze
        if snooze.left:
            snooze.left = max(snooze.left - TICK, 0.0)
            snooze.same_closure = snooze.same_closure and shut and snooze.left > 0
        if verdict and whole:
            self._count(verdict)
        streaks = self._streaks
        asleep = streaks.asleep >= _ASLEEP_SECONDS or (
            not self._knows_sleep and streaks.high >= _UNDECIDED_SECONDS
        )
        rising = shut or (whole and streaks.high >= _RAISE_SECONDS)
        if (verdict and verdict.long_shut and not snooze.same_closure) or (
            whole and asleep and not snooze.left
        ):
            self.level, self._snooze, streaks.awake = "critical", _Snooze(), 0.0
        elif self.level == "critical":
            self._while_critical()
        elif self.level == "drowsy":
            self._while_drowsy(verdict, rising)
        else:
            self._while_calm(rising)
        if shut:
            streaks.low = streaks.awake = 0.0
        if self.level:
            self._explain(verdict)
            self._note_sleep(asleep, bool(whole and verdict and verdict.dozing >= RAISE))

    def _while_calm(self, rising: bool) -> None:
        self.level, self.reasons = "drowsy" if rising else None, self.reasons if rising else []

    def _while_drowsy(self, verdict: Verdict | None, rising: bool) -> None:
        if verdict and not rising and self._streaks.low >= self._seconds_to_clear(verdict):
            self.level, self.reasons, self._sleep = None, [], _Sleep()

    def _while_critical(self) -> None:
        if self._streaks.awake >= _WAKE_SECONDS:
            self.level, self.reasons = "drowsy", ["recovering"]

    def _seconds_to_clear(self, verdict: Verdict) -> float:
        """A brief arousal is no recovery, unless the driver answers. Where blinks would show that they are
        awake again, the warning can afford to wait for them."""
        worst = self._sleep.worst
        if worst == "asleep" and not verdict.blinking:  # the longer it lasted, the less calm proves
            return min(max(self._sleep.seconds, _CLEAR_AFTER_SLEEP_SECONDS), _LONGEST_HOLD)
        if worst == "asleep" or (worst and verdict.blinking is False):
            return _CLEAR_AFTER_SLEEP_SECONDS
        # Alpha also fades as sleep sets in, some seconds before that shows.
        unsure = (worst or "alpha_rise" in self.reasons) and not verdict.blinking
        return _CLEAR_UNSURE_SECONDS if unsure else _CLEAR_SECONDS

    def _count(self, verdict: Verdict) -> None:
        streaks, high = self._streaks, verdict.score >= RAISE
        streaks.high = streaks.high + TICK if high else 0.0
        streaks.low = streaks.low + TICK if self.level == "drowsy" and verdict.score < CLEAR else 0.0
        streaks.asleep = streaks.asleep + TICK if verdict.asleep >= RAISE else 0.0
        if self.level == "critical":
            by_eyes = "sleep_pattern" not in self.reasons
            # As sleep sets in, alpha fades and leaves the closure in doubt. That is not waking.
            still_shut = by_eyes and (high or verdict.lids_down)
            awake = max(verdict.asleep, verdict.dozing) < CLEAR and not still_shut
            streaks.awake = streaks.awake + TICK if awake else 0.0

    def _note_sleep(self, asleep: bool, dozing: bool) -> None:
        sleep = self._sleep
        if asleep and self.level == "critical":
            sleep.worst = "asleep"
        elif self._streaks.high and "sleep_onset" in self.reasons and not self._snooze.left:
            sleep.worst = sleep.worst or "onset"
        if sleep.worst and dozing:
            sleep.seconds += TICK

    def _explain(self, verdict: Verdict | None) -> None:
        """Reasons gather while critical; a drowsy state shows the present ones, or else the last."""
        signs = verdict.signs.items() if verdict else ()
        present = [reason for reason, share in signs if share >= RAISE]
        if verdict and verdict.shut:  # the closure is the last sign, and the first to tell of
            present = present[-1:] + present[:-1]
        if self.level == "critical":
            self.reasons = [r for r in dict.fromkeys(present + self.reasons) if r not in _MILD]
        else:
            self.reasons = present or self.reasons
