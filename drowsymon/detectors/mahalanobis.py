"""`mahalanobis`: how far the log band powers are from the driver's own, along the drowsy directions.

A plain distance also grows with chewing or a slipping electrode. Measured along a direction, and in
units of the driver's own spread, one threshold serves different people.
"""

from collections.abc import Sequence
from operator import mul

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
from drowsymon.stream import Floats

# Shut eyes: the alpha peak and a little beta rise, against the delta and gamma of movement.
_EYES_DIRECTION = (-0.2, 0.0, 0.0, 0.2, -0.1, 1.0)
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


class _Axis:
    def __init__(self, centre: Floats, covariance: Floats, direction: Sequence[float]) -> None:
        weights = projection(covariance, np.array(direction))
        self._weights, self._offset = weights.tolist(), float(weights @ centre[: len(weights)])

    def distance(self, logs: Sequence[float]) -> float:
        along: float = sum(map(mul, self._weights, logs))
        return along - self._offset


class Mahalanobis(Detector):
    cue_names = ("eyes", "onset")

    def __init__(self, onset_direction: Sequence[float]) -> None:
        self._onset_direction = onset_direction
        self._usual: list[float] = []

    def update(self, frame: Frame) -> Reading | None:
        eeg = frame.eeg
        if not (eeg and self._usual):
            return None
        eyes = onset = 0.0
        if eeg.clean:
            both = self._both if eeg.second else None
            eyes = (
                both.distance(eeg.logs + eeg.second) if both and eeg.second else self._eyes.distance(eeg.logs)
            )
            onset = self._onset.distance(eeg.logs)
            if is_muscle(eeg.logs, self._usual):
                eyes = min(eyes, 0.0)
        return Reading(self._smoother.add(bounded(eyes, LARGEST_Z), bounded(onset, _LARGEST_ONSET)))

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        windows = clean_eeg(frames)
        pairs = [eeg.logs + eeg.second for eeg in windows if eeg.second]
        logs = np.array(pairs if len(pairs) > len(windows) / 2 else [eeg.logs for eeg in windows])
        return {"centre": np.median(logs, axis=0).tolist(), "covariance": np.cov(logs.T).ravel().tolist()}

    def use(self, baseline: Baseline) -> None:
        self._usual = baseline.get("centre", [])
        self._smoother = Smoother((FAST, SLOW), (0.0, 0.0))
        if not self._usual:
            return
        centre = np.array(self._usual)
        covariance = np.reshape(baseline["covariance"], (len(centre), len(centre)))
        direction = [*_EYES_DIRECTION[:2], np.nan, *_EYES_DIRECTION[3:]]  # the peak stands in for alpha
        self._eyes = _Axis(centre, covariance, direction)
        self._both = _Axis(centre, covariance, direction * 2) if len(centre) > _SIZE else None
        self._onset = _Axis(centre, covariance, self._onset_direction)

    def values(self) -> dict[str, float]:
        return dict(zip(self.cue_names, self._smoother.values, strict=True))
