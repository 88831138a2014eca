"""What `evaluate`, `tune` and `train` attach to an engine to measure it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Probe:
    shift: float = 0.0  # logits by which every threshold is lowered
    on_logits: Callable[[list[float]], None] | None = (
        None  # gets each tick's number, and a logit for each sign
    )
