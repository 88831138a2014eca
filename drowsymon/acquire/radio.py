"""A bad radio link, to rehearse with: it swaps and repeats packets on their way to a board's reader."""

import numpy as np

from drowsymon.stream import Floats, Item
from drowsymon.stream.continuity import Continuity

_LATEST_PACKETS = 12  # as in a real Cyton recording
_PROMPT_PACKETS = 2  # the reader takes its count from the first


class Radio:
    def __init__(self, rate: float, width: int, rng: np.random.Generator) -> None:
        self._rate, self._rng, self._reader = rate, rng, Continuity(rate, counter_step=1)
        self._sent = 0
        self._under_way = np.zeros((0, 2 + width))  # for each packet: when it arrives, its number, its values

    def send(self, samples: Floats) -> list[Item]:
        """What the reader makes of the packets that have arrived. Late ones mix with the next call's."""
        numbers = self._sent + np.arange(len(samples))
        self._sent += len(samples)
        packets = np.c_[numbers, numbers, samples].repeat(
            self._rng.integers(1, 2 + (numbers >= _PROMPT_PACKETS)), axis=0
        )
        packets[:, 0] += self._rng.uniform(0, _LATEST_PACKETS, len(packets)) * (
            packets[:, 1] >= _PROMPT_PACKETS
        )
        self._under_way = np.concatenate([self._under_way, packets])
        return self._arrived(self._sent)

    def flush(self) -> list[Item]:
        return self._arrived(np.inf) + self._reader.flush()

    def _arrived(self, now: float) -> list[Item]:
        packets = self._under_way[self._under_way[:, 0].argsort()]
        due, self._under_way = np.split(packets, [np.searchsorted(packets[:, 0], now)])
        return self._reader.add(due[:, 2:], due[:, 0] / self._rate, due[:, 1] % 256)
