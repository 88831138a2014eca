"""Artifacts that the fusion network would take for drowsiness, as logits to take off its answer."""

from typing import NamedTuple

from drowsymon.detectors.smoothing import gain_for


class Limit(NamedTuple):
    seconds: float  # over which the measure is averaged
    most: float  # that real EEG reaches
    slope: float  # logits for each unit beyond that


# Of alpha's purity. Real alpha reached 1.5, and an interference line 1.9 or more.
LINE = Limit(2.0, 1.5, 6.0)
# Of log(1 + the swells' power over theta's). Real slow waves lift theta too: of the 13 unsealed sleepers,
# only one, whose recording is full of swells, stayed above this. A steeper slope loses more of their sleep.
SWELL = Limit(12.0, 2.8, 2.0)


class Doubt:
    def __init__(self, limit: Limit) -> None:
        self._limit, self._gain, self._mean = limit, gain_for(limit.seconds), 0.0

    def add(self, measures: list[float]) -> list[float]:
        """For each step; or nothing, if there is no doubt at any of them."""
        mean, gain, (_, most, slope) = self._mean, self._gain, self._limit
        means = [mean := mean + gain * (measure - mean) for measure in measures]
        self._mean = mean
        return [slope * max(own - most, 0.0) for own in means] if max(means) > most else []
