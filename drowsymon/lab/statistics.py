"""The tests that `compare` and `sounds` rest on."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from drowsymon.stream import Floats

ALPHA = 0.05


class Anova(NamedTuple):
    f: float
    p: float
    eta_squared: float  # partial, if paired
    cohen_d: float  # positive if the second is larger; of the differences, if paired
    normality_p: float  # Lilliefors, on the residuals


def spectral_f_test(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """From M and N periodograms of disjoint segments: second over first, and its two-sided p value."""
    ratio = (second.mean(axis=0) + 1e-30) / (first.mean(axis=0) + 1e-30)
    below = stats.f.cdf(ratio, 2 * len(second), 2 * len(first))
    return ratio, 2 * np.minimum(below, stats.f.sf(ratio, 2 * len(second), 2 * len(first)))


def anova(first: Floats, second: Floats, paired: bool) -> Anova:
    """With two conditions F is the square of t, for independent and for repeated measures alike."""
    difference = float(second.mean() - first.mean())
    if paired:
        residuals, freedom, size = second - first - difference, len(first) - 1, float(len(first))
    else:
        residuals = np.concatenate([first - first.mean(), second - second.mean()])
        freedom, size = len(residuals) - 2, len(first) * len(second) / len(residuals)
    spread = float(np.sqrt(residuals @ residuals / freedom))
    if spread < 1e-12:
        return Anova(0.0, 1.0, 0.0, 0.0, 1.0)
    f = size * (difference / spread) ** 2
    return Anova(
        f, float(stats.f.sf(f, 1, freedom)), f / (f + freedom), difference / spread, lilliefors(residuals)
    )


def _distance_from_normal(rows: Floats) -> Floats:
    count = rows.shape[1]
    shares = stats.norm.cdf(np.sort(stats.zscore(rows, axis=1, ddof=1), axis=1))
    distances: Floats = (np.abs(shares - (np.arange(count) + 0.5) / count) + 0.5 / count).max(axis=1)
    return distances


@cache
def _null_distances(count: int) -> Floats:
    return _distance_from_normal(
        np.random.default_rng(0).standard_normal((min(10_000, 10**7 // count), count))
    )


def lilliefors(values: Floats) -> float:
    """The p value, from simulated normal samples of the same size."""
    if len(values) < 4:
        return 1.0
    null = _null_distances(len(values))
    return float(((null >= _distance_from_normal(values[None])[0]).sum() + 1) / (len(null) + 1))


def corrected(p_values: Floats) -> Floats:
    """Benjamini and Hochberg: about 5% of what is called significant may be false."""
    return np.asarray(stats.false_discovery_control(p_values.ravel())).reshape(p_values.shape)


def permutation_test(
    first: Floats, second: Floats, statistic: Callable[[Floats], Floats], rounds: int = 999, seed: int = 0
) -> tuple[Floats, float]:
    """Student's t of first against second for each column, and the p value of `statistic`, which
    boils each row of t values down to one number. So there is one test, however many columns."""
    rows = np.concatenate([first, second])
    rows = rows - rows.mean(axis=0)
    chosen = np.tile(np.arange(len(rows)) < len(first), (rounds + 1, 1))
    chosen[1:] = np.random.default_rng(seed).permuted(chosen[1:], axis=1)
    size = len(first) * len(second) / len(rows)
    differences = chosen @ rows / size
    variances = ((rows * rows).sum(axis=0) - size * differences**2) / (len(rows) - 2)
    t = differences * np.sqrt(size / np.maximum(variances, 1e-30))
    values = statistic(t)
    return t[0], float((values >= values[0] - 1e-9).mean())
