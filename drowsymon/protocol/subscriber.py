"""The client's end of the wire."""

import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec
import zmq

from drowsymon.config import DEFAULT_ENDPOINT
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.inbox import Inbox
from drowsymon.protocol.messages import (
    DISPLAY,
    MAX_MESSAGE_BYTES,
    SILENCE_SECONDS,
    TOPICS,
    WAVEFORM,
    Message,
    checked_cue,
    checked_label,
    checked_pause,
    checked_speed,
)
from drowsymon.protocol.security import checked_endpoint, control_beside, load_key, use_own_key

_REPLY_MS = 1000
NO_ANSWER = "The monitor did not answer."


class SilenceEvents:
    """Gives a `monitor_silent` event for every 2 s without a state."""

    def __init__(self) -> None:
        self._due = SILENCE_SECONDS

    def due(self, silence: float) -> Message | None:
        if silence < SILENCE_SECONDS:
            self._due = SILENCE_SECONDS
        elif silence >= self._due:
            self._due = silence + SILENCE_SECONDS
            return {"type": "event", "event": "monitor_silent"}
        return None


class Subscriber:
    """Receives a monitor's messages as dictionaries, and follows it through restarts.

    Receive from one thread only; the commands may be given from any. Each returns False if the monitor
    did not confirm it within a second.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        topics: Iterable[str] = ("state", "event"),
        *,
        control: str | None = None,
        key: str | Path | None = None,
        server_key: str | Path | None = None,
    ) -> None:
        self.endpoint = checked_endpoint(endpoint)
        self._control = checked_endpoint(control or control_beside(self.endpoint))
        self._topics = {topics} if isinstance(topics, str) else set(topics)
        if unknown := self._topics - {*TOPICS, WAVEFORM, DISPLAY}:
            raise DrowsymonError(f"No topic {unknown.pop()!r}. There are: {', '.join([*TOPICS, WAVEFORM])}.")
        if bool(key) != bool(server_key):
            raise DrowsymonError(
                "Give --key (your .key_secret) and --server-key (the monitor's .key) together."
            )
        self._keys = (key, server_key) if key and server_key else None
        socket = self._connect(zmq.SUB, self.endpoint)
        for topic in self._topics | {"state"}:  # states are the monitor's heartbeat
            socket.subscribe(topic)
        self._inbox = Inbox(socket)
        self._close = weakref.finalize(self, self._inbox.close)
        self._close.atexit = False
        self._told: Message = {}  # the warning that the reader last heard of

    def _connect(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger, socket.maxmsgsize, socket.ipv6 = 0, MAX_MESSAGE_BYTES, "[" in endpoint
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 5000  # a pulled cable closes no connection
        socket.rcvhwm = 0  # the inbox bounds it instead
        try:
            if self._keys:
                use_own_key(socket, self._keys[0])
                socket.curve_serverkey = load_key(self._keys[1])[0]
            socket.connect(endpoint)
        except (DrowsymonError, zmq.ZMQError) as error:
            socket.close()
            raise DrowsymonError(f"Cannot connect to {endpoint}: {error}") from error
        return socket

    @property
    def silence(self) -> float:
        """Seconds since the last `state`. At 2 or more, treat the monitor as failed, never as awake."""
        return time.monotonic() - self._inbox.heard

    def receive(self, timeout: float = SILENCE_SECONDS) -> Message | None:
        """The next message, or None if there is none within `timeout` seconds.

        A reader who is over 2 s behind gets the events it has missed, but of the states only the newest.
        """
        deadline = time.monotonic() + timeout
        while message := self._inbox.take(deadline - time.monotonic()):
            if message["type"] == "state":
                self._told = {key: message[key] for key in ("run", "warning") if message.get("warning")}
            if message["type"] in self._topics:
                return message
            if time.monotonic() > deadline:
                break
        return None

    def __iter__(self) -> Iterator[Message]:
        """Messages for ever; and every 2 s of silence, {"type": "event", "event": "monitor_silent"}."""
        silences = SilenceEvents()
        while True:
            if message := self.receive(0.1):
                yield message
            if event := silences.due(self.silence):
                yield event

    def acknowledge(self) -> bool:
        """Tell the monitor that the driver has answered the last warning that was received here.

        False if a newer one has begun since, which then goes on sounding.
        """
        asked = time.monotonic()
        if obeyed := self._obeys("acknowledge", **self._told):
            self._inbox.answered = asked
        return obeyed

    def recalibrate(self) -> bool:
        return self._obeys("recalibrate")

    def pause(self, seconds: float) -> bool:
        """The vehicle stands: for up to 900 s, warnings count as acknowledged. A new call renews it."""
        return self._obeys("pause", seconds=checked_pause(seconds))

    def resume(self) -> bool:
        return self._obeys("resume")

    def mark(self, label: str) -> bool:
        """A marker at this moment."""
        return self._obeys("mark", label=checked_label(label))

    def cue(self, name: str) -> bool:
        """A step of a fitting; see `Engine.cue`."""
        return self._obeys("cue", cue=checked_cue(name))

    def speed(self, kmh: float) -> bool:
        """The vehicle's speed. It is unknown again after 10 s without a new one."""
        return self._obeys("speed", kmh=checked_speed(kmh))

    def _obeys(self, command: str, **fields: object) -> bool:
        return self.request(command, **fields)["ok"] is True

    def request(self, command: str, /, **fields: object) -> Message:
        """Any command of the protocol. Returns the monitor's reply, which has `ok`, and `error` if not."""
        # A socket for each request: one left queued would silence a later alarm, when the monitor is back.
        with self._connect(zmq.REQ, self._control) as socket:
            socket.send(msgspec.json.encode({**fields, "command": command}))
            with suppress(ValueError, KeyError, RecursionError, msgspec.MsgspecError):
                if socket.poll(_REPLY_MS):
                    reply = msgspec.json.decode(socket.recv(), type=Message)
                    error = reply["ok"] is not True and (str(reply["error"]) or "The monitor refused.")
                    return {"ok": False, "error": error} if error else reply
        return {"ok": False, "error": NO_ANSWER}

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
