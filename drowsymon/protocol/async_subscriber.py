"""`Subscriber` for asyncio."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Self

from drowsymon.config import DEFAULT_ENDPOINT
from drowsymon.protocol.messages import SILENCE_SECONDS, Message
from drowsymon.protocol.subscriber import SilenceEvents, Subscriber

# Polling loses no message to a cancelled task, and works on Windows, whose loop cannot watch ZeroMQ sockets.
_POLL_SECONDS = 0.05


class AsyncSubscriber:
    """Does what `Subscriber` does, with `async with`, `async for` and `await`."""

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        topics: Iterable[str] = ("state", "event"),
        *,
        control: str | None = None,
        key: str | Path | None = None,
        server_key: str | Path | None = None,
    ) -> None:
        self._subscriber = Subscriber(endpoint, topics, control=control, key=key, server_key=server_key)
        self.endpoint = self._subscriber.endpoint

    @property
    def silence(self) -> float:
        return self._subscriber.silence

    async def receive(self, timeout: float = SILENCE_SECONDS) -> Message | None:
        deadline = time.monotonic() + timeout
        await asyncio.sleep(0)  # other tasks get their turn even while messages pour in
        while not (message := self._subscriber.receive(0)) and (left := deadline - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _POLL_SECONDS))
        return message

    def __aiter__(self) -> AsyncIterator[Message]:
        return _Messages(self)

    async def acknowledge(self) -> bool:
        return await asyncio.to_thread(self._subscriber.acknowledge)

    async def recalibrate(self) -> bool:
        return await asyncio.to_thread(self._subscriber.recalibrate)

    async def pause(self, seconds: float) -> bool:
        return await asyncio.to_thread(self._subscriber.pause, seconds)

    async def resume(self) -> bool:
        return await asyncio.to_thread(self._subscriber.resume)

    async def mark(self, label: str) -> bool:
        return await asyncio.to_thread(self._subscriber.mark, label)

    async def cue(self, name: str) -> bool:
        return await asyncio.to_thread(self._subscriber.cue, name)

    async def speed(self, kmh: float) -> bool:
        return await asyncio.to_thread(self._subscriber.speed, kmh)

    async def request(self, command: str, /, **fields: object) -> Message:
        return await asyncio.to_thread(lambda: self._subscriber.request(command, **fields))

    def close(self) -> None:
        self._subscriber.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


class _Messages(AsyncIterator[Message]):
    """A class, since an asynchronous generator would end for good when a wait for it is cancelled."""

    def __init__(self, subscriber: AsyncSubscriber) -> None:
        self._subscriber, self._silences = subscriber, SilenceEvents()

    async def __anext__(self) -> Message:
        while True:
            message = self._silences.due(self._subscriber.silence) or await self._subscriber.receive(0.1)
            if message:
                return message
