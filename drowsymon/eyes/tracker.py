"""Turns the lid network's answers into blinks and closures, learning polarity and size on the way."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drowsymon.dsp.channels import Derivation
from drowsymon.dsp.resample import RATE, TICK_SAMPLES
from drowsymon.eyes.events import CLOSURE_SECONDS, EyeEvent, Eyes, Gauge
from drowsymon.eyes.field import Field, Witnesses
from drowsymon.eyes.lids import BLINK, BLINK_VIEW, LAG, OPEN, SHUT, STEP, LidNetwork, Memory, Views, context
from drowsymon.stream import Floats

_SIGNS = (1, -1)

# Reading the network's shares. These were chosen on the unsealed recordings of blinks and closures.
_DOWN, _UP = 0.45, 0.3  # the lids count as down from the one, and as up again below the other
_LEAST_BLINK = 0.4  # the share that a blink must reach to be reported
_HALF_BLINK = CLOSURE_SECONDS / 2
_LIKELY_ODDS, _LEAST_DOWN = 1.0, 0.65  # a closure must reach those odds, or have this mean share
_ODDS_GAIN = 0.15  # for each step: the odds of a closure follow the last third of a second
_UP_AFTER_CLOSURE = 0.08  # a closure that was once likely is followed further, since drift blurs it
_OPENING = 0.3  # but a share that drops to this part of what it just was ends it, whatever the EEG says

_SUPPORT_FROM, _SUPPORT_WHOLE = 1.0, 3.0  # seconds into a closure from which the EEG counts, and fully
_LARGEST_SUPPORT = 3.0  # log odds
_DOUBT_SECONDS = 3.5  # lids that are only perhaps down are given up once the EEG has had its say
_REWIND_SECONDS = 3.0
_STILL = 0.4  # a fall by more than this part of the closing may be an opening
_LONGEST_CLOSURE = 60.0  # by now the opening has probably been missed; the EEG judges from here on

# Each blink is a vote for its polarity, and so is a device's usual wiring, or else custom.
_WIRING_VOTES, _CUSTOM_VOTES, _SURE_VOTES, _MOST_VOTES = 3.0, 0.1, 1.3, 12.0
_UNSURE_POLARITY_ODDS = -4.0
_HUGE_UV = 700.0  # hardly a blink is this large, so a tugged lead must not outvote real ones
_CLEAR_BLINK, _SIZE_BLINKS = 0.8, 24  # only blinks with this share teach the driver's size


@dataclass(slots=True)
class _Movement:
    """Lids that are down."""

    onset: float
    end: float = 0.0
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
    def seconds(self) -> float:
        return round(self.end - self.onset, 3)

    @property
    def is_closure(self) -> bool:
        return self.seconds >= CLOSURE_SECONDS and (self.likely or self.down >= _LEAST_DOWN * self.seconds)

    def goes_on(self, seen: float, down: float) -> bool:
        """`seen` is the network's own share, and `down` that weighed with the EEG."""
        if self.likely:
            return down >= _UP_AFTER_CLOSURE and seen >= _OPENING * self.lately
        patience = 2 * CLOSURE_SECONDS if self.blink >= _LEAST_BLINK else _DOUBT_SECONDS
        return down >= _UP and (self.seconds < patience or self.is_closure)


def _sample(t: float, window: Floats, now: float) -> int:
    return len(window) + round((t - now) * RATE)


