"""Publishes state changes as LSL markers and the score as an LSL stream, for simulator labs."""

import math
import threading
from typing import Any

from drowsymon.wire.messages import SILENCE_SECONDS
from drowsymon.wire.subscriber import Subscriber

_RATE = 4.0


def bridge_to_lsl(pylsl: Any, subscriber: Subscriber, name: str, stop: threading.Event) -> None:
    """The marker is the new state, or `fault` when the monitor falls silent. An unknown score is NaN."""
    markers = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{name}-state", "Markers", 1, 0, "string", f"{name}-state")
    )
    about = pylsl.StreamInfo(f"{name}-score", "Drowsiness", 1, _RATE, "float32", f"{name}-score")
    about.desc().append_child("channels").append_child("channel").append_child_value("label", "score")
    scores = pylsl.StreamOutlet(about)
    marked = None
    while not stop.is_set():
        if message := subscriber.receive(1 / _RATE):
            state, score = message["state"], message["score"]
        elif subscriber.silence >= SILENCE_SECONDS:
            state, score = "fault", None
        else:
            continue
        scores.push_sample([math.nan if score is None else score])
        if state != marked:
            markers.push_sample([state])
        # A recorder that joins later still needs to learn the present state.
        marked = state if markers.have_consumers() else None
