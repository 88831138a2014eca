"""Local singular spectrum analysis: takes eye artifacts out of one frontal channel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drowsymon.stream import Floats

BLOCK_SECONDS = 10.0
_LOWEST_HZ = 3.5  # the embedding spans one period of this
_CLUSTERS = 5
_ITERATIONS = 15
_QUIET_SHARE = 0.7  # of a block is taken to be free of artifacts
# The background counts half, since a blink's slow tail hides in it; but eight times above 6 Hz, since
# bursts of alpha reach that.
_SLOW_HZ, _WEIGHT, _FAST_WEIGHT = 6.0, 0.5, 8.0


def _cluster(columns: Floats) -> NDArray[np.intp]:
    """k-means from evenly spaced levels: no random start, so the live path stays repeatable."""
    levels = columns.sum(axis=1)
    targets = np.linspace(levels.min(), levels.max(), _CLUSTERS)
    centres = columns[np.abs(levels[:, None] - targets).argmin(axis=0)]
    members = np.full(len(columns), -1)
    for _ in range(_ITERATIONS):
        nearest = ((centres * centres).sum(axis=1) - 2 * columns @ centres.T).argmin(axis=1)
        if np.array_equal(nearest, members):
            break
        members = nearest
        chosen = members == np.arange(_CLUSTERS)[:, None]
        counts = chosen.sum(axis=1, keepdims=True)
        centres = np.where(counts > 0, chosen @ columns / np.maximum(counts, 1), centres)
    return members


def mdl_order(variances: Floats, count: int) -> int:
    """How many of the descending `variances` stand out from noise, by minimum description length."""
    size = len(variances)
    variances = np.maximum(variances, variances[0] * 1e-12 + 1e-300)
    orders = np.arange(size)
    rest = size - orders
    log_mean = np.log(np.cumsum(variances[::-1])[::-1] / rest)
    mean_log = np.cumsum(np.log(variances)[::-1])[::-1] / rest
    parameters = orders * size - orders * (orders - 1) / 2 + 1
    return int((count * rest * (log_mean - mean_log) / 2 + parameters * np.log(count) / 2).argmin())


def _background(columns: Floats, rate: float) -> Floats:
    """The covariance that EEG alone could explain."""
    lags = columns.shape[1]
    energies = (columns * columns).sum(axis=1)
    quiet = columns[energies <= np.quantile(energies, _QUIET_SHARE)]
    steps = np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    fast = quiet - quiet @ (2 * _SLOW_HZ / rate * np.sinc(2 * _SLOW_HZ / rate * steps))
    covariance: Floats = (_WEIGHT * quiet.T @ quiet + _FAST_WEIGHT * fast.T @ fast) / len(quiet)
    return covariance


def block_artifact(block: Floats, rate: float, directions: int | None = 2) -> Floats:
    """The artifact in one block. With `directions` None, MDL picks their number in each cluster.

    Between blinks a cluster's leading directions are the EEG's own, often its alpha. So each part counts
    only by the share of its power that exceeds the background's.
    """
    lags = round(rate / _LOWEST_HZ)
    if len(block) < 2 * lags:
        return np.zeros(len(block))
    columns = np.ascontiguousarray(sliding_window_view(block, lags))
    members = _cluster(columns)
    background = _background(columns, rate)
    rebuilt = np.empty(columns.shape)
    for cluster in np.unique(members):
        rows = members == cluster
        mean = columns[rows].mean(axis=0)
        centred = columns[rows] - mean
        variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        keep = mdl_order(variances[::-1], len(centred)) if directions is None else directions
        leading, variances = axes[:, lags - keep :], variances[lags - keep :]
        excess = 1 - (leading * (background @ leading)).sum(axis=0) / (np.abs(variances) + 1e-12)
        mean_excess = 1 - mean @ background @ mean / ((mean @ mean) ** 2 + 1e-12)
        rebuilt[rows] = max(mean_excess, 0) * mean + (centred @ leading * np.maximum(excess, 0)) @ leading.T
    diagonals = (np.arange(len(columns))[:, None] + np.arange(lags)).ravel()
    artifact: Floats = np.bincount(diagonals, rebuilt.ravel()) / np.bincount(diagonals)
    return artifact


def local_ssa(signal: Floats, rate: float, directions: int | None = 2) -> Floats:
    """`signal` without its eye artifacts."""
    blocks = np.array_split(signal, max(round(len(signal) / (BLOCK_SECONDS * rate)), 1))
    return np.concatenate([block - block_artifact(block, rate, directions) for block in blocks])


class LiveSsa:
    """Cleans a stream: once a second it looks at the last 10 s. The output is `DELAY` seconds late."""

    DELAY = 1.0

    def __init__(self, rate: int, step: int) -> None:
        self._rate, self._step = rate, step
        self._history = np.zeros(0)
        self._ready = np.zeros(rate)
        self._waiting = 0

    def apply(self, samples: Floats) -> Floats:
        """`samples` must be a whole number of steps."""
        for start in range(0, len(samples), self._step):
            block = np.concatenate([self._history, samples[start : start + self._step]])
            self._history = block[-round(BLOCK_SECONDS * self._rate) :]
            self._waiting += self._step
            if self._waiting > self._rate:
                # The newest step stays back: few embedding windows cover it yet.
                cleaned = self._history - block_artifact(self._history, self._rate)
                self._ready = np.concatenate([self._ready, cleaned[-self._waiting : -self._step]])
                self._waiting = self._step
        result, self._ready = self._ready[: len(samples)], self._ready[len(samples) :]
        return result
