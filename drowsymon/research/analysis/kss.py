"""Relates warnings and tiredness to ratings on the Karolinska Sleepiness Scale."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from drowsymon.errors import DrowsymonError
from drowsymon.research.analysis.results import JudgedRecording, by_person
from drowsymon.research.analysis.tables import Row
from drowsymon.research.analysis.validation import correlation
from drowsymon.research.evaluation.metrics import intervals
from drowsymon.stream import Floats

KSS_SECONDS, SLEEPY_KSS, ALERT_KSS = 300, 8, 5
EARLY_KSS = 7  # type approval lets a warning come at this rating already
_KINDS = ("warned_when_sleepy", "warned_when_alert")


def _ratings(recording: JudgedRecording, name: str) -> tuple[Floats, Floats]:
    times, ratings = recording.at(name)
    for rating in ratings[(ratings < 1) | (ratings > 10)]:
        raise DrowsymonError(
            f"{recording.person} has the {name} {rating:g}, but that scale goes from 1 to 9."
        )
    return times[np.isfinite(ratings)], ratings[np.isfinite(ratings)]


def _warned_before(recordings: Sequence[JudgedRecording], name: str) -> Row:
    """A rating with no usable signal before it counts as not warned."""
    people = {}
    for person, theirs in by_person(recordings).items():
        counts = np.zeros((2, 2), dtype=int)  # sleepy and alert ratings: those warned, and all
        for recording in theirs:
            times, ratings = _ratings(recording, name)
            warned = recording.warned_between(times - KSS_SECONDS, times)
            counts += [
                [(warned & kind).sum(), kind.sum()] for kind in (ratings >= SLEEPY_KSS, ratings <= ALERT_KSS)
            ]
        if counts.any():
            people[person] = counts

    def shares(some: Sequence[NDArray[np.int_]]) -> dict[str, float]:
        return {kind: hits / of for kind, (hits, of) in zip(_KINDS, np.sum(some, axis=0), strict=True) if of}

    tallies = list(people.values()) or [np.zeros((2, 2), dtype=int)]
    bounds, values = intervals(tallies, shares), shares(tallies)
    figures: Row = {
        kind: {"value": values.get(kind), "ci95": bounds.get(kind), "hits": int(hits), "of": int(of)}
        for kind, (hits, of) in zip(_KINDS, np.sum(tallies, axis=0), strict=True)
    }
    return figures | {
        "people": {p: dict(zip(_KINDS, tally.tolist(), strict=True)) for p, tally in people.items()}
    }


def _in_time(recording: JudgedRecording, name: str) -> Iterator[bool]:
    """If the driver reached a sleepy rating: whether a warning came between their last rating under
    EARLY_KSS and that one. An earlier warning was a false one, and earns nothing."""
    times, ratings = _ratings(recording, name)
    for first in np.flatnonzero(ratings >= SLEEPY_KSS)[:1]:
        since = times[:first][ratings[:first] < EARLY_KSS].max(initial=0)
        yield bool(recording.warned_between(np.array([since]), times[[first]])[0])


def _type_approval(recordings: Sequence[JudgedRecording], name: str) -> Row:
    """Each person's share of such drives with a warning in time. The lower bound is that of a 90% interval
    of their mean, by the normal distribution."""
    drives = {
        p: [hit for recording in theirs for hit in _in_time(recording, name)]
        for p, theirs in by_person(recordings).items()
    }
    people = {person: [sum(hits), len(hits)] for person, hits in drives.items() if hits}
    shares = [hits / of for hits, of in people.values()]
    mean = float(np.mean(shares)) if shares else None
    reach = float(stats.norm.ppf(0.95) * stats.sem(shares, ddof=0)) if len(shares) > 1 else None
    lower = None if mean is None or reach is None else max(mean - reach, 0.0)
    return {"mean": mean, "lower_bound": lower, "people": people}


def _tiredness_at(recording: JudgedRecording, times: Floats) -> Floats:
    return np.asarray(np.r_[np.nan, recording.tiredness][recording.rows_until(times)])


def _tiredness(recordings: Sequence[JudgedRecording], name: str) -> Row:
    rated = [(recording, *_ratings(recording, name)) for recording in recordings]
    levels, ratings = np.hstack(
        [[_tiredness_at(recording, times), values] for recording, times, values in rated]
    )
    by_level = [
        {
            "tiredness": level,
            "ratings": len(at_level),
            "mean": float(at_level.mean()),
            "sleepy": int((at_level >= SLEEPY_KSS).sum()),
        }
        for level in range(4)
        if len(at_level := ratings[levels == level])
    ]
    return correlation(recordings, name, _tiredness_at) | {"levels": by_level}


def against_kss(recordings: Sequence[JudgedRecording], name: str) -> Row:
    more = {"warned_by_kss_8": _type_approval(recordings, name), "tiredness": _tiredness(recordings, name)}
    return {"marker": name, **_warned_before(recordings, name), **more}
