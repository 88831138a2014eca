"""Carries one vehicle's states and warnings to an MQTT broker."""

import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from drowsymon.errors import DrowsymonError
from drowsymon.wire.messages import SILENCE_SECONDS, VERSION, Message
from drowsymon.wire.security import is_loopback
from drowsymon.wire.subscriber import Subscriber

_REFRESH_SECONDS = 1.0
_KEEPALIVE_SECONDS = 5
_QUEUED_EVENTS = 1000


@dataclass(frozen=True)
class Broker:
    host: str = "127.0.0.1"
    port: int | None = None
    username: str | None = None
    password: str | None = None
    tls: bool = False
    ca_file: Path | None = None
    insecure: bool = False


def _fault(reason: str) -> Message:
    return {
        "v": VERSION,
        "type": "state",
        "state": "no_signal",
        "signal": "lost",
        "score": None,
        "reasons": [reason],
        "unanswered": 0.0,
        "unresponsive": False,
        "tiredness": None,
    }


class MqttBridge:
    """PREFIX/VEHICLE/state is retained. The last will overwrites it, so a dead vehicle never stays awake."""

    def __init__(self, broker: Broker, vehicle: str, prefix: str, say: Callable[[str], None]) -> None:
        if not re.fullmatch(r"[^/+#\s\0]+", vehicle) or not re.fullmatch(r"[^+#\0]+", prefix):
            raise DrowsymonError("--vehicle cannot hold '/', '+', '#' or spaces, nor --prefix '+' or '#'.")
        tls = broker.tls or broker.ca_file is not None
        if not (tls or broker.insecure or is_loopback(broker.host)):
            raise DrowsymonError(
                f"{broker.host} is another machine, and this is personal data. Add --tls, or --insecure."
            )
        self._topic, self._say, self._said = f"{prefix}/{vehicle}", say, ""
        self._due = 0.0
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id=f"drowsymon-{vehicle}")
        if tls:
            try:
                client.tls_set(str(broker.ca_file) if broker.ca_file else None)
            except OSError as error:
                raise DrowsymonError(
                    f"Cannot read certificates from {broker.ca_file}. It must be a PEM file."
                ) from error
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        client.will_set(
            f"{self._topic}/state", msgspec.json.encode(_fault("bridge_offline")), qos=1, retain=True
        )
        client.reconnect_delay_set(1, 8)
        client.max_queued_messages_set(_QUEUED_EVENTS)
        client.on_connect = self._connected
        client.on_connect_fail = lambda *_: self._report(
            "Cannot reach the broker, or its certificate is not trusted."
        )
        client.on_disconnect = self._disconnected
        try:
            client.connect_async(broker.host, broker.port or (8883 if tls else 1883), _KEEPALIVE_SECONDS)
        except ValueError as error:
            raise DrowsymonError(f"Bad --host or --port: {error}") from error

    def _report(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._say(text)

    def _connected(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._report(f"The broker refused the connection: {reason}." if reason.is_failure else "Connected.")
        self._due = 0.0

    def _disconnected(self, *_: Any) -> None:
        if self._said == "Connected.":
            self._report("Lost the broker; reconnecting.")

    def run(self, subscriber: Subscriber, stop: threading.Event) -> None:
        self._client.loop_start()
        state: Message | None = None
        sent = None
        while not stop.is_set():
            message = subscriber.receive(0.2)
            if message and message["type"] == "state":
                state = message
            elif message and message.get("event") != "blink":
                self._client.publish(f"{self._topic}/event", msgspec.json.encode(message), qos=1)
            if subscriber.silence >= SILENCE_SECONDS:
                state = _fault("monitor_silent")
            if state and (
                (gist := (state["state"], state["signal"], state.get("unresponsive"))) != sent
                or time.monotonic() >= self._due
            ):
                # Not queued while offline: a late state is a wrong one, and the next is a second away.
                self._client.publish(f"{self._topic}/state", msgspec.json.encode(state), retain=True)
                sent, self._due = gist, time.monotonic() + _REFRESH_SECONDS
        self._said = ""
        self._client.publish(
            f"{self._topic}/state", msgspec.json.encode(_fault("bridge_offline")), retain=True
        )
        self._client.disconnect()
        # A connection attempt can hang for longer than a stop may take.
        stopper = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopper.start()
        stopper.join(1.0)