class EyeTracker:
    """Follows both polarities at once, so that nothing is lost when blinks settle which one is right."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._gauge, self._field = Gauge(), Field()
        self._sizes = (deque[float](maxlen=_SIZE_BLINKS), deque[float](maxlen=_SIZE_BLINKS))
        self._votes: float | None = None
        self._usual = [0.0, 0.0]
        self.support = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        self._network: LidNetwork | None = None

    def learned(self) -> dict[str, list[float]]:
        if self._votes is None or abs(self._votes) < _SURE_VOTES:
            return {}
        row = int(self._votes < 0)
        return {"polarity": [_SIGNS[row]], "size": [self._usual[row]]}

    def use(self, learned: dict[str, list[float]]) -> None:
        if learned:
            (polarity,), (size,) = learned["polarity"], learned["size"]
            self._votes = math.copysign(_WIRING_VOTES, polarity)
            self._sizes[int(polarity < 0)].extend([size] * 2 * (size > 0))

    def _start(self, source: Derivation) -> LidNetwork:
        self._views = Views()
        self._movements: list[_Movement | None] = [None, None]
        if self._votes is None:
            self._votes = _WIRING_VOTES * source.polarity if source.polarity else _CUSTOM_VOTES
        self._brief(source)
        return LidNetwork(self._session)

    def _brief(self, source: Derivation) -> None:
        # The upper quartile, as in training; and one blink alone may have been an electrode's pop.
        self._usual = [sorted(own)[(len(own) - 1) * 3 // 4] if len(own) > 1 else 0.0 for own in self._sizes]
        self._context = np.array([context(size, source.leak > 0) for size in self._usual], np.float32)

    def update(self, window: Floats, now: float, source: Derivation, others: Witnesses | None = None) -> Eyes:
        self._network = self._network or self._start(source)
        self._views.add(window[-TICK_SAMPLES:] - window[-TICK_SAMPLES - 1 : -1])
        rows = self._network.update(self._views.recent, self._context)
        ended = [(row, found) for row, steps in enumerate(rows) for found in self._follow(row, steps, now)]
        assert self._votes is not None
        for row, movement in ended:
            if not movement.is_closure:
                votes = self._votes + _SIGNS[row] * movement.blink**4 / (1 + (movement.size / _HUGE_UV) ** 4)
                self._votes = min(max(votes, -_MOST_VOTES), _MOST_VOTES)
                if movement.blink >= _CLEAR_BLINK and movement.size > 0:
                    self._sizes[row].append(movement.size)
                    self._brief(source)
                    if others and row == int(self._votes < 0):
                        self._field.add_blink(window, others, _sample(movement.onset, window, now))
        chosen = int(self._votes < 0)
        sign, sure = _SIGNS[chosen], abs(self._votes) >= _SURE_VOTES
        self._gauge.follow(window, now, sign)
        events = [self._event(found, row, window, now, source) for row, found in ended if row == chosen]
        eyes = Eyes([event for event in events if event], polarity_known=sure)
        if under_way := self._movements[chosen]:
            if others and under_way.field_odds is None and under_way.seconds >= CLOSURE_SECONDS:
                under_way.field_odds = self._field.odds(window, others, _sample(under_way.onset, window, now))
            eyes.shut_for = under_way.seconds
            eyes.shut_odds = under_way.odds + (under_way.field_odds or 0.0)
            eyes.shut_odds += 0.0 if sure else _UNSURE_POLARITY_ODDS
            if under_way.likely and under_way.seconds >= under_way.rewound + _REWIND_SECONDS:
                self._keep_waiting(self._network, chosen, under_way)
            if eyes.shut_for > _LONGEST_CLOSURE:
                self.interrupt()
        return eyes

    def _keep_waiting(self, network: LidNetwork, row: int, closure: _Movement) -> None:
        """The network has learned that closures end within seconds, and would give up on a long one. So its
        memory is set back; but not while the lids may be opening, which it would then forget."""
        lately = _SIGNS[row] * self._views.recent[BLINK_VIEW, -3 * LAG :]
        fall = np.median(lately) - lately.min()
        if fall < _STILL * closure.size and closure.odds >= _LIKELY_ODDS:
            closure.memory, closure.rewound = closure.memory or network.memory(row), closure.seconds
            network.rewind(row, closure.memory)

    def _follow(self, row: int, steps: list[list[float]], now: float) -> list[_Movement]:
        """The movements that ended in these steps."""
        ended, movement = [], self._movements[row]
        for index, shares in enumerate(steps):
            seen = 1 - shares[OPEN]
            if movement and movement.seconds > _SUPPORT_FROM:
                shares = self._weighed(shares, movement.seconds)
            down = 1 - shares[OPEN]
            if not (movement.goes_on(seen, down) if movement else down >= _DOWN):
                if movement:
                    ended.append(movement)
                movement = None
                continue
            start = (index * STEP - TICK_SAMPLES - LAG) + RATE  # in the views
            movement = movement or _Movement(now + (start - RATE) / RATE)
            movement.end = now + (start + STEP - RATE) / RATE
            movement.down += max(down, seen) * STEP / RATE
            if shares[BLINK] > movement.blink:
                movement.blink, movement.blink_at = shares[BLINK], movement.end
            newest = _SIGNS[row] * self._views.recent[BLINK_VIEW, start - STEP : start + STEP]
            movement.size = max(movement.size, *newest.tolist())
            odds = math.log((shares[SHUT] + 1e-4) / (1 + 1e-4 - shares[SHUT]))
            movement.odds += _ODDS_GAIN * (odds - movement.odds)
            movement.lately += _ODDS_GAIN * (seen - movement.lately)
            movement.likely |= movement.odds >= _LIKELY_ODDS
        self._movements[row] = movement
        return ended

    def _weighed(self, shares: list[float], seconds: float) -> list[float]:
        """The EEG's part grows as its windows come to lie within the closure."""
        part = min((seconds - _SUPPORT_FROM) / (_SUPPORT_WHOLE - _SUPPORT_FROM), 1.0)
        weighed = list(shares)
        weighed[SHUT] *= math.exp(part * min(max(self.support, -_LARGEST_SUPPORT), _LARGEST_SUPPORT))
        return [share / sum(weighed) for share in weighed]

    def _event(
        self, movement: _Movement, row: int, window: Floats, now: float, source: Derivation
    ) -> EyeEvent | None:
        if movement.is_closure:
            firmness = (movement.down / movement.seconds) ** 4 * math.exp(movement.field_odds or 0.0)
            return EyeEvent(
                "closure", movement.onset, movement.seconds, {"amplitude": movement.size}, firmness
            )
        if movement.blink < _LEAST_BLINK:
            return None
        # A doubtful closure may have a blink within it.
        times = (
            max(movement.onset, movement.blink_at - _HALF_BLINK),
            min(movement.end, movement.blink_at + _HALF_BLINK),
        )
        first, last = (_sample(t, window, now) for t in times)
        blink = self._gauge.blink(_SIGNS[row] * window, now, first, last, source) if first > 0 else None
        part = min(max(movement.size, 0.0) / self._usual[row], 1.0) if self._usual[row] else 1.0
        return blink and replace(blink, firmness=movement.blink**6 * part**2)
