"""Relates the score to a study's markers. The unit of every interval is the person."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from drowsymon.research.analysis.results import CODED, JudgedRecording, by_person
from drowsymon.research.analysis.tables import BEFORE_SECONDS, Row
from drowsymon.stream import Floats

VALIDATION_VERSION = 1
LAGS = np.arange(-60, 31)  # seconds around an event
_SHUFFLES = 999
LEAST_MARKERS, LEAST_PEOPLE = 4, 3  # of one person, for a correlation; and for an interval
_MOST_AT_ONCE = 1_000_000  # values


def _mean_with_interval(values: Sequence[float]) -> tuple[float | None, list[float] | None]:
    if len(values) < LEAST_PEOPLE:
        return float(np.mean(values)) if len(values) else None, None
    mean = float(np.mean(values))
    reach = float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / len(values) ** 0.5)
    return mean, [mean - reach, mean + reach]


def against_number(recordings: Sequence[JudgedRecording], name: str, seconds: float) -> Row:
    found = correlation(recordings, name, lambda recording, times: recording.means_before(times, seconds))
    return {"marker": name, "seconds_before": seconds} | found


def correlation(
    recordings: Sequence[JudgedRecording], name: str, measure: Callable[[JudgedRecording, Floats], Floats]
) -> Row:
    """Spearman's, of a marker's values with what `measure` gives at their times. It is taken within each
    person, and averaged as Fisher's z, with a t test over people."""
    people = {}
    for person, theirs in by_person(recordings).items():
        pairs = np.hstack(
            [[measure(recording, recording.at(name)[0]), recording.at(name)[1]] for recording in theirs]
        )
        scores, values = pairs[:, np.isfinite(pairs).all(axis=0)]
        if len(scores) >= LEAST_MARKERS and np.ptp(scores) > 0 and np.ptp(values) > 0:
            rho = float(stats.spearmanr(scores, values).statistic)
            people[person] = {"rho": rho, "scores": scores.round(3).tolist(), "values": values.tolist()}
    z = np.arctanh(np.clip([entry["rho"] for entry in people.values()], -0.99, 0.99))
    (mean, bounds), p = _mean_with_interval(z.tolist()), None
    if mean is not None and bounds:
        p = float(2 * stats.t.sf(abs(mean) * len(z) ** 0.5 / max(z.std(ddof=1), 1e-9), len(z) - 1))
    return {
        "rho": mean and float(np.tanh(mean)),
        "ci95": bounds and np.tanh(bounds).tolist(),
        "p": p,
        "markers": sum(len(entry["values"]) for entry in people.values()),
        "people": people,
    }


def _known_mean(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts, counts, np.nan))


def _totals(values: Callable[[NDArray[Any]], Floats], events: NDArray[Any], offsets: NDArray[Any]) -> Floats:
    """For each offset, the sum and the count of the known values at the events moved by it."""
    totals, step = np.zeros((2, len(offsets))), max(_MOST_AT_ONCE // len(offsets), 1)
    for start in range(0, len(events), step):
        found = values(events[start : start + step, None] + offsets)
        totals += np.nansum(found, axis=0), np.isfinite(found).sum(axis=0)
    return totals


def _event_totals(
    recording: JudgedRecording, times: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Of the score before the events, unshuffled and then at each shuffle; and of that around them."""
    means = np.r_[np.nan, recording.means_before(recording.t, BEFORE_SECONDS)]
    shifts = np.r_[0, rng.integers(len(means), size=_SHUFFLES)]
    before = _totals(lambda rows: means[rows % len(means)], recording.rows_until(times), shifts)
    return before, _totals(lambda moved: recording.means_before(moved, 1), times, LAGS)


def around_event(recordings: Sequence[JudgedRecording], name: str, seed: int = 0) -> Row:
    """The score before the events, less that at shuffled times. A shuffle moves all of a recording's events
    by the same time, round its end, so that they keep their spacing."""
    rng, people, shuffled, curves = np.random.default_rng(seed), {}, [], []
    for person, theirs in by_person(recordings).items():
        events = [np.r_[recording.at(name)[0], recording.at(CODED + name)[0]] for recording in theirs]
        totals = [
            _event_totals(recording, times, rng) for recording, times in zip(theirs, events, strict=True)
        ]
        before, around = (np.sum(part, axis=0) for part in zip(*totals, strict=True))
        found, curve = (sums / np.where(counts, counts, np.nan) for sums, counts in (before, around))
        if np.isfinite(found[0]) and np.isfinite(chance := _known_mean(found[1:, None])[0]):
            people[person] = {
                "score": float(found[0]),
                "shuffled": float(chance),
                "events": sum(map(len, events)),
            }
            shuffled.append(np.nan_to_num(found - chance))
            curves.append(curve)
    mean, bounds = _mean_with_interval([row[0] for row in shuffled])
    p = None
    if shuffled:
        null = np.mean(shuffled, axis=0)
        p = float(min(2 * min(np.mean(null >= null[0]), np.mean(null <= null[0])), 1))
    course = [
        _mean_with_interval(lag[np.isfinite(lag)].tolist()) for lag in np.reshape(curves, (-1, len(LAGS))).T
    ]
    return {
        "marker": name,
        "seconds_before": BEFORE_SECONDS,
        "difference": mean,
        "ci95": bounds,
        "p": p,
        "markers": sum(entry["events"] for entry in people.values()),
        "people": people,
        "course": [
            {"seconds": int(t), "score": m, "ci95": b} for t, (m, b) in zip(LAGS, course, strict=True)
        ],
    }
