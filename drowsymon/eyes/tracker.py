"""Turns movements of the lids into blinks and closures, learning polarity and size on the way."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from drowsymon.dsp.resample import DELAY
from drowsymon.eyes.events import CLOSURE_SECONDS, EyeEvent, Eyes, Gauge
from drowsymon.eyes.field import EyeChannel, Field
from drowsymon.eyes.lids import BLINK_VIEW, LAG, LidNetwork, context
from drowsymon.eyes.movements import LEAST_BLINK, LIKELY_ODDS, Follower, Movement
from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation
from drowsymon.stream.ticks import RATE, TICK, TICK_SAMPLES

_SIGNS = (1, -1)
_HALF_BLINK = CLOSURE_SECONDS / 2

# These were chosen on the unsealed recordings of blinks and closures.
_REWIND_SECONDS = 3.0
_STILL = 0.4  # a fall by more than this part of the closing may be an opening
_LONGEST_CLOSURE = 60.0  # by now the opening has probably been missed; the EEG judges from here on
# Each blink is a vote for its polarity, and so is a device's usual wiring, or else custom.
_WIRING_VOTES, _CUSTOM_VOTES, _SURE_VOTES, _MOST_VOTES = 3.0, 0.1, 1.3, 12.0
_UNSURE_POLARITY_ODDS = -4.0
_HUGE_UV = 700.0  # hardly a blink is this large, so a tugged lead must not outvote real ones
_CLEAR_BLINK, _SIZE_BLINKS = 0.8, 24  # only blinks with this share teach the driver's size


def _sample(t: float, window: Floats, now: float) -> int:
    return len(window) + round((t - now) * RATE)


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
            self._sizes[int(polarity < 0)].extend([size] * 2 * (size > 0))

    def follow(self, channel: EyeChannel, ticks: range, supports: Sequence[float]) -> list[Eyes]:
        steps, found = channel.windows[:, -TICK_SAMPLES:] - channel.windows[:, -TICK_SAMPLES - 1 : -1], []
        for index, (tick, support) in enumerate(zip(ticks, supports, strict=True)):
            network = (
                self._network if self._network and self._source is channel.source else self._start(channel)
            )
            now, rows = tick * TICK - DELAY, network.update(steps[index], self._context)
            view = network.views[BLINK_VIEW]
            ended = [own.add(row, view, now, support) for own, row in zip(self._followers, rows, strict=True)]
            for row, movements in enumerate(ended):
                for movement in movements:
                    self._learn(row, movement, channel, index, now)
            found.append(self._eyes(ended[self._votes < 0], channel, index, now))
        return found

    def _start(self, channel: EyeChannel) -> LidNetwork:
        source = channel.source
        if not (self._network and source == self._source):
            self._network, self._followers = LidNetwork(self._session), [Follower(sign) for sign in _SIGNS]
            self._votes = self._votes or (
                _WIRING_VOTES * source.polarity if source.polarity else _CUSTOM_VOTES
            )
            self._brief(source)
        self._source = source
        return self._network

    def _brief(self, source: Derivation) -> None:
        # The upper quartile, as in training; and one blink alone may have been an electrode's pop.
        self._usual = [sorted(own)[(len(own) - 1) * 3 // 4] if len(own) > 1 else 0.0 for own in self._sizes]
        self._context = np.array([context(size, source.leak > 0) for size in self._usual], np.float32)

    def _learn(self, row: int, movement: Movement, channel: EyeChannel, index: int, now: float) -> None:
        if movement.is_closure:
            return
        votes = self._votes + _SIGNS[row] * movement.blink**4 / (1 + (movement.size / _HUGE_UV) ** 4)
        self._votes = min(max(votes, -_MOST_VOTES), _MOST_VOTES)
        if movement.blink >= _CLEAR_BLINK and movement.size > 0:
            self._sizes[row].append(movement.size)
            self._brief(channel.source)
            if row == (self._votes < 0):
                self._field.add_blink(channel, index, _sample(movement.onset, channel.windows[index], now))

    def _eyes(self, ended: list[Movement], channel: EyeChannel, index: int, now: float) -> Eyes:
        row, window = int(self._votes < 0), channel.windows[index]
        self._gauge.watch_recovery(window, now, _SIGNS[row])
        events = [event for one in ended if (event := self._event(one, row, window, now, channel.source))]
        eyes = Eyes(events, polarity_known=abs(self._votes) >= _SURE_VOTES)
        if movement := self._followers[row].under_way:
            if movement.field_odds is None and movement.seconds >= CLOSURE_SECONDS:
                movement.field_odds = self._field.odds(channel, index, _sample(movement.onset, window, now))
            eyes.shut_for, eyes.shut_odds = movement.seconds, movement.odds + (movement.field_odds or 0.0)
            eyes.shut_odds += 0.0 if eyes.polarity_known else _UNSURE_POLARITY_ODDS
            if self._network and movement.likely and movement.seconds >= movement.rewound + _REWIND_SECONDS:
                _keep_waiting(self._network, row, movement)
            if movement.seconds > _LONGEST_CLOSURE:
                self.interrupt()
        return eyes

    def _event(
        self, movement: Movement, row: int, window: Floats, now: float, source: Derivation
    ) -> EyeEvent | None:
        if movement.is_closure:
            firmness = (movement.down / movement.seconds) ** 4 * math.exp(movement.field_odds or 0.0)
            return EyeEvent(
                "closure", movement.onset, movement.seconds, {"amplitude": movement.size}, firmness
            )
        if movement.blink < LEAST_BLINK:
            return None
        # A doubtful closure may have a blink within it.
        first = _sample(max(movement.onset, movement.blink_at - _HALF_BLINK), window, now)
        last = _sample(min(movement.end, movement.blink_at + _HALF_BLINK), window, now)
        if first <= 0 or not (blink := self._gauge.blink(_SIGNS[row] * window, now, first, last, source)):
            return None
        part = min(max(movement.size, 0.0) / self._usual[row], 1.0) if self._usual[row] else 1.0
        return EyeEvent("blink", blink.onset, blink.duration, blink.measures, movement.blink**6 * part**2)


def _keep_waiting(network: LidNetwork, row: int, closure: Movement) -> None:
    """The network has learned that closures end within seconds, and would give up on a long one. So its
    memory is set back; but not while the lids may be opening, which it would then forget."""
    lately = _SIGNS[row] * network.views[BLINK_VIEW, -3 * LAG :]
    if np.median(lately) - lately.min() < _STILL * closure.size and closure.odds >= LIKELY_ODDS:
        closure.memory, closure.rewound = closure.memory or network.memory(row), closure.seconds
        network.rewind(row, closure.memory)
