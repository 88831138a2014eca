"""Where a client finds its monitor."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from drowsymon.protocol.subscriber import Subscriber

if TYPE_CHECKING:
    from drowsymon.protocol.async_subscriber import AsyncSubscriber


@dataclass(frozen=True)
class MonitorAddress:
    endpoint: str
    control: str | None = None
    key: str | None = None
    server_key: str | None = None

    def subscriber(self, *topics: str) -> Subscriber:
        return Subscriber(topics=topics, **asdict(self))

    def async_subscriber(self, *topics: str) -> "AsyncSubscriber":
        from drowsymon.protocol.async_subscriber import AsyncSubscriber  # the alarm can do without asyncio

        return AsyncSubscriber(topics=topics, **asdict(self))
