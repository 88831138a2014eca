"""Turns movements of the lids into blinks and closures, learning polarity and size on the way."""

import math
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from drowsymon.dsp.resample import DELAY
from drowsymon.eyes.events import CLOSURE_SECONDS, EyeEvent, Eyes, Gauge, Support
from drowsymon.eyes.field import EyeChannel, Field, Look
from drowsymon.eyes.lids import LAG, LAP_TICKS, LidNetwork, context
from drowsymon.eyes.movements import LEAST_BLINK, LIKELY_ODDS, Follower, Movement
from drowsymon.stream.channels import Derivation
from drowsymon.stream.ticks import TICK, TICK_SAMPLES, TICKS_PER_SECOND

_SIGNS = (1, -1)
_HALF_BLINK = CLOSURE_SECONDS / 2
_LOOK_AT = TICKS_PER_SECOND - 1  # the tick before a step, which has work enough

# These were chosen on the unsealed recordings of blinks and closures.
_REWIND_SECONDS = 2.0
_STILL = 0.4  # a fall by more than this part of the closing may be an opening
_LONGEST_CLOSURE = 60.0  # by now the opening has probably been missed; the EEG judges from here on
# Each blink is a vote for its polarity, and so is a device's usual wiring, or else custom.
_WIRING_VOTES, _CUSTOM_VOTES, _SURE_VOTES, _MOST_VOTES = 3.0, 0.1, 1.3, 12.0
_UNSURE_POLARITY_ODDS = -4.0
_HUGE_UV = 700.0  # hardly a blink is this large, so a tugged lead must not outvote real ones
_CLEAR_BLINK, _SIZE_BLINKS = 0.8, 24  # only blinks with this share teach the driver's size


