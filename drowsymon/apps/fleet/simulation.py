"""Simulated cabs, to show and to load the dispatcher's page. They follow a script, and judge no signal."""

import os
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
import numpy as np
from paho.mqtt.client import MQTTMessage

from drowsymon.alert.state_outbox import StateOutbox
from drowsymon.apps.bridges.broker import Broker, BrokerLink
from drowsymon.apps.bridges.records import DAY_HOURS, SHIFT_HOURS, ShiftReport
from drowsymon.apps.fleet.store import Store
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import WARNINGS, Message, StandingPrompt
from drowsymon.protocol.warning_list import WarningList

_CYCLE = 240  # seconds
# From which second of its cycle a cab is in which state, and why. They are dealt out in turn.
_STORIES: tuple[tuple[tuple[int, str, str], ...], ...] = (
    ((0, "awake", ""), (8, "drowsy", "microsleep"), (12, "critical", "eyes_shut"), (40, "awake", "")),
    ((0, "awake", ""), (5, "drowsy", "alpha_rise"), (60, "awake", "")),
    ((0, "awake", ""), (10, "no_signal", "not_eeg"), (70, "silent", ""), (130, "calibrating", "")),
    *[((0, "awake", ""),)] * 7,
)
_ANSWER_SECONDS = 4
_WITH_A_PAST = 1000


class _Cab:
    def __init__(self, number: int) -> None:
        self.name, self.driver = f"sim-{number + 1:02}", f"Simulated driver {number + 1}"
        self._story, self._ahead = _STORIES[number % len(_STORIES)], 97 * (number // len(_STORIES))
        self._outbox, self._warnings = StateOutbox(), WarningList(20)
        self._prompted = 0.0

    def prompt(self, prompt: StandingPrompt) -> None:
        self._outbox.surroundings.prompt, self._prompted = prompt, self._outbox.t

    def second(self) -> Iterator[tuple[str, Message]]:
        outbox = self._outbox
        outbox.t += 1
        _, state, reason = max(step for step in self._story if step[0] <= (outbox.t + self._ahead) % _CYCLE)
        if state == "silent":
            return
        if (prompt := outbox.surroundings.prompt) and outbox.t >= self._prompted + _ANSWER_SECONDS:
            outbox.surroundings.prompt = None
            outbox.event("prompt_ended", **prompt, answer="yes")
        if state in WARNINGS:
            outbox.tire(microsleep=outbox.t % 16 == 0, signs=[reason])
        outbox.state({
            "state": state, "signal": "lost" if state == "no_signal" else "good", "score": None,
            "reasons": ([reason] if reason else []), "evidence": {}, "calibration": 1.0,
            "acknowledged": False, "faults": [], "cue": None,
            "sight": {"blinks": True, "shut_eyes": True, "fitted": True, "refit": False, "text": ""},
        })  # fmt: skip
        messages: list[Message] = [
            message | {"time": time.time(), "driver": self.driver} for message in outbox.take()
        ]
        for message in messages:
            self._warnings.add(message)
            yield message["type"], message
        if len(messages) > 1 and self._warnings.records:
            records = [msgspec.structs.asdict(r) | {"driver": self.driver} for r in self._warnings.records]
            yield "warnings", {"warnings": records}


def simulate(broker: Broker, count: int, stop: threading.Event) -> None:
    """Nothing is retained, so that no simulated cab outlasts this on a real broker."""
    cabs = {cab.name: cab for cab in map(_Cab, range(count))}

    def subscribe() -> None:
        link.client.subscribe(f"{broker.prefix}/+/prompt")

    def hear(_client: Any, _data: Any, message: MQTTMessage) -> None:
        with suppress(KeyError, msgspec.MsgspecError):
            cabs[message.topic.split("/")[-2]].prompt(
                msgspec.json.decode(message.payload, type=StandingPrompt)
            )

    link = BrokerLink(broker, lambda _: None, subscribe)
    link.client.on_message = hear
    link.start()
    due = time.monotonic()
    while not stop.is_set():
        for cab in cabs.values():
            due = max(due + 1 / count, time.monotonic() - 1)
            if (wait := due - time.monotonic()) > 0.01 and stop.wait(wait):
                break
            for topic, message in cab.second():
                link.client.publish(
                    f"{broker.prefix}/{cab.name}/{topic}", msgspec.json.encode(message | {"simulated": True})
                )
    link.stop()


def invent_a_past(store: Store, count: int, days: int = 30) -> None:
    """A shift a day for each cab, with more warnings in the small hours and late in a shift."""
    rng, now = np.random.default_rng(0), time.time()
    for cab in map(_Cab, range(min(count, _WITH_A_PAST))):
        first, proneness, unseen = rng.choice([5, 6, 8, 14, 22]), rng.lognormal(0, 0.4), rng.beta(1.2, 25)
        for day in range(days):
            into = np.arange(rng.integers(6, 11))
            of_day = (first + into) % DAY_HOURS
            night = np.exp(-((((of_day + 8) % DAY_HOURS - 12) / 2.5) ** 2))
            warnings = rng.poisson(proneness * (0.4 + 0.01 * into**2 + 1.2 * night))
            hours = np.c_[
                np.full((len(into), 2), [3600, 3600 * unseen]), warnings, rng.binomial(warnings, 0.15)
            ]
            by_day, by_shift = np.zeros((DAY_HOURS, 4)), np.zeros((SHIFT_HOURS, 4))
            by_day[of_day] = by_shift[into] = hours
            began = now - 86400 * (day + 0.5)
            store.add_shift(
                cab.name, ShiftReport(str(day), began, cab.driver, by_day.tolist(), by_shift.tolist())
            )


@contextmanager
def local_broker() -> Iterator[Broker]:
    """A Mosquitto on a free port. Without a configuration it listens on loopback only."""
    if not (program := shutil.which("mosquitto", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/sbin")):
        raise DrowsymonError("--simulate needs a broker. Install Mosquitto, or name one with --broker.")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    quiet = subprocess.DEVNULL
    with subprocess.Popen([program, "-p", str(port)], stdout=quiet, stderr=quiet) as process:
        try:
            for _ in range(100):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield Broker(port=port)
        finally:
            process.terminate()
