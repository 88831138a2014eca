"""Learns how long a sender leaves between its chunks, so that the wait is not taken for a stall."""

import math

from drowsymon.stream import Notice

_TOGETHER = 0.06  # seconds: reads this close are one chunk
_EARLY = 1 / 3  # of a chunk's length: on a busy computer, its last part may be read this late
_LEAST, _MOST = 0.55, 4.0  # seconds. Shorter chunks fit the usual limit
_PROOF = 3  # long chunks in a row


class Pace:
    def __init__(self) -> None:
        self.seconds = 0.0  # that the next chunk may take, beyond the usual limit
        self._began, self._last, self._size = -math.inf, -math.inf, 0.0
        self._long, self._told = 0, False

    def add(self, seconds: float, now: float) -> list[Notice]:
        """The next chunk is due when this one has been played. After a stall, a long one comes only once."""
        notices = []
        if now - self._last > _TOGETHER and now - self._began > _EARLY * self.seconds:
            self._long = self._long + 1 if self.seconds else 0
            if self._long == _PROOF and not self._told:
                self._told, wait = True, f"{self.seconds:.1f} s"
                text = f"The sender delivers every {wait}, so warnings and faults come up to {wait} later."
                notices.append(Notice("chunks", f"{text} Choose smaller chunks in its software."))
            self._began, self._size = now, 0.0
        self._last, self._size = now, self._size + seconds
        length = min(self._size, _MOST)
        self.seconds = length if length >= _LEAST else 0.0
        return notices