class EyeTracker:
    """Follows both polarities at once, so that nothing is lost when blinks settle which one is right."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._gauge, self._field = Gauge(), Field()
        self._sizes = (deque[float](maxlen=_SIZE_BLINKS), deque[float](maxlen=_SIZE_BLINKS))
        self._usual = [0.0, 0.0]
        self._votes = 0.0
        self._source: Derivation | None = None
        self._network: LidNetwork | None = None
        self._followers: list[Follower] = []
        self._unread = 0  # ticks
        self._blind_until = 0.0  # the end of the network's first tick

    def interrupt(self) -> None:
        self._network = None

    def learned(self) -> dict[str, list[float]]:
        if abs(self._votes) < _SURE_VOTES:
            return {}
        row = int(self._votes < 0)
        return {"polarity": [_SIGNS[row]], "size": [self._usual[row]]}

    def use(self, learned: dict[str, list[float]]) -> None:
        if learned:
            (polarity,), (size,) = learned["polarity"], learned["size"]
            self._votes = math.copysign(_WIRING_VOTES, polarity)
            for stored in [size] * 2 * (size > 0):
                self._add_size(int(polarity < 0), stored)

    def follow(self, channel: EyeChannel, ticks: range, support: Support) -> list[Eyes]:
        """Open lids are looked at only once a second. That delays no warning: a closure must last so long."""
        found = []
        for index, tick in enumerate(ticks):
            network, self._unread = self._network_for(channel.source, tick), self._unread + 1
            if tick % TICKS_PER_SECOND == _LOOK_AT or self._followers[self._votes < 0].under_way:
                look = Look(channel, index, channel.window(index), tick * TICK - DELAY)
                found.append(self._read(network, look, support))
            else:
                found.append(Eyes(polarity_known=abs(self._votes) >= _SURE_VOTES))
        return found

    def _network_for(self, source: Derivation, tick: int) -> LidNetwork:
        """Ready for this tick."""
        network, new_lap, row = self._network, tick % LAP_TICKS == 0, int(self._votes < 0)
        if network and new_lap and (movement := self._followers[row].under_way):
            _keep_waiting(network, row, movement)
            network = None if movement.seconds > _LONGEST_CLOSURE else network
        if not (network and (source is self._source or source == self._source)):
            network, new_lap, self._unread = LidNetwork(self._session), True, 0
            self._followers, self._blind_until = [Follower(sign) for sign in _SIGNS], tick * TICK
            self._votes = self._votes or _WIRING_VOTES * (source.polarity or 0) or _CUSTOM_VOTES
        if new_lap:
            network.begin_lap([context(size, source.leak > 0) for size in self._usual])
        self._network, self._source = network, source
        return network

    def _read(self, network: LidNetwork, look: Look, support: Support) -> Eyes:
        unread, self._unread, ended = look.window[-self._unread * TICK_SAMPLES - 1 :], 0, []
        rows, view = network.update(unread[1:] - unread[:-1]), network.blink_view
        for row, shares in enumerate(rows):
            ended.append(self._followers[row].add(shares, view, look.now, partial(support, look.tick)))
            for movement in ended[row]:
                self._learn(row, movement, look)
        return self._eyes(ended[self._votes < 0], look)

    def _add_size(self, row: int, size: float) -> None:
        # The upper quartile, as in training; and one blink alone may have been an electrode's pop.
        (sizes := self._sizes[row]).append(size)
        self._usual[row] = sorted(sizes)[(len(sizes) - 1) * 3 // 4] if len(sizes) > 1 else 0.0

    def _learn(self, row: int, movement: Movement, look: Look) -> None:
        if movement.is_closure:
            return
        votes = self._votes + _SIGNS[row] * movement.blink**4 / (1 + (movement.size / _HUGE_UV) ** 4)
        self._votes = min(max(votes, -_MOST_VOTES), _MOST_VOTES)
        if movement.blink >= _CLEAR_BLINK and movement.size > 0:
            self._add_size(row, movement.size)
            if row == (self._votes < 0):
                self._field.add_blink(look, movement.onset)

    def _eyes(self, ended: list[Movement], look: Look) -> Eyes:
        row = int(self._votes < 0)
        self._gauge.watch_recovery(look.window, look.now, _SIGNS[row])
        events = [event for one in ended if (event := self._event(one, row, look))]
        eyes = Eyes(events, polarity_known=abs(self._votes) >= _SURE_VOTES)
        if (movement := self._followers[row].under_way) and self._half_seen(movement):
            self.interrupt()
        elif movement:
            if movement.field_odds is None and movement.seconds >= CLOSURE_SECONDS:
                movement.field_odds = self._field.odds(look, movement.onset)
            eyes.shut_for, eyes.shut_odds = movement.seconds, movement.odds + (movement.field_odds or 0.0)
            eyes.shut_odds += 0.0 if eyes.polarity_known else _UNSURE_POLARITY_ODDS
        return eyes

    def _half_seen(self, movement: Movement) -> bool:
        """A signal that begins within a blink shows one stroke without the other, just as a closure does."""
        return movement.onset < self._blind_until and movement.seconds >= CLOSURE_SECONDS

    def _event(self, movement: Movement, row: int, look: Look) -> EyeEvent | None:
        if self._half_seen(movement):
            return None
        if movement.is_closure:
            firmness = (movement.down / movement.seconds) ** 4 * math.exp(movement.field_odds or 0.0)
            return EyeEvent(
                "closure", movement.onset, movement.seconds, {"amplitude": movement.size}, firmness
            )
        if movement.blink < LEAST_BLINK:
            return None
        # A doubtful closure may have a blink within it.
        first = look.sample(max(movement.onset, movement.blink_at - _HALF_BLINK))
        last = look.sample(min(movement.end, movement.blink_at + _HALF_BLINK))
        upright, source = _SIGNS[row] * look.window, look.channel.source
        if first <= 0 or not (blink := self._gauge.blink(upright, look.now, first, last, source)):
            return None
        part = min(max(movement.size, 0.0) / self._usual[row], 1.0) if self._usual[row] else 1.0
        return EyeEvent("blink", blink.onset, blink.duration, blink.measures, movement.blink**6 * part**2)


def _keep_waiting(network: LidNetwork, row: int, closure: Movement) -> None:
    """The network has learned that closures end within seconds, and would give up on a long one. So its
    memory is set back; but not while the lids may be opening, which it would then forget."""
    if not closure.likely or closure.seconds < closure.rewound + _REWIND_SECONDS:
        return
    lately = _SIGNS[row] * network.blink_view[-3 * LAG :]
    if np.median(lately) - lately.min() < _STILL * closure.size and closure.odds >= LIKELY_ODDS:
        closure.memory, closure.rewound = closure.memory or network.memory(row), closure.seconds
        network.rewind(row, closure.memory)
