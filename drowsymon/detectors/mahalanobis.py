"""`mahalanobis`: how far the log band powers are from the driver's own, along the drowsy directions.

A plain distance also grows with chewing or a slipping electrode. Measured along a direction, and in
units of the driver's own spread, one threshold serves different people.
"""

from collections.abc import Sequence

import numpy as np

from drowsymon.detectors.base import (
    FAST,
    LARGEST_Z,
    PEAK,
    SLOW,
    Baseline,
    Detector,
    Frame,
    Reading,
    Smoother,
    bounded,
    clean_eeg,
    is_muscle,
)  # fmt: skip
from drowsymon.detectors.inputs import distance_inputs
from drowsymon.stream import Floats

# Shut eyes: the alpha peak, which stands in for alpha, and a little beta rise against the delta and
# gamma of movement.
_EYES_DIRECTION = (-0.2, 0.0, np.nan, 0.2, -0.1, 1.0)
_SIZE = PEAK + 1
_SHRINKAGE = 0.6
_LEAST_VARIANCE = 0.01
# Muscle that relaxes moves a long way in the direction of sleep, so more than this proves nothing.
_LARGEST_ONSET = 2.0


def projection(covariance: Floats, direction: Floats) -> Floats:
    """Weights that give the distance along `direction`, in standard deviations of the baseline."""
    used = np.flatnonzero(np.isfinite(direction))
    covariance = covariance[np.ix_(used, used)]
    shrunk = (1 - _SHRINKAGE) * covariance + np.diag(_SHRINKAGE * covariance.diagonal() + _LEAST_VARIANCE)
    solved = np.linalg.solve(shrunk, direction[used])
    weights = np.zeros(len(direction))
    weights[used] = solved / np.sqrt(direction[used] @ solved)
    return weights


def spread_of(logs: Floats) -> Baseline:
    """From a row of log band powers for each clean window, of one channel or two."""
    return {"centre": np.median(logs, axis=0).tolist(), "covariance": np.cov(logs.T).ravel().tolist()}


class Axes:
    """The two directions, towards shut eyes and towards sleep, as one driver's baseline scales them."""

    def __init__(self, baseline: Baseline, onset_direction: Sequence[float]) -> None:
        self.centre = np.array(baseline["centre"])
        covariance = np.reshape(baseline["covariance"], (len(self.centre),) * 2)
        self._weights = {}
        for size in {_SIZE, len(self.centre)}:
            weights = self._weights[size] = np.zeros((size, 2))
            weights[:, 0] = projection(covariance, np.array(_EYES_DIRECTION * (size // _SIZE)))
            weights[: len(onset_direction), 1] = projection(covariance, np.array(onset_direction))

    def distances(self, logs: Floats) -> Floats:
        """For one window or rows of them. A second channel counts if the baseline has one too."""
        size = min(logs.shape[-1], len(self.centre))
        along: Floats = (logs[..., :size] - self.centre[:size]) @ self._weights[size]
        return along


class Mahalanobis(Detector):
    cue_names = ("eyes", "onset")

    def __init__(self, onset_direction: Sequence[float]) -> None:
        self._onset_direction = onset_direction
        self.use({})

    def update(self, frame: Frame) -> Reading | None:
        eeg = frame.eeg
        if not (eeg and self._axes):
            return None
        eyes = onset = 0.0
        if eeg.clean:
            eyes, onset = self._axes.distances(np.array(eeg.logs + (eeg.second or []))).tolist()
        calm = min(eyes, 0.0) if is_muscle(eeg.logs, self._usual) else eyes
        cues = self._smoother.add(bounded(calm, LARGEST_Z), bounded(onset, _LARGEST_ONSET))
        return Reading(distance_inputs(eyes, onset), cues)

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        windows = clean_eeg(frames)
        pairs = [eeg.logs + eeg.second for eeg in windows if eeg.second]
        return spread_of(np.array(pairs if len(pairs) > len(windows) / 2 else [eeg.logs for eeg in windows]))

    def use(self, baseline: Baseline) -> None:
        self._usual = baseline.get("centre", [])
        self._axes = Axes(baseline, self._onset_direction) if self._usual else None
        self._smoother = Smoother((FAST, SLOW), (0.0, 0.0))

    def values(self) -> dict[str, float]:
        return dict(zip(self.cue_names, self._smoother.values, strict=True))
