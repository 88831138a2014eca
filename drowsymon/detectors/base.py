"""The protocol that all detectors share: a run of ticks in, readings out.

A detector is of one of two kinds. A `Weighed` one gives numbers for the fusion network to weigh. A
`TickByTick` one comes to a sign of its own, from 0 to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

from drowsymon.baselines import Baseline
from drowsymon.config import Config
from drowsymon.eyes.events import Eyes, Tracker
from drowsymon.frontend.spectra import Spectra, stacked
from drowsymon.model import Model
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK, TICKS_PER_SECOND

Values = dict[str, float]


class Frame(NamedTuple):
    """One tick. A role that is missing, or cannot be trusted just now, is None."""

    tick: int
    eeg: Spectra | None
    eyes: Eyes | None

    @property
    def t(self) -> float:
        return self.tick * TICK

    def kept(self) -> "Frame":
        return Frame(self.tick, self.eeg and self.eeg.kept(), self.eyes)


class Run(NamedTuple):
    """Consecutive ticks, which all have the same roles and views."""

    ticks: range
    eeg: Spectra | None
    eyes: Sequence[Eyes]

    def frame(self, index: int) -> Frame:
        return Frame(self.ticks[index], self.eeg and self.eeg[index], self.eyes[index] if self.eyes else None)

    @property
    def seconds(self) -> range:
        """The indices of the ticks at which a `features` message is due."""
        return range(-self.ticks[0] % TICKS_PER_SECOND, len(self.ticks), TICKS_PER_SECOND)


class Usual(NamedTuple):
    """What was seen of the alert driver, to learn a baseline from."""

    eeg: Spectra | None
    eyes: Sequence[Eyes] = ()

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> "Usual":
        eeg = [frame.eeg for frame in frames if frame.eeg]
        return cls(stacked(eeg) if eeg else None, [frame.eyes for frame in frames if frame.eyes])


class Lids(NamedTuple):
    shut_for: float = 0.0  # seconds of the closure under way
    shut_odds: float = 0.0  # log odds that it is one
    blinking: bool = False
    still_for: float = 0.0  # seconds without a blink, in someone whose blinks can be seen


class Sign(NamedTuple):
    evidence: float  # from 0 to 1, where 0.5 is the method's own threshold
    reason: str
    lids: Lids | None = None


@dataclass(slots=True)
class Readings:
    """What a detector made of a run. Each sequence is empty, or has an entry for each tick."""

    inputs: Floats | None = None  # for the fusion
    signs: Sequence[Sign | None] = ()
    cues: Sequence[Sequence[float]] = ()  # smoothed signs of drowsiness, which models of format 1 weigh
    doubts: Sequence[float] = ()  # logits against shut eyes
    # For the `features` message, by the indices of `Run.seconds`: its raw values, and its own section.
    values: dict[int, Values] = field(default_factory=dict)
    sections: dict[int, Values] = field(default_factory=dict)


class Detector:
    """`read` is called only while the detector's role is there. Override what you need."""

    role: ClassVar[Literal["eeg", "eog"]] = "eeg"
    width: ClassVar[int] = 0  # how many inputs it gives the fusion
    cue_names: ClassVar[tuple[str, ...]] = ()
    section: ClassVar[str] = ""  # the field of the `features` message that it fills

    def __init__(self, config: Config, model: Model) -> None:
        self.use({})

    def read(self, run: Run) -> Readings | None:
        """None while the detector has nothing to say."""
        raise NotImplementedError

    def learn(self, usual: Usual) -> Baseline:
        return {}

    def accepts(self, baseline: Baseline) -> bool:
        """False for a stored baseline that has to be learned again."""
        return True

    def use(self, baseline: Baseline) -> None:
        """Judge against this baseline from now on. An empty one means that there is none."""

    def tracker(self) -> Tracker | None:
        """The eye tracker that it wants. There is one for all, so the first detector's wish counts."""
        return None


class Weighed(Detector):
    """It reads the EEG alone. Training calls `learn`, `use` and `inputs` just as the engine does."""

    def inputs(self, eeg: Spectra) -> Floats | None:
        """A row of `width` numbers for each tick, mostly between -2 and 2. None while it has none."""
        raise NotImplementedError

    def read(self, run: Run) -> Readings | None:
        inputs = self.inputs(run.eeg) if run.eeg else None
        return None if inputs is None else Readings(inputs)


class TickByTick(Detector):
    def update(self, frame: Frame) -> Sign | None:
        raise NotImplementedError

    def values(self) -> Values:
        return {}

    def read(self, run: Run) -> Readings | None:
        signs, values, seconds = [], {}, run.seconds
        for index in range(len(run.ticks)):
            signs.append(sign := self.update(run.frame(index)))
            if sign and index in seconds:
                values[index] = self.values()
        return Readings(signs=signs, values=values) if any(signs) else None
