"""The tests that `compare` and `sounds` rest on."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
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
    groups = [second - first] if paired else [first, second]
    residuals = np.concatenate([group - group.mean() for group in groups])
    if np.abs(residuals).max() < 1e-12:
        return Anova(0.0, 1.0, 0.0, 0.0, 1.0)
    test = stats.ttest_rel(second, first) if paired else stats.ttest_ind(second, first)
    t, freedom = float(test.statistic), float(test.df)
    cohen_d = t * sum(1 / len(group) for group in groups) ** 0.5
    return Anova(t**2, float(test.pvalue), t**2 / (t**2 + freedom), cohen_d, lilliefors(residuals))


@cache
def _normal_distances(count: int) -> Floats:
    """Kolmogorov distances of simulated normal samples. They depend on the size alone, so are made once."""
    rounds = int(np.clip(400_000 // count, 199, 4999))
    fit = stats.goodness_of_fit(stats.norm, np.arange(count), statistic="ks", n_mc_samples=rounds, rng=0)
    return np.asarray(fit.null_distribution)


def lilliefors(values: Floats) -> float:
    """The p value, from simulated normal samples of the same size."""
    if len(values) < 4:
        return 1.0
    distance = stats.ks_1samp(stats.zscore(values, ddof=1), stats.norm.cdf, method="asymp").statistic
    return float(np.append(_normal_distances(len(values)) >= distance, True).mean())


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
    size, squares = len(first) * len(second) / len(rows), (rows * rows).sum(axis=0)

    def t_values(chosen: NDArray[np.intp]) -> Floats:
        """One matrix product serves all shuffles: scipy's t test of each takes over ten times as long."""
        chosen = np.atleast_2d(chosen)
        members = np.zeros((len(chosen), len(rows)))
        np.put_along_axis(members, chosen, 1, axis=1)
        differences = members @ rows / size
        variances = (squares - size * differences**2) / (len(rows) - 2)
        return np.asarray(differences * np.sqrt(size / np.maximum(variances, 1e-30)))

    def boiled_down(chosen: NDArray[np.intp], _others: NDArray[np.intp], axis: int) -> Floats:
        return statistic(t_values(chosen)).reshape(chosen.shape[:axis])

    groups = np.split(np.arange(len(rows)), [len(first)])
    test = stats.permutation_test(
        groups, boiled_down, vectorized=True, n_resamples=rounds, batch=250, alternative="greater", rng=seed
    )
    return t_values(groups[0])[0], float(test.pvalue)
