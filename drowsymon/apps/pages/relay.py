"""Passes the monitor's messages on to every page and app that is connected, and keeps their history."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from drowsymon.apps.home.shift import Shift
from drowsymon.apps.pages.history import History, history_of
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import SILENCE_SECONDS, WARNINGS, Fault, Message, unknown_state

_BACKLOG, _BACKLOG_CHARACTERS = 2000, 16e6


class Feed:
    """What one connection has still to be sent. One that falls far behind is closed, and must come again."""

    def __init__(self, wanted: Callable[[Message], bool]) -> None:
        self.wanted, self.closed = wanted, False
        self._waiting: deque[tuple[float, str]] = deque()  # each with the time until which it is true
        self._characters, self._arrived = 0, asyncio.Event()

    def put(self, text: str, good_for: float = float("inf")) -> None:
        self.closed |= len(self._waiting) >= _BACKLOG or self._characters > _BACKLOG_CHARACTERS
        if not self.closed:
            self._waiting.append((time.monotonic() + good_for, text))
            self._characters += len(text)
        self._arrived.set()

    async def get(self, timeout: float) -> str | None:
        if not self._waiting:
            self._arrived.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), timeout)
        while self._waiting:
            good_until, text = self._waiting.popleft()
            self._characters -= len(text)
            if time.monotonic() < good_until:
                return text
        return None


class Relay:
    def __init__(self) -> None:
        self.history = History()
        self.cab: Message | None = None  # what `drive` last said of the driver and the shift
        self.shift: Shift | None = None  # the one under way, where it is known
        self.stopped: Message | None = None  # the monitor's last word, for a page that comes later
        self._feeds: set[Feed] = set()
        self._state: Message | None = None
        self._heard = time.monotonic()
        self._meanwhile: list[Message] | None = None  # what comes while a log is being read

    @contextmanager
    def feed(self, wanted: Callable[[Message], bool]) -> Iterator[Feed]:
        self._feeds.add(feed := Feed(wanted))
        try:
            yield feed
        finally:
            self._feeds.discard(feed)

    def send(self, message: Message) -> None:
        if feeds := [feed for feed in self._feeds if not feed.closed and feed.wanted(message)]:
            text = msgspec.json.encode(message).decode()
            for feed in feeds:
                feed.put(text, SILENCE_SECONDS if message["type"] == "state" else float("inf"))

    def add(self, message: Message) -> None:
        if message["type"] == "state":
            self._state, self._heard, self.stopped = message, time.monotonic(), None
        elif message.get("event") == "stopped" and message["cause"] in ("asked", "ended"):
            self.stopped = message
        if not self.shift and message.get("run", self.history.run) != self.history.run:
            self._show(History())
        self.send(message)
        if self._meanwhile is not None:
            self._meanwhile.append(message)
        else:
            for news in self.history.add(message):
                self.send(news)

    def _show(self, history: History) -> None:
        self.history = history
        self.send({"type": "history", "past": history.past()})

    async def follow(self, shift: Shift) -> None:
        """The history is this shift's from now on, beginning with what its log holds."""
        old, self.shift = self.history, shift
        self._meanwhile = meanwhile = self._meanwhile or []
        try:
            history = await asyncio.to_thread(history_of, shift)
        except DrowsymonError:
            history = History()
        if self.shift is shift:
            history.earlier_runs |= old.earlier_runs | ({old.run} - {history.run})
            for message in meanwhile:
                history.add(message)
            self._meanwhile = None
            self._show(history)

    def latest_state(self) -> Message:
        """With its age. A silent monitor has lost the signal: that clears no warning, and is never awake."""
        state, age = self._state, round(time.monotonic() - self._heard, 3)
        if state and age < SILENCE_SECONDS:
            return state | {"age": age}
        fault = Fault(
            channel=None, cause="monitor_silent", advice="The monitor is silent. Nobody is watching."
        )
        lost = (state or {}) | unknown_state(fault["cause"]) | {"evidence": {}, "faults": [fault]}
        if state and state["state"] in WARNINGS:
            lost |= {key: state[key] for key in ("state", "reasons", "unanswered", "unresponsive")}
        return lost | {"age": age if state else None}
