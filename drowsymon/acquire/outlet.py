"""Plays a source as an LSL outlet: a fake headset."""

import hashlib
import socket
import threading
from typing import Any

import numpy as np

from drowsymon.acquire.lsl_ports import new_outlet
from drowsymon.acquire.source import Source
from drowsymon.stream import Gap, StreamInfo

_PACKET_SECONDS = 0.04
_LINGER_SECONDS = 1.0  # closing an outlet discards what its readers have not fetched


def open_outlet(pylsl: Any, name: str, info: StreamInfo, playing: str = "", network: bool = False) -> Any:
    """Its id stays the same from start to start, so that a monitor takes it for the same headset."""
    identity = hashlib.sha256(repr((socket.gethostname(), name, playing)).encode()).hexdigest()[:12]
    stream = pylsl.StreamInfo(name, "EEG", len(info.channels), info.rate, "double64", f"drowsymon-{identity}")
    channels = stream.desc().append_child("channels")
    for label in info.channels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "microvolts")
    stream.desc().append_child("acquisition").append_child_value("manufacturer", info.device)
    return new_outlet(pylsl, stream, network)


def play(
    pylsl: Any,
    source: Source,
    name: str,
    stop: threading.Event,
    wait: bool = True,
    playing: str = "",
    network: bool = False,
) -> None:
    """Stamps follow the recording's own time at any speed, so a reader sees its gaps and no others."""
    info = source.open()
    outlet = open_outlet(pylsl, name, info, playing, network)
    while wait and not stop.is_set() and not outlet.wait_for_consumers(0.1):
        pass
    start, position = pylsl.local_clock(), 0
    while not stop.is_set() and (items := source.read(round(_PACKET_SECONDS * info.rate))) is not None:
        for item in items:
            if isinstance(item, Gap):
                position += round(item.seconds * info.rate)
            elif isinstance(item, np.ndarray):
                position += len(item)
                outlet.push_chunk(item, start + (position - 1) / info.rate)
    stop.wait(_LINGER_SECONDS)
