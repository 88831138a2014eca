"""Carries one vehicle's states and warnings to an MQTT broker, and the dispatcher's prompts back."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessage

from drowsymon.apps.bridges.broker import Broker, BrokerLink
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import SILENCE_SECONDS, VERSION, Message, StandingPrompt, unknown_state
from drowsymon.protocol.subscriber import NO_ANSWER, Subscriber

_REFRESH_SECONDS = 1.0
_QUEUED_EVENTS = 1000
_KEPT_WARNINGS = 100
_MOST_PROMPT_BYTES = 256
_CHANGING_WARNINGS = ("state_change", "acknowledged", "unresponsive")


class MqttBridge:
    """PREFIX/VEHICLE/state is retained. The last will overwrites it, so a dead vehicle never stays awake."""

    def __init__(self, broker: Broker, vehicle: str, say: Callable[[str], None]) -> None:
        if not re.fullmatch(r"[^/+#\s\0]+", vehicle):
            raise DrowsymonError("--vehicle cannot hold '/', '+', '#' or spaces.")
        self.driver: str | None = None
        self._topic = f"{broker.prefix}/{vehicle}"
        self._link = BrokerLink(broker, f"drowsymon-{vehicle}", say, self._connected)
        self._client = client = self._link.client
        offline = msgspec.json.encode(unknown_state("bridge_offline"))
        client.will_set(f"{self._topic}/state", offline, qos=1, retain=True)
        client.max_queued_messages_set(_QUEUED_EVENTS)
        client.on_message = self._note_prompt
        self._due = 0.0
        self._prompt: StandingPrompt | None = None
        self._warnings: dict[tuple[str, float], Message] = {}
        self._published: list[Message] = []
        self._warnings_changed = True

    def _connected(self) -> None:
        self._client.subscribe(f"{self._topic}/prompt", qos=1)
        self._due, self._published, self._warnings_changed = 0.0, [], True

    def _note_prompt(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        """All that the broker can do to a cab: choose one of the fixed prompts. A retained one is old."""
        if not message.retain and len(message.payload) <= _MOST_PROMPT_BYTES:
            with suppress(ValueError, RecursionError, msgspec.MsgspecError):
                self._prompt = msgspec.json.decode(message.payload, type=StandingPrompt)

    def run(
        self, subscriber: Subscriber, stop: threading.Event, progress: Callable[[], None] = lambda: None
    ) -> None:
        self._link.start()
        state: Message = {}
        sent = None
        while not stop.is_set():
            progress()
            message = subscriber.receive(0.2)
            if message and message["type"] == "state":
                self._warnings_changed |= message["run"] != state.get("run")
                state = message
            elif message and message.get("event") != "blink":
                self._publish("event", message, qos=1)
                if message.get("event") in _CHANGING_WARNINGS:
                    self._share_warnings(subscriber)
            if subscriber.silence >= SILENCE_SECONDS:
                state = unknown_state("monitor_silent")
            gist = [state.get(key) for key in ("state", "signal", "unresponsive")]
            if state and (gist != sent or time.monotonic() >= self._due):
                # Not queued while offline: a late state is a wrong one, and the next is a second away.
                self._publish("state", state | {"driver": self.driver}, retain=True)
                sent, self._due = gist, time.monotonic() + _REFRESH_SECONDS
                prompt, self._prompt = self._prompt, None
                if prompt and "run" in state:
                    subscriber.request("prompt", id=prompt["id"], prompt=prompt["prompt"])
                if self._warnings_changed and "run" in state:
                    self._share_warnings(subscriber)
        self._publish("state", unknown_state("bridge_offline") | {"driver": self.driver}, retain=True)
        self._link.stop()

    def _publish(self, topic: str, message: Message, qos: int = 0, retain: bool = False) -> None:
        self._client.publish(f"{self._topic}/{topic}", msgspec.json.encode(message), qos, retain)

    def _share_warnings(self, subscriber: Subscriber) -> None:
        """The monitor's own list, which includes those that this bridge or the broker was not there for."""
        reply = subscriber.request("warnings")
        self._warnings_changed = reply.get("error") == NO_ANSWER
        for record in reply.get("warnings", ()):
            key = record["run"], record["onset"]
            self._warnings[key] = {"driver": self.driver} | self._warnings.get(key, {}) | record
        self._warnings = dict(list(self._warnings.items())[-_KEPT_WARNINGS:])
        if self._link.connected and (records := list(self._warnings.values())) != self._published:
            self._published = records
            self._publish("warnings", {"v": VERSION, "type": "warnings", "warnings": records}, 1, True)
