"""What further electrodes tell of the eye channel.

Lids reach both sides of the forehead alike, and hardly the back of the head. What shows on one side only
comes from that electrode, and what shows everywhere comes from the reference.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation
from drowsymon.stream.ticks import HISTORY, RATE, TICK_SAMPLES

_BLOCK, _BLOCKS = RATE // 10, 20  # samples, averaged to take out rhythms; and how many of those are looked at
_SPEEDS = np.diff(np.eye(_BLOCKS)).repeat(_BLOCK, axis=0)
_CALM_UV = 8.0  # from block to block. EEG alone moves about this much, and should not tip the balance
_BRISK = 2.0  # a stroke of the lids has at most about this much power in its speed, over that in its changes
_SWELL = np.eye(_BLOCKS - 1) - _BRISK * np.diff(np.eye(_BLOCKS - 1)) @ np.diff(np.eye(_BLOCKS - 1)).T
_STROKE_BLOCK, _STROKE_REACH = 5, 40  # samples: averaged, and looked at on each side of half shut

# Shares of the eye channel's stroke, at which doubt begins and is whole. On the unsealed recordings, nearly
# all real closures stayed clear of the first.
_SIDE, _BACK = (0.65, 0.35), (0.25, 0.55)
_BLIND_SIDE = 0.5  # a guess: an electrode that shows less of the driver's blinks is no witness
_DOUBT_ODDS = -4.0  # enough to silence the surest lids, unless the EEG bears them out
_KEPT_BLINKS, _LEAST_BLINKS = 9, 3  # the median of three is the least that outvotes a pop


@dataclass(slots=True)
class EyeChannel:
    """`signals` has a row for each of the stream's channels, with 3 s of history before the first tick.
    `sides` are those that make up the eye channel, if several do; `back` is one at the back of the head."""

    source: Derivation
    signals: Floats
    sides: tuple[int, ...] = ()
    back: tuple[int, ...] = ()

    def __getitem__(self, ticks: slice) -> "EyeChannel":
        first, last, _ = ticks.indices((self.signals.shape[1] - HISTORY) // TICK_SAMPLES)
        return replace(self, signals=self.signals[:, first * TICK_SAMPLES : last * TICK_SAMPLES + HISTORY])

    def recent(self, index: int) -> Floats:
        """The last 3 s of all channels, at this one of the ticks."""
        first = (index + 1) * TICK_SAMPLES
        return self.signals[:, first : first + HISTORY]

    def window(self, index: int) -> Floats:
        """Likewise of the eye channel."""
        recent = self.recent(index)
        return _balanced(recent.take(self.sides, axis=0)) if self.sides else self.source.of(recent)


class Look(NamedTuple):
    """The eye channel at one of its ticks."""

    channel: EyeChannel
    tick: int  # an index
    window: Floats
    now: float  # the time of the window's end

    def sample(self, t: float) -> int:
        return HISTORY + round((t - self.now) * RATE)


def _balanced(sides: Floats) -> Floats:
    """The mean of the rows; but one that swells counts for less. Brisk strokes must cost it nothing, or an
    electrode that is blind to the eyes would be preferred."""
    speeds = sides[:, -len(_SPEEDS) :] @ _SPEEDS
    speeds -= np.sort(speeds)[:, _BLOCKS // 2 - 1, None]  # a steady drift does no harm
    swells = np.vecdot(speeds @ _SWELL, speeds).tolist()
    weights = [1 / (_BLOCKS * (_BLOCK * _CALM_UV) ** 2 + max(swell, 0)) for swell in swells]
    mean: Floats = np.dot([weight / sum(weights) for weight in weights], sides)
    return mean


def _shares(window: Floats, others: Floats, at: int) -> list[float]:
    """How much each other electrode shows of the stroke around this sample. A steady drift does not count."""
    last = min(at + _STROKE_REACH, len(window))
    part = slice(max(last - 2 * _STROKE_REACH, 0), max(last, 2 * _STROKE_REACH))
    rows = np.vstack([window[part], others[:, part]])
    blocks = rows.reshape(len(rows), -1, _STROKE_BLOCK).sum(axis=2)
    speeds = blocks[:, 1:] - blocks[:, :-1]
    products = speeds @ (speeds[0] - speeds[0].mean())
    shares: list[float] = (products[1:] / (products[0] + 1e-9)).tolist()
    return shares


def _between(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


class Field:
    """Compares the way a closure spreads over the head with the way this driver's blinks do."""

    def __init__(self) -> None:
        self._blinks: deque[list[float]] = deque(maxlen=_KEPT_BLINKS)
        self._layout: tuple[object, ...] = ()

    def _shares(self, look: Look, onset: float) -> list[float]:
        channel = look.channel
        if (layout := (channel.source, len(channel.back))) != self._layout:
            self._layout = layout
            self._blinks.clear()
        if not (others := channel.sides + channel.back):
            return []
        return _shares(look.window, channel.recent(look.tick).take(others, axis=0), look.sample(onset))

    def add_blink(self, look: Look, onset: float) -> None:
        self._blinks.append(self._shares(look, onset))

    def odds(self, look: Look, onset: float) -> float:
        """To add to the log odds of a closure that began then: 0, or less."""
        if not (shares := self._shares(look, onset)):
            return 0.0
        sides, back = len(look.channel.sides), len(look.channel.back)
        usual = [1.0] * sides + [0.0] * back
        if len(self._blinks) >= _LEAST_BLINKS:
            usual = np.median(self._blinks, axis=0).tolist()
        doubts = [_between(shares[i] / usual[i], _SIDE) for i in range(sides) if usual[i] >= _BLIND_SIDE]
        if back:
            doubts.append(_between(shares[-1] - max(usual[-1], 0.0), _BACK))
        return _DOUBT_ODDS * max(doubts, default=0.0)
