"""Internal: what a stream is, whether it comes from a device or from a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drowsymon.errors import DrowsymonError

Floats = NDArray[np.float64]

MAX_CHANNELS = 512
MIN_RATE = 100.0
MAX_RATE = 16384.0
_RATE_TOLERANCE = 0.98  # a rate measured from time stamps can fall just short of the nominal one

# From one sample to the next EEG moves by some microvolts, and the units lie a factor of 1000 apart.
_VOLT_STEP, _MILLIVOLT_STEP, _NANOVOLT_STEP = 1e-4, 0.05, 500.0
_MICROVOLTS_PER = {
    "v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3,
    "uv": 1.0, "\u03bcv": 1.0, "microvolt": 1.0,
}  # fmt: skip


@dataclass(frozen=True)
class StreamInfo:
    """Names and rate of a stream. `aliases` are second names, such as a file's own column names."""

    channels: tuple[str, ...]
    rate: float
    device: str = ""
    aliases: tuple[str, ...] = ()

    def once_called(self, labels: Iterable[str]) -> "StreamInfo":
        """With these as its aliases, if it was renamed."""
        aliases = tuple(labels)
        return self if aliases == self.channels else replace(self, aliases=aliases)

    def check_limits(self) -> None:
        if not 1 <= len(self.channels) <= MAX_CHANNELS:
            raise DrowsymonError(f"{len(self.channels)} channels: give between 1 and {MAX_CHANNELS}.")
        if not MIN_RATE * _RATE_TOLERANCE <= self.rate <= MAX_RATE:
            raise DrowsymonError(
                f"The rate is {self.rate:g} Hz, but raw EEG at {MIN_RATE:g} to {MAX_RATE:g} Hz is needed."
            )


@dataclass(frozen=True)
class Gap:
    """Stream time that passed without samples."""

    seconds: float
    cause: str = "lost_samples"
    skipped: Floats | None = field(default=None, compare=False)  # samples too stale to judge, but recorded


@dataclass(frozen=True)
class Notice:
    """Something the user should be told about the source or the recording."""

    code: str
    text: str


@dataclass(frozen=True)
class Command:
    """A user's request. Recordings keep them, so that a replay reaches the states of the live run."""

    name: Literal["acknowledge", "recalibrate", "cue", "pause", "off_duty", "resume"]
    argument: str = ""  # the cue's name, the pause's seconds, or why it ends

    def __str__(self) -> str:
        return f"{self.name}: {self.argument}" if self.argument else self.name


@dataclass(frozen=True)
class Marker:
    """Something that an experimenter noted, `ago` seconds before the newest sample. It is never judged by."""

    text: str
    ago: float = 0.0
    duration: float = 0.0


@dataclass(frozen=True)
class Clock:
    """The time of the newest sample on this machine's LSL clock, by which other streams can be aligned."""

    lsl_time: float


# Samples are microvolts, one row a sample and one column a channel; NaN is a missing value.
Item = Floats | Gap | Notice | Command | Marker | Clock


def microvolts_per(unit: str) -> float | None:
    """The factor from `unit` to microvolts, or None if it is no unit of voltage."""
    return _MICROVOLTS_PER.get(unit.strip().casefold().removesuffix("s"))


def _typical_step(samples: Floats) -> float:
    """0 while they do not vary."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples, axis=0))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if steps.size else 0.0


def guess_unit(samples: Floats) -> str | None:
    """The unit of EEG that states none, or None while the samples do not vary."""
    if not (step := _typical_step(samples)):
        return None
    return "V" if step < _VOLT_STEP else "mV" if step < _MILLIVOLT_STEP else "uV"


def unit_doubts(microvolts: Floats) -> list[str]:
    """A note, if these samples are far from the size of EEG."""
    if not (step := _typical_step(microvolts)) or _MILLIVOLT_STEP <= step < _NANOVOLT_STEP:
        return []
    times = "thousand" if _VOLT_STEP <= step < 1000 * _NANOVOLT_STEP else "million"
    off = f"about a {times} times too {'small' if step < 1 else 'large'} for EEG"
    return [f"The values are {off}, so their unit is probably wrong. Give the true one with --units."]
