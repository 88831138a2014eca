"""Publishes state changes as LSL markers and the score as an LSL stream, for simulator labs."""

import math
import threading
from typing import Any

from drowsymon.acquire.lsl_ports import new_outlet
from drowsymon.protocol.messages import SILENCE_SECONDS
from drowsymon.protocol.subscriber import Subscriber

_WAIT_SECONDS = 0.25


def open_outlets(pylsl: Any, name: str, network: bool) -> tuple[Any, Any]:
    """Of states, and of scores. Those declare no rate: they come with the states, faster in a fast replay."""
    states = pylsl.StreamInfo(f"{name}-state", "Markers", 1, 0, "string", f"{name}-state")
    scores = pylsl.StreamInfo(f"{name}-score", "Drowsiness", 1, 0, "float32", f"{name}-score")
    scores.desc().append_child("channels").append_child("channel").append_child_value("label", "score")
    return new_outlet(pylsl, states, network), new_outlet(pylsl, scores, network)


def bridge_to_lsl(subscriber: Subscriber, markers: Any, scores: Any, stop: threading.Event) -> None:
    """The marker is the new state, `unresponsive` after `critical`, or `fault` when the monitor falls silent.
    An unknown score is NaN."""
    marked: list[str] = []
    while not stop.is_set():
        if message := subscriber.receive(_WAIT_SECONDS):
            state, score = message["state"], message["score"]
        elif subscriber.silence >= SILENCE_SECONDS:
            state, score = "fault", None
        else:
            continue
        scores.push_sample([math.nan if score is None else score])
        now = [state, *(["unresponsive"] if message and message["unresponsive"] else [])]
        for marker in (marker for marker in now if marker not in marked):
            markers.push_sample([marker])
        # A recorder that joins later still needs to learn the present state.
        marked = now if markers.have_consumers() else []
