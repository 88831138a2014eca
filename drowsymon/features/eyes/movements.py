"""Reads the lid network's shares as movements of the lids: when each began and ended, and what it was."""

from dataclasses import dataclass

from drowsymon.features.eyes.events import CLOSURE_SECONDS
from drowsymon.features.eyes.lids import BLINK, LAG, OPEN, STEP
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

_DOWN, _UP = 0.45, 0.3  # shares: the lids count as down from the one, and as up again below the other
_HELD_DOWN = 0.65  # the mean share of a movement that is too long for a blink, and no blink amid drift


@dataclass(slots=True)
class Movement:
    """Lids that are down."""

    onset: float
    end: float = 0.0
    blink: float = 0.0  # the highest share so far
    blink_at: float = 0.0
    down: float = 0.0  # the shares, summed over time
    size: float = 0.0

    @property
    def is_closure(self) -> bool:
        seconds = round(self.end - self.onset, 3)
        return seconds >= CLOSURE_SECONDS and self.down >= _HELD_DOWN * seconds


class Follower:
    """Follows the lids as they would be if blinks had this sign."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.under_way: Movement | None = None

    def add(self, steps: list[list[float]], view: Floats, now: float) -> list[Movement]:
        """The movements that ended in these steps. `view` is the signal's BLINK_VIEW up to now."""
        ended: list[Movement] = []
        movement = self.under_way
        if not movement and 1 - min(steps)[OPEN] < _DOWN:  # as in most seconds
            return ended
        for index, shares in enumerate(steps):
            down = 1 - shares[OPEN]
            if down < (_UP if movement else _DOWN):
                if movement:
                    ended.append(movement)
                movement = None
                continue
            start = (index - len(steps)) * STEP - LAG  # samples from now
            movement = movement or Movement(now + start / RATE)
            movement.end = now + (start + STEP) / RATE
            movement.down += down * STEP / RATE
            if shares[BLINK] > movement.blink:
                movement.blink, movement.blink_at = shares[BLINK], movement.end
            near = view[start - STEP : start + STEP].tolist()
            movement.size = max(movement.size, max(near) if self.sign > 0 else -min(near))
        self.under_way = movement
        return ended
