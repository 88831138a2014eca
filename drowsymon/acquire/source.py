"""The protocol that all sources share."""

from typing import Protocol, runtime_checkable

from drowsymon.stream import Item, StreamInfo

READ_SECONDS = 0.13  # the longest a read waits, so that a stall or a stop is noticed in time


class SourceError(Exception):
    """The source is not there just now. The monitor says so and tries again."""


class Source(Protocol):
    """Used from one thread. `open` may be called again after `close`."""

    live: bool  # a live source cannot wait: samples that are not taken in time are dropped

    def open(self) -> StreamInfo: ...

    def read(self, wanted: int) -> list[Item] | None:
        """What has come, as soon as `wanted` samples have, or after READ_SECONDS. None at the end."""

    def close(self) -> None: ...


@runtime_checkable
class Cueable(Protocol):
    """A simulated driver, who follows a fitting's cues. It is told of them from another thread."""

    def hear(self, cue: str) -> None: ...
