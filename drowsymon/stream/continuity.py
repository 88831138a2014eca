"""Finds lost samples from time stamps and packet counters, however badly the sender stamps.

Time is counted in samples. Stamps only reveal gaps: samples that were merely late catch up again,
so a delay is a gap only if it stays. Stamps that jump while the samples flow on are a changed clock.
"""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from drowsymon.stream import Floats, Gap, Item, Notice
from drowsymon.stream.packets import PacketOrder
from drowsymon.stream.rates import Shortfall

_TOLERANCE = 0.04  # seconds of lasting delay that count as a gap
_TOLERANCE_WITH_COUNTER = 0.6  # the counter is exact, but wraps after a second
_CATCH_UP = 0.3  # seconds of stamps that late samples get for catching up
_DRIFT = 0.05  # the fastest that a sender's clock may run away from its stated rate
_RATE_SECONDS, _RATE_ERROR = 20.0, 0.01
_SPREAD = 13  # pieces: a packet of 12, with a jump before each
_RATE_WINDOW = 2.0  # seconds, in which some sample comes without delay
LONGEST_GAP = 12 * 3600.0  # seconds. In a file, only its size tells a changed clock from a pause
_SLACK_SECONDS = 1.5  # by which a live gap may exceed the silence before it
_STEP = 64  # rows judged at once


def changed_clock(seconds: float) -> str:
    size = f"{seconds / 3600:.1f} h" if seconds > 3600 else f"{seconds:.1f} s"
    return f"The time stamps jump ahead by {size}. That is taken for a changed clock, and not for a gap."


