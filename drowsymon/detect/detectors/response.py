"""How one driver's EEG answered when they shut their eyes on cue, and how far it has gone that way since."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drowsymon.detect.detectors.mahalanobis import projection
from drowsymon.features.spectra import FINE, FINE_EDGES, VIEWS
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

RESPONSE = "response"  # its name among the fusion's inputs, and in a profile
# Alpha alone is safe from muscle and eye movements; some people answer in the other bands only.
_RANGES_HZ = ((6, 15), (2, 28))
_LOWS = np.tile(FINE_EDGES[:-1], len(VIEWS))
_CHANCE = 0.5  # of a band's spread: some seconds of cue cannot tell a smaller change from chance


def learn_response(usual: Floats, shut: Floats, views: Sequence[bool]) -> Baseline:
    """From fine logs by window and view, with open eyes and with shut ones."""
    usual, shut = (logs.reshape(len(logs), -1) for logs in (usual, shut))
    centre, covariance = np.median(usual, axis=0), np.cov(usual.T)
    change = np.median(shut, axis=0) - centre + 1e-6
    direction = change**3 / (change**2 + _CHANCE**2 * covariance.diagonal())
    used = [np.repeat(views, FINE) & (low <= _LOWS) & (high > _LOWS) for low, high in _RANGES_HZ]
    weights = np.array([projection(covariance, np.where(in_use, direction, np.nan)) for in_use in used])
    return {"centre": centre.tolist(), "change": change.tolist(), "weights": weights.ravel().tolist()}


class Response:
    width = 6

    def __init__(self, learned: Baseline) -> None:
        self._centre, self._change = (np.reshape(learned[key], len(_LOWS)) for key in ("centre", "change"))
        self._weights = np.reshape(learned["weights"], (len(_RANGES_HZ), len(_LOWS))).T

    @property
    def sizes(self) -> list[float]:
        """Of the cued change, in each range and in the driver's own spreads."""
        return [float(size) for size in self._change @ self._weights]

    def distances(self, logs: Floats) -> list[float]:
        """Likewise of these windows' median."""
        gone = (logs.reshape(len(logs), -1) - self._centre) @ self._weights
        return [float(distance) for distance in np.median(gone, axis=0)]

    def inputs(self, logs: Floats, views: ArrayLike) -> Floats:
        """For the fusion, a row a window. For each range the distance gone in the driver's own
        spreads, that as a share of the cue's, and the cue's. A view that is not there counts in none."""
        weights = self._weights * np.repeat(views, FINE)[:, None]
        gone, whole = (logs.reshape(len(logs), -1) - self._centre) @ weights, self._change @ weights
        cued = np.broadcast_to(np.arcsinh(whole), gone.shape)
        return np.concatenate([gone / 2, 2 * gone / np.maximum(whole, 1), cued], axis=1)
