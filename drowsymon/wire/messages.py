"""The messages, as the plain dictionaries they are on the wire. The JSON Schema is made from these."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec
from msgspec import Meta

VERSION: Literal[1] = 1
State = Literal["calibrating", "awake", "drowsy", "critical", "no_signal"]
Signal = Literal["good", "degraded", "lost"]
Share = Annotated[float, Meta(ge=0, le=1)]
TOPICS = ("state", "event", "features")
WAVEFORM = "waveform"
WARNINGS = ("drowsy", "critical")
SILENCE_SECONDS = 2.0  # with no `state` for this long, a client must raise a fault
MAX_MESSAGE_BYTES = 1 << 20

Message = dict[str, Any]


class Envelope(TypedDict):
    v: Literal[1]
    run: str
    seq: Annotated[int, Meta(ge=0)]
    t: float
    time: NotRequired[float]


class Fault(TypedDict):
    channel: str | None
    cause: str
    advice: str


class StateMessage(Envelope):
    """Whole every time: four times a second of signal, and at least twice a wall-clock second."""

    type: Literal["state"]
    state: State
    signal: Signal
    score: Share | None
    reasons: list[str]
    evidence: dict[str, Share]
    calibration: Share
    acknowledged: bool
    faults: list[Fault]


class EventMessage(Envelope):
    """Something that happened once. Ignore events you do not know."""

    type: Literal["event"]
    event: str
    onset: NotRequired[float]
    duration: NotRequired[float]
    measures: NotRequired[dict[str, float]]
    state: NotRequired[State]
    previous: NotRequired[State | None]
    reasons: NotRequired[list[str]]
    cause: NotRequired[str]
    text: NotRequired[str]


class FeaturesMessage(Envelope):
    """Once a second: the channels in use, band powers, blink statistics and detectors' raw values."""

    type: Literal["features"]
    eeg: str | None
    eog: str | None
    bands: dict[str, float]
    blinks: dict[str, float]
    detectors: dict[str, dict[str, float]]


class WaveformMessage(Envelope):
    """For displays, and only made while someone subscribes: the tick that ends at `t`, 1-43 Hz."""

    type: Literal["waveform"]
    rate: float
    delay: float
    eeg: list[float]
    eog: list[float]
    spectrum: list[float]
    channels: list[str]


class ControlRequest(msgspec.Struct):
    """Sent to the control socket, which answers {"ok": true} or {"ok": false, "error": "..."}."""

    command: Literal["acknowledge", "recalibrate", "ping"]


def rounded(values: dict[str, float]) -> dict[str, float]:
    # Three times as fast as round(value, 3), and this is the busiest line of a long analysis.
    return {name: (value * 1000 + 0.5) // 1 / 1000 for name, value in values.items()}


def schema() -> dict[str, Any]:
    types = (StateMessage, EventMessage, FeaturesMessage, WaveformMessage)
    references, definitions = msgspec.json.schema_components([*types, ControlRequest])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"drowsymon messages, version {VERSION}",
        "oneOf": list(references[: len(types)]),
        "$defs": definitions,
    }
