"""Finds lost samples from time stamps and packet counters, however badly the sender stamps.

Time is counted in samples. Stamps only reveal gaps: samples that were merely late catch up again,
so a delay is a gap only if it stays.
"""

from itertools import pairwise

import numpy as np

from drowsymon.stream import Floats, Gap, Item, Notice

_TOLERANCE = 0.04  # seconds of lasting delay that count as a gap
_TOLERANCE_WITH_COUNTER = 0.6  # the counter is exact, but wraps after a second
_CATCH_UP = 0.3  # seconds of stamps that late samples get for catching up
_DRIFT = 0.05  # the fastest that a sender's clock may run away from its stated rate
_RATE_SECONDS, _RATE_ERROR = 20.0, 0.01
_COUNTER_WRAP = 256
_STEP = 64  # rows judged at once


class Continuity:
    def __init__(self, rate: float, counter_step: int = 0) -> None:
        self._rate, self._counter_step = rate, counter_step
        self._tolerance = max(_TOLERANCE_WITH_COUNTER if counter_step else _TOLERANCE, 2.5 / rate)
        self._counter: float | None = None
        self._count = 0
        self._floor: float | None = None  # the least delay of stamps against the count, of late
        self._held: list[Item] = []
        self._held_since = self._held_delay = 0.0
        self._anchor: tuple[float, int] | None = None
        self._told: set[str] = set()

    def add(self, samples: Floats, stamps: Floats, counters: Floats | None = None) -> list[Item]:
        items: list[Item] = []
        start = 0
        for index, lost in self._lost(counters) if counters is not None and self._counter_step else ():
            items += self._by_stamps(samples[start:index], stamps[start:index])
            (self._held or items).append(Gap(lost / self._rate, "lost_packets"))
            self._count += lost
            start = index
        return items + self._by_stamps(samples[start:], stamps[start:])

    def flush(self) -> list[Item]:
        held, self._held = self._held, []
        return held

    def _lost(self, counters: Floats) -> list[tuple[int, int]]:
        if not len(counters):
            return []
        counters = np.nan_to_num(counters, posinf=0, neginf=0) % _COUNTER_WRAP
        steps = (
            np.diff(counters, prepend=counters[0] if self._counter is None else self._counter) % _COUNTER_WRAP
        )
        self._counter = float(counters[-1])
        lost = steps // self._counter_step - 1
        return [(int(index), int(lost[index])) for index in np.flatnonzero(lost > 0)]

    def _by_stamps(self, samples: Floats, stamps: Floats) -> list[Item]:
        if not len(samples):
            return []
        if not (np.abs(stamps) < 1e10).all():
            self._count += len(samples)
            return [*self.flush(), samples]
        jumps = np.flatnonzero(stamps[1:] - stamps[:-1] > self._tolerance) + 1
        cuts = sorted({*range(0, len(samples), _STEP), *jumps.tolist(), len(samples)})
        return [item for a, b in pairwise(cuts) for item in self._piece(samples[a:b], stamps[a:b])]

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
                self._anchor = None
            self._floor = min(delay, self._floor + _DRIFT * len(samples) / self._rate)
            return [
                *self.flush(),
                samples,
                *notices,
                *self._check_rate(self._floor + self._count / self._rate),
            ]
        if not self._held:
            self._held_since, self._held_delay = first, delay
        self._held.append(samples)
        self._held_delay = min(self._held_delay, delay)
        if abs(last - self._held_since) < _CATCH_UP and len(self._held) < 500:
            return []
        lost = round((self._held_delay - self._floor) * self._rate)
        self._count += lost
        return [Gap(lost / self._rate), *self.flush()]

    def _check_rate(self, stamp: float) -> list[Notice]:
        if self._count < 2 * self._rate:  # the least delay is not known yet
            return []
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
