"""What the detectors' smoothed cues share. Only models of format 1 decide by these, and they were fitted
with just these constants. For newer models they are raw values in the `features` message."""

from collections.abc import Iterable, Sequence

from drowsymon.detect.detectors.base import Readings, Run
from drowsymon.features.spectra import ALPHA, GAMMA
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK, TICKS_PER_SECOND

FAST, SLOW = 6.0, 12.0  # seconds of smoothing: for shut eyes, and for sleep
LARGEST_Z = 6.0


def gain_for(seconds: float) -> float:
    """Of a mean that fades over these seconds, for each step."""
    return float(1 - (1 - TICK / seconds) ** TICKS_PER_SECOND)


class Smoother:
    """Exponential means that start at neutral values, so that no first window can raise a warning."""

    def __init__(self, names: Sequence[str], seconds: Sequence[float], neutral: Sequence[float]) -> None:
        self._names, self._gains = names, [gain_for(span) for span in seconds]
        self._values = list(neutral)

    def readings(self, run: Run, inputs: Floats, rows: Iterable[Sequence[float]]) -> Readings:
        columns = []
        for value, gain, column in zip(self._values, self._gains, zip(*rows, strict=True), strict=True):
            columns.append([value := value + gain * (new - value) for new in column])
        cues = list(zip(*columns, strict=True))
        self._values = list(cues[-1])
        values = {tick: dict(zip(self._names, cues[index], strict=True)) for index, tick in run.seconds}
        return Readings(inputs, cues=cues, values=values)


def is_muscle(logs: Sequence[float], usual: Sequence[float]) -> bool:
    """Muscle lifts the whole spectrum, gamma most. The alpha that comes with it is not drowsiness."""
    rise = logs[GAMMA] - usual[GAMMA]
    return rise > 0.7 and rise > 0.8 * (logs[ALPHA] - usual[ALPHA])


def bounded(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
