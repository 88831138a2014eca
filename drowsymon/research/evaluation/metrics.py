"""Scores of a classifier, and intervals over people."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from drowsymon.stream import Floats

Person = TypeVar("Person")
_RESAMPLES = 1000


def auc_of_counts(negative: Floats, positive: Floats) -> float:
    """From the two classes' histograms over the same ascending bins. Ties count half."""
    pairs = negative.sum() * positive.sum()
    return float(positive @ (negative.cumsum() - negative / 2) / pairs) if pairs else float("nan")


def auc(negative: Floats, positive: Floats) -> float:
    values, bins = np.unique(np.concatenate([negative, positive]), return_inverse=True)
    counts = (
        np.bincount(part, minlength=len(values)).astype(float) for part in np.split(bins, [len(negative)])
    )
    return auc_of_counts(*counts)


def kappa(tp: float, fn: float, fp: float, tn: float) -> float:
    if not (tp + fn and fp + tn):
        return float("nan")
    return 2 * (tp * tn - fn * fp) / ((tp + fp) * (fp + tn) + (tp + fn) * (fn + tn))


def intervals(
    people: Sequence[Person], figures: Callable[[Sequence[Person]], dict[str, float]]
) -> dict[str, tuple[float, float]]:
    """95% bootstrap intervals, resampling whole people: one person's windows are not independent."""
    if len(people) < 2:
        return {}
    rng = np.random.default_rng(0)
    draws = [
        figures([people[i] for i in rng.integers(len(people), size=len(people))]) for _ in range(_RESAMPLES)
    ]
    bounds = {}
    for name in figures(people):
        low, high = np.percentile([draw[name] for draw in draws if name in draw], [2.5, 97.5])
        bounds[name] = (float(low), float(high))
    return bounds
