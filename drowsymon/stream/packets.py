"""Puts numbered packets, of one sample each, back in order, and counts those that never came."""

import numpy as np

from drowsymon.stream import Floats

_WRAP = 256
_PATIENCE = 32  # later packets, after which a missing one is given up
_STAMP_SLACK = 0.6  # seconds: a radio holds packets back, and then stamps them in a bunch


class PacketOrder:
    """Packets in order pass at once. Behind a hole they wait a little, in case it is filled."""

    def __init__(self, rate: float, step: int) -> None:
        self._rate, self._step, self._wrap = rate, step, _WRAP // step
        self._next: int | None = None  # the number that is due; it does not wrap
        self._first = 0
        self._waiting: dict[int, Floats] = {}
        self._stamps: list[float] = []  # as they came: they tell the time of arrival, not of sampling
        self._last_stamp = np.nan
        self._stale: list[tuple[int, Floats, float]] = []  # packets in a row that seem to be repeats

    def add(self, samples: Floats, stamps: Floats, counters: Floats) -> list[tuple[int, Floats, Floats]]:
        """Runs of samples with their stamps, each after a count of the packets lost before it."""
        if not len(samples):
            return []
        numbers = (np.nan_to_num(counters, posinf=0, neginf=0) % _WRAP // self._step).astype(int)
        if self._next is None:
            self._next = self._first = int(numbers[0])
        if not self._waiting and not ((numbers - self._next - np.arange(len(numbers))) % self._wrap).any():
            self._next += len(numbers)
            self._last_stamp, self._stale = stamps[-1], []
            return [(0, samples, stamps)]
        released = []
        for number, sample, stamp in zip(numbers.tolist(), samples, stamps.tolist(), strict=True):
            head = max(self._waiting, default=self._next - 1)
            jump = (number - head + self._wrap // 2) % self._wrap - self._wrap // 2
            pause, self._last_stamp = stamp - self._last_stamp, stamp
            if jump < 0 and (
                pause * self._rate > 0.75 * self._wrap or head + jump < self._next - 2 * _PATIENCE
            ):
                jump += self._wrap  # not an old packet: most of a round was lost
            number, repeat = head + jump, head + jump < self._next
            # OpenBCI's boards send their first number twice. Otherwise the counter has jumped, or is stuck.
            reset = repeat and (self._next == self._first + 1 or len(self._stale) >= _PATIENCE)
            if reset or jump > _PATIENCE + (pause + _STAMP_SLACK) * self._rate:
                released += [*self._release(0), *self._stale * reset]
                self._next, repeat = number, False
            self._stale = [*self._stale, (0, sample, stamp)] if repeat else []
            if not repeat and number not in self._waiting:
                self._waiting[number] = sample
                self._stamps.append(stamp)
            released += self._release(_PATIENCE)
        return _runs(released)

    def flush(self) -> list[tuple[int, Floats, Floats]]:
        return _runs(self._release(0))

    def _release(self, kept: int) -> list[tuple[int, Floats, float]]:
        released = []
        while self._next is not None and (self._next in self._waiting or len(self._waiting) > kept):
            number = self._next if self._next in self._waiting else min(self._waiting)
            released.append((number - self._next, self._waiting.pop(number), self._stamps.pop(0)))
            self._next = number + 1
        return released


def _runs(released: list[tuple[int, Floats, float]]) -> list[tuple[int, Floats, Floats]]:
    if not released:
        return []
    lost, samples, stamps = (np.array(column) for column in zip(*released, strict=True))
    starts = [0, *(np.flatnonzero(lost[1:]) + 1).tolist()]
    ends = [*starts[1:], len(lost)]
    return [(int(lost[a]), samples[a:b], stamps[a:b]) for a, b in zip(starts, ends, strict=True)]
