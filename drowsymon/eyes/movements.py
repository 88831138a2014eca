"""Reads the lid network's shares as movements of the lids: when each began and ended, and what it was."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from drowsymon.eyes.events import CLOSURE_SECONDS
from drowsymon.eyes.lids import BLINK, LAG, OPEN, SHUT, STEP, Memory
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

# All of these were chosen on the unsealed recordings of blinks and closures.
_DOWN, _UP = 0.45, 0.3  # the lids count as down from the one, and as up again below the other
LEAST_BLINK = 0.4  # the share that a blink must reach to be reported
LIKELY_ODDS, _LEAST_DOWN = 1.0, 0.65  # a closure must reach those odds, or have this mean share
_ODDS_GAIN = 0.15  # for each step: the odds of a closure follow the last third of a second
_UP_AFTER_CLOSURE = 0.04  # a closure that was once likely is followed further, since drift blurs it
_OPENING = 0.2  # but a share that drops to this part of what it just was ends it, whatever the EEG says
_SUPPORT_FROM, _SUPPORT_WHOLE = 1.0, 3.0  # seconds into a closure from which the EEG counts, and fully
_LARGEST_SUPPORT = 3.0  # log odds
_DOUBT_SECONDS = 3.5  # lids that are only perhaps down are given up once the EEG has had its say


@dataclass(slots=True)
class Movement:
    """Lids that are down."""

    onset: float
    end: float = 0.0
    seconds: float = 0.0
    blink: float = 0.0  # the highest share so far
    blink_at: float = 0.0
    down: float = 0.0  # the shares, summed over time
    size: float = 0.0
    odds: float = 0.0
    lately: float = 0.0  # the network's own share
    likely: bool = False
    memory: Memory | None = None  # the network's, early in the closure
    rewound: float = 0.0
    field_odds: float | None = None  # what other electrodes say of it

    @property
    def is_closure(self) -> bool:
        return self.seconds >= CLOSURE_SECONDS and (self.likely or self.down >= _LEAST_DOWN * self.seconds)

    def goes_on(self, seen: float, down: float) -> bool:
        """`seen` is the network's own share, and `down` that weighed with the EEG."""
        if self.likely:
            return down >= _UP_AFTER_CLOSURE and seen >= _OPENING * self.lately
        patience = 2 * CLOSURE_SECONDS if self.blink >= LEAST_BLINK else _DOUBT_SECONDS
        return down >= _UP and (self.seconds < patience or self.is_closure)


def _weighed(shares: list[float], seconds: float, support: float) -> list[float]:
    """The EEG's part grows as its windows come to lie within the closure."""
    part = min((seconds - _SUPPORT_FROM) / (_SUPPORT_WHOLE - _SUPPORT_FROM), 1.0)
    weighed = list(shares)
    weighed[SHUT] *= math.exp(part * min(max(support, -_LARGEST_SUPPORT), _LARGEST_SUPPORT))
    return [share / sum(weighed) for share in weighed]


class Follower:
    """Follows the lids as they would be if blinks had this sign."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.under_way: Movement | None = None

    def add(
        self, steps: list[list[float]], view: Floats, now: float, support: Callable[[], float]
    ) -> list[Movement]:
        """The movements that ended in these steps. `view` is the signal's BLINK_VIEW up to now."""
        ended: list[Movement] = []
        movement = self.under_way
        if not movement and 1 - min(steps)[OPEN] < _DOWN:  # as in most seconds
            return ended
        for index, shares in enumerate(steps):
            seen = 1 - shares[OPEN]
            if movement and movement.seconds > _SUPPORT_FROM:
                shares = _weighed(shares, movement.seconds, support())
            down = 1 - shares[OPEN]
            if not (movement.goes_on(seen, down) if movement else down >= _DOWN):
                if movement:
                    ended.append(movement)
                movement = None
                continue
            start = (index - len(steps)) * STEP - LAG  # samples from now
            movement = movement or Movement(now + start / RATE)
            movement.end = now + (start + STEP) / RATE
            movement.seconds = round(movement.end - movement.onset, 3)
            movement.down += max(down, seen) * STEP / RATE
            if shares[BLINK] > movement.blink:
                movement.blink, movement.blink_at = shares[BLINK], movement.end
            near = view[start - STEP : start + STEP].tolist()
            movement.size = max(movement.size, max(near) if self.sign > 0 else -min(near))
            odds = math.log((shares[SHUT] + 1e-4) / (1 + 1e-4 - shares[SHUT]))
            movement.odds += _ODDS_GAIN * (odds - movement.odds)
            movement.lately += _ODDS_GAIN * (seen - movement.lately)
            movement.likely |= movement.odds >= LIKELY_ODDS
        self.under_way = movement
        return ended
