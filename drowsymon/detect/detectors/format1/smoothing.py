"""What the cues share. Models of format 1 were fitted with just these constants."""

from collections.abc import Iterable, Sequence

from drowsymon.features.spectra import ALPHA, GAMMA
from drowsymon.stream.ticks import TICK, TICKS_PER_SECOND

FAST, SLOW = 6.0, 12.0  # seconds of smoothing: for shut eyes, and for sleep
LARGEST_Z = 6.0


def gain_for(seconds: float) -> float:
    """Of a mean that fades over these seconds, for each step."""
    return float(1 - (1 - TICK / seconds) ** TICKS_PER_SECOND)


class Smoother:
    """Exponential means that start at neutral values, so that no first window can raise a warning."""

    def __init__(self, seconds: Sequence[float], neutral: Sequence[float]) -> None:
        self._gains = [gain_for(span) for span in seconds]
        self._values = list(neutral)

    def smoothed(self, rows: Iterable[Sequence[float]]) -> list[tuple[float, ...]]:
        columns = []
        for value, gain, column in zip(self._values, self._gains, zip(*rows, strict=True), strict=True):
            columns.append([value := value + gain * (new - value) for new in column])
        cues = list(zip(*columns, strict=True))
        self._values = list(cues[-1])
        return cues


def is_muscle(logs: Sequence[float], usual: Sequence[float]) -> bool:
    """Muscle lifts the whole spectrum, gamma most. The alpha that comes with it is not drowsiness."""
    rise = logs[GAMMA] - usual[GAMMA]
    return rise > 0.7 and rise > 0.8 * (logs[ALPHA] - usual[ALPHA])


def bounded(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
