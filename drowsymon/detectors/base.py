"""The protocol that all detectors share: frames in, readings out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from drowsymon.dsp.resample import TICK
from drowsymon.eyes.events import Eyes
from drowsymon.stream import Floats

# What a detector learned about one driver. It goes into the profile, so it is plain JSON.
Baseline = dict[str, list[float]]

DELTA, THETA, ALPHA, BETA, GAMMA, PEAK = range(6)  # the entries of `Eeg.logs`
FAST, SLOW = 6.0, 12.0  # seconds of smoothing: for shut eyes, and for sleep
LARGEST_Z = 6.0


@dataclass(slots=True)
class Eeg:
    """The `eeg` role at one tick."""

    window: Floats  # the last 3 s at 100 Hz
    posterior: Floats  # that, and in a second row the second posterior channel if there is one
    density: Floats  # at 0, 1 .. 45 Hz
    logs: list[float]  # natural logarithms of the band powers, and of the strongest 2 Hz of alpha
    second: list[float] | None  # the same for a second posterior channel
    clean: bool  # no blink or jolt stands out of it
    frontal: bool
    described: Floats  # for the fusion: see `inputs.describe`
    front: bool  # the eye channel adds a view of the EEG

    @property
    def views(self) -> tuple[bool, bool, bool]:
        """Which of `inputs.VIEWS` are there."""
        return True, self.second is not None, self.front


@dataclass(slots=True)
class Frame:
    """One tick. A role that is missing, or cannot be trusted just now, is None."""

    tick: int
    eeg: Eeg | None
    eyes: Eyes | None

    @property
    def t(self) -> float:
        return self.tick * TICK


class Lids(NamedTuple):
    shut_for: float = 0.0  # seconds of the closure under way
    shut_odds: float = 0.0  # log odds that it is one
    blinking: bool = False


class Reading(NamedTuple):
    """Either `inputs`, which the fusion weighs, or the detector's own `evidence` from 0 to 1.

    Evidence of 0.5 is the method's own threshold. `cues` are smoothed signs of drowsiness, for the
    `features` message and for models of format 1.
    """

    inputs: Sequence[float] | Floats = ()
    cues: Sequence[float] = ()
    evidence: float | None = None
    reason: str = ""
    lids: Lids | None = None


class Detector:
    """`update` is called only while the detector's role is there. Override what you need."""

    role: ClassVar[Literal["eeg", "eog"]] = "eeg"
    cue_names: ClassVar[tuple[str, ...]] = ()

    def preview(self, windows: Floats, first_tick: int) -> None:
        """The `eeg` windows of the ticks about to come, for work that is cheaper in one batch."""

    def update(self, frame: Frame) -> Reading | None:
        """None while the detector has nothing to say."""
        raise NotImplementedError

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        """A baseline from frames of the alert driver."""
        return {}

    def accepts(self, baseline: Baseline) -> bool:
        """False for a stored baseline that has to be learned again."""
        return True

    def use(self, baseline: Baseline) -> None:
        """Judge against this baseline from now on. An empty one means that there is none."""

    def values(self) -> dict[str, float]:
        """Raw values for the `features` message."""
        return {}


class Smoother:
    """Exponential means that start at neutral values, so that no first window can raise a warning."""

    def __init__(self, seconds: Sequence[float], neutral: Sequence[float]) -> None:
        self._gains = [TICK / span for span in seconds]
        self.values = list(neutral)

    def add(self, *values: float) -> list[float]:
        self.values = [
            old + gain * (new - old) for old, gain, new in zip(self.values, self._gains, values, strict=True)
        ]
        return self.values


def clean_eeg(frames: Sequence[Frame]) -> list[Eeg]:
    """The clean windows; but all of them for a driver who blinks through nearly every one."""
    windows = [frame.eeg for frame in frames if frame.eeg]
    clean = [eeg for eeg in windows if eeg.clean]
    return clean if len(clean) >= len(windows) / 5 else windows


def is_muscle(logs: Sequence[float], usual: Sequence[float]) -> bool:
    """Muscle lifts the whole spectrum, gamma most. The alpha that comes with it is not drowsiness."""
    rise = logs[GAMMA] - usual[GAMMA]
    return rise > 0.7 and rise > 0.8 * (logs[ALPHA] - usual[ALPHA])


def bounded(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


def sigmoid(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)  # which, unlike exp, cannot overflow


def against(value: float, threshold: float) -> float:
    """Evidence from a positive value that is 0.5 at the threshold."""
    return value * value / (value * value + threshold * threshold)