class _Arrivals:
    """How long a gap the silences of a live sender can account for. A fake headset may play fast."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float, float]] = deque()  # time, silence before, signal's seconds
        self._last: float | None = None

    def add(self, now: float, seconds: float) -> None:
        self._recent.append((now, now - (self._last or now), seconds))
        self._last = now
        while now - self._recent[0][0] > 5 * _SLACK_SECONDS:
            self._recent.popleft()

    def longest_gap(self) -> float:
        silences = [silence for _, silence, _ in self._recent]
        pace = sum(seconds for *_, seconds in self._recent) / max(sum(silences) - max(silences), 0.01)
        return _SLACK_SECONDS + 1.5 * max(silences) * max(pace, 1.0)


class Continuity:
    def __init__(self, rate: float, counter_step: int = 0) -> None:
        self._rate, self._order = rate, PacketOrder(rate, counter_step) if counter_step else None
        self._tolerance = max(_TOLERANCE_WITH_COUNTER if counter_step else _TOLERANCE, 2.5 / rate)
        self._count = 0
        self._floor: float | None = None  # the least delay of stamps against the count, of late
        self._held: list[Item] = []
        self._held_since = self._held_delay = 0.0
        self._anchor: tuple[float, int] | None = None
        self._least, self._window_end = math.inf, _RATE_WINDOW * rate
        self._told: set[str] = set()
        self._arrivals: _Arrivals | None = None
        self._by_stamp, self._by_arrival = Shortfall(rate), Shortfall(rate)

    def add(
        self, samples: Floats, stamps: Floats, counters: Floats | None = None, now: float | None = None
    ) -> list[Item]:
        """A live source says when they came, by a clock of its own."""
        slow = None
        if now is not None:
            self._arrivals = self._arrivals or _Arrivals()
            self._arrivals.add(now, len(samples) / self._rate)
            slow = self._by_arrival.add(len(samples), now, now)
        if len(stamps) and 1e11 < stamps[0] < 1e14:  # a Crown stamps in milliseconds
            stamps = stamps / 1e3
        if self._order and counters is not None:
            return [*self._in_order(self._order.add(samples, stamps, counters)), *self._name_slow(slow)]
        return [*self._by_stamps(samples, stamps), *self._name_slow(slow)]

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def _name_slow(self, rate: float | None) -> list[Notice]:
        text = f"Samples come far slower than declared: at about {rate or 0:.0f} Hz, not {self._rate:g} Hz."
        return (
            self._tell("rate_mismatch", f"{text} If none are being lost, give the rate with --rate.")
            if rate
            else []
        )

    def flush(self) -> list[Item]:
        """Nothing more is coming for now."""
        return [*self._in_order(self._order.flush() if self._order else []), *self._take_held()]

    def _take_held(self) -> list[Item]:
        held, self._held = self._held, []
        return held

    def _in_order(self, runs: list[tuple[int, Floats, Floats]]) -> list[Item]:
        items: list[Item] = []
        for lost, samples, stamps in runs:
            if lost:
                (self._held or items).append(Gap(lost / self._rate, "lost_packets"))
                self._count += lost
            items += self._by_stamps(samples, stamps)
        return items

    def _by_stamps(self, samples: Floats, stamps: Floats) -> list[Item]:
        if not len(samples):
            return []
        if not (np.abs(stamps) < 1e10).all():
            self._count += len(samples)
            return [*self._take_held(), samples]
        jumps = np.flatnonzero(stamps[1:] - stamps[:-1] > self._tolerance) + 1
        cuts = sorted({*range(0, len(samples), _STEP), *jumps.tolist(), len(samples)})
        items: list[Item] = []
        for a, b in pairwise(cuts):
            items += self._piece(samples[a:b], stamps[a:b])
            if slow := self._by_stamp.add(b - a, float(stamps[a]), float(stamps[b - 1])):
                items += self._name_slow(slow)
        return items

    def _piece(self, samples: Floats, stamps: Floats) -> list[Item]:
        """Rows with no jump between their stamps."""
        first, last = float(stamps[0]), float(stamps[-1])
        delay = min(first - self._count / self._rate, last - (self._count + len(samples) - 1) / self._rate)
        self._count += len(samples)
        if self._floor is None:
            self._floor = delay
        if delay <= self._floor + self._tolerance:
            notices = []
            if delay < self._floor - 2.0 - len(samples) / self._rate:
                notices = self._tell("backward_stamps", "Time stamps jumped back; counting samples instead.")
                self._anchor, self._least = None, math.inf
            self._floor = min(delay, self._floor + _DRIFT * len(samples) / self._rate)
            return [
                *self._take_held(),
                samples,
                *notices,
                *self._check_rate(delay),
            ]
        # BrainFlow spreads a late Muse packet's stamps over its wait, so catching up starts only after it.
        if not self._held or (delay > self._held_delay + self._tolerance / 2 and len(self._held) < _SPREAD):
            self._held_since, self._held_delay = first, delay
        self._held.append(samples)
        self._held_delay = min(self._held_delay, delay)
        if abs(last - self._held_since) < _CATCH_UP and len(self._held) < 500:
            return []
        jump = self._held_delay - self._floor
        if jump > min(self._arrivals.longest_gap() if self._arrivals else LONGEST_GAP, LONGEST_GAP):
            self._floor, self._anchor, self._least = self._held_delay, None, math.inf
            return [*self._take_held(), *self._tell("clock_changed", changed_clock(jump))]
        lost = round(jump * self._rate)
        self._count += lost
        return [Gap(lost / self._rate), *self._take_held()]

    def _check_rate(self, delay: float) -> list[Notice]:
        if self._count > _RATE_WINDOW * self._rate:  # a board's first stamps may be early
            self._least = min(self._least, delay)
        if self._count < self._window_end or self._least == math.inf:
            return []
        stamp, self._least = self._least + self._count / self._rate, math.inf
        self._window_end = self._count + _RATE_WINDOW * self._rate
        if self._anchor is None:
            self._anchor = stamp, self._count
        since, count = self._anchor
        if stamp - since < _RATE_SECONDS:
            return []
        self._anchor = None
        measured = (self._count - count) / (stamp - since)
        if abs(measured / self._rate - 1) < _RATE_ERROR:
            return []
        text = (
            f"Samples come at {measured:.1f} Hz, not the stated {self._rate:g} Hz; times are off by as much."
        )
        return self._tell("rate_mismatch", text)

    def _tell(self, code: str, text: str) -> list[Notice]:
        if code in self._told:
            return []
        self._told.add(code)
        return [Notice(code, text)]
