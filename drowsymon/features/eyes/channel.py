"""The eye channel over consecutive ticks."""

from dataclasses import dataclass, replace

from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation
from drowsymon.stream.ticks import HISTORY, TICK_SAMPLES


def ticks_of(signals: Floats, ticks: slice) -> Floats:
    """Part of signals that begin with 3 s of history, with its own history."""
    first, last, _ = ticks.indices((signals.shape[-1] - HISTORY) // TICK_SAMPLES)
    return signals[..., first * TICK_SAMPLES : last * TICK_SAMPLES + HISTORY]


@dataclass(slots=True)
class EyeChannel:
    """`signal` has 3 s of history before the first tick."""

    source: Derivation
    signal: Floats

    def __getitem__(self, ticks: slice) -> "EyeChannel":
        return replace(self, signal=ticks_of(self.signal, ticks))

    def window(self, index: int) -> Floats:
        """The last 3 s, at this one of the ticks."""
        first = (index + 1) * TICK_SAMPLES
        return self.signal[first : first + HISTORY]
