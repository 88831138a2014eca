"""What cabs send, as far as the dispatcher reads it. Whatever else the broker brings is dropped."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from drowsymon.protocol.messages import PromptId, Signal, State

MOST_BYTES = 1 << 16
LONGEST_NAME = 100
Name = Annotated[str, Meta(max_length=LONGEST_NAME)]
Reasons = Annotated[list[Name], Meta(max_length=32)]
Seconds = Annotated[float, Meta(ge=0, le=1e10)]
Number = Annotated[int, Meta(ge=0, le=2**53)]


class ShownPrompt(msgspec.Struct):
    id: PromptId


class StateReport(msgspec.Struct):
    state: State
    signal: Signal
    v: Literal[1] = 1
    run: Name = ""  # empty where the bridge speaks for a silent monitor, or the broker for a dead bridge
    reasons: Reasons = []
    acknowledged: bool = False
    paused: bool = False
    warning: Number | None = None
    unresponsive: bool = False
    tiredness: Annotated[int, Meta(ge=0, le=3)] | None = None
    driver: Name | None = None
    prompt: ShownPrompt | None = None


class EventReport(msgspec.Struct):
    event: Name
    run: Name
    t: Seconds
    time: Seconds | None = None
    state: State | None = None
    previous: State | None = None
    reasons: Reasons = []
    id: PromptId | None = None
    answer: Literal["yes", "no"] | None = None


class WarningReport(msgspec.Struct):
    run: Name
    onset: Seconds
    time: Seconds | None
    state: Literal["drowsy", "critical"]
    reasons: Reasons
    driver: Name | None = None
    seconds: Seconds | None = None
    answer: Literal["acknowledged", "paused"] | None = None
    answered_after: Seconds | None = None
    unresponsive: bool = False


class WarningsReport(msgspec.Struct):
    warnings: Annotated[list[WarningReport], Meta(max_length=200)]


Report = StateReport | EventReport | WarningsReport
_DECODERS: dict[str, Any] = {
    "state": msgspec.json.Decoder(StateReport),
    "event": msgspec.json.Decoder(EventReport),
    "warnings": msgspec.json.Decoder(WarningsReport),
}
TOPICS = tuple(_DECODERS)


def decoded(vehicle: str, topic: str, payload: bytes | bytearray) -> Report | None:
    """None for whatever is malformed or too large."""
    if not 0 < len(vehicle) <= LONGEST_NAME or len(payload) > MOST_BYTES:
        return None
    try:
        report: Report = _DECODERS[topic].decode(payload)
    except (KeyError, ValueError, RecursionError, msgspec.MsgspecError):
        return None
    return report
