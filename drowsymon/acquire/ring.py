"""The preallocated buffer between a source's thread and the engine's."""

import threading
import time
from collections import deque

import numpy as np

from drowsymon.stream import Floats, Gap, Item, StreamInfo

_VALUES = 1 << 20  # 8 MiB; room for sources that play faster than real time
_LEAST_SECONDS = 8
STALE_SECONDS = 1.0


class RingBuffer:
    """Keeps samples and the marks between them in order. Whatever it drops comes out as a Gap."""

    def __init__(self, info: StreamInfo) -> None:
        width = len(info.channels)
        self.capacity = max(_VALUES // width, round(_LEAST_SECONDS * info.rate))
        self._samples = np.full((self.capacity, width), np.nan)
        self._rate = info.rate
        self._lock = threading.Lock()
        self._written = self._taken = 0
        self._marks: deque[tuple[int, Item]] = deque()
        self._waiting_since: float | None = None
        self._newest = 0  # where the latest write began
        self.dropped = 0

    @property
    def unread(self) -> int:
        return self._written - self._taken

    def write(self, item: Item) -> None:
        with self._lock:
            if not isinstance(item, np.ndarray):
                self._marks.append((self._written, item))
                return
            if self._waiting_since is None:
                self._waiting_since = time.monotonic()
            self._newest = self._written
            self._written += len(item)
            kept = item[-self.capacity :]
            start = (self._written - len(kept)) % self.capacity
            split = min(len(kept), self.capacity - start)
            self._samples[start : start + split] = kept[:split]
            self._samples[: len(kept) - split] = kept[split:]

    def take(self, skip_stale: bool) -> list[Item]:
        """Everything unread. With `skip_stale`, a backlog that has waited too long becomes a gap."""
        with self._lock:
            waited = 0.0 if self._waiting_since is None else time.monotonic() - self._waiting_since
            oldest = self._written - self.capacity
            fresh = max(self._newest if skip_stale and waited > STALE_SECONDS else 0, oldest)
            items: list[Item] = []
            while self._marks:
                position, mark = self._marks.popleft()
                items += [*self._until(position, oldest, fresh), mark]
            items += self._until(self._written, oldest, fresh)
            self._waiting_since = None
            return items

    def _until(self, end: int, oldest: int, fresh: int) -> list[Item]:
        items: list[Item] = []
        if (stale := min(fresh, end) - self._taken) > 0:
            skipped = self._copy(self._taken, self._taken + stale) if self._taken >= oldest else None
            items.append(Gap(stale / self._rate, "fell_behind", skipped))
            self.dropped += stale
            self._taken += stale
        if end > self._taken:
            items.append(self._copy(self._taken, end))
            self._taken = end
        return items

    def _copy(self, start: int, end: int) -> Floats:
        first = start % self.capacity
        wrapped = max(first + end - start - self.capacity, 0)
        return np.concatenate([self._samples[first : first + end - start], self._samples[:wrapped]])
