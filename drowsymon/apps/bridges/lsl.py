"""Publishes state changes as LSL markers and the score as an LSL stream, for simulator labs."""

import math
import threading
from typing import Any

from drowsymon.protocol.messages import SILENCE_SECONDS
from drowsymon.protocol.subscriber import Subscriber

_WAIT_SECONDS = 0.25


def bridge_to_lsl(pylsl: Any, subscriber: Subscriber, name: str, stop: threading.Event) -> None:
    """The marker is the new state, `unresponsive` after `critical`, or `fault` when the monitor falls silent.
    An unknown score is NaN. Scores declare no rate: they come with the states, faster in a fast replay."""
    markers = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{name}-state", "Markers", 1, 0, "string", f"{name}-state")
    )
    about = pylsl.StreamInfo(f"{name}-score", "Drowsiness", 1, 0, "float32", f"{name}-score")
    about.desc().append_child("channels").append_child("channel").append_child_value("label", "score")
    scores = pylsl.StreamOutlet(about)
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
