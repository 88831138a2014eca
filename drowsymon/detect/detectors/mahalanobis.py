"""`mahalanobis`: how far the log band powers are from the driver's own, along the drowsy directions.

A plain distance also grows with chewing or a slipping electrode. Measured along a direction, and in
units of the driver's own spread, one threshold serves different people.
"""

import numpy as np

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Readings, Run, Usual, Weighed
from drowsymon.detect.model import Model
from drowsymon.features.spectra import PEAK, Spectra
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

# Shut eyes: the alpha peak, which stands in for alpha, and a little beta rise against the delta and
# gamma of movement.
_EYES_DIRECTION = (-0.2, 0.0, np.nan, 0.2, -0.1, 1.0)
_SIZE = PEAK + 1
# A minute of overlapping windows shows the variances well enough, but hardly how the bands vary together.
_SHRINKAGE = 0.6
_LEAST_VARIANCE = 0.01


def projection(covariance: Floats, direction: Floats) -> Floats:
    """Weights that give the distance along `direction`, in standard deviations of the baseline."""
    used = np.flatnonzero(np.isfinite(direction))
    covariance = covariance[np.ix_(used, used)]
    shrunk = (1 - _SHRINKAGE) * covariance + np.diag(_SHRINKAGE * covariance.diagonal() + _LEAST_VARIANCE)
    solved = np.linalg.solve(shrunk, direction[used])
    weights = np.zeros(len(direction))
    weights[used] = solved / np.sqrt(direction[used] @ solved)
    return weights


class Mahalanobis(Weighed):
    """A second posterior channel counts if the baseline has one too."""

    width = 2

    def __init__(self, config: Config, model: Model) -> None:
        self._onset_direction = np.array(model.direction)
        super().__init__(config, model)

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        calm = usual.eeg.calm()
        pairs = calm.views[:, 1]
        logs = calm.logs[pairs, :2].reshape(-1, 2 * _SIZE) if pairs.mean() > 0.5 else calm.logs[:, 0]
        return {"centre": np.median(logs, axis=0).tolist(), "covariance": np.cov(logs.T).ravel().tolist()}

    def use(self, baseline: Baseline) -> None:
        self._usual = baseline.get("centre", [])
        self._axes: dict[int, tuple[Floats, Floats]] = {}  # for one view and for two: centre and weights
        for size in {_SIZE, len(self._usual)} if self._usual else ():
            covariance, weights = (
                np.reshape(baseline["covariance"], (len(self._usual),) * 2),
                np.zeros((size, 2)),
            )
            weights[:, 0] = projection(covariance, np.array(_EYES_DIRECTION * (size // _SIZE)))
            weights[: len(self._onset_direction), 1] = projection(covariance, self._onset_direction)
            self._axes[size // _SIZE] = np.array(self._usual[:size]), weights / 2

    def inputs(self, eeg: Spectra) -> Floats | None:
        """Half the distances towards shut eyes and towards sleep; or 0, in a window that is not clean."""
        if not self._axes:
            return None
        views = len(self._axes) if eeg.views[0, 1] else 1
        centre, weights = self._axes[views]
        inputs: Floats = (
            (eeg.logs[:, :views].reshape(-1, len(centre)) - centre) @ weights * eeg.clean[:, None]
        )
        return inputs

    def read(self, run: Run) -> Readings | None:
        if not run.eeg or (inputs := self.inputs(run.eeg)) is None:
            return None
        distances = (2 * inputs).tolist()
        values = {tick: {"eyes_1s": distances[i][0], "onset_1s": distances[i][1]} for i, tick in run.seconds}
        return Readings(inputs, values=values)
