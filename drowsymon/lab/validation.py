"""Relates the score to behaviour, from the tables of `analyze`. The unit of every interval is the person."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy import stats

from drowsymon.encoding import decode_text
from drowsymon.errors import DrowsymonError
from drowsymon.files.bids import RESULTS_MARK
from drowsymon.lab.export import RESULTS_VERSION
from drowsymon.lab.tables import BEFORE_SECONDS, Row
from drowsymon.learn.metrics import intervals
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK, TICKS_PER_SECOND
from drowsymon.wire.messages import WARNINGS

VALIDATION_VERSION = 1
KSS_SECONDS, SLEEPY_KSS, ALERT_KSS = 300, 8, 5
LAGS = np.arange(-60, 31)  # seconds around an event
CODED = "\0"  # in front of a whole label with its number, as against a name
_SHUFFLES = 999
_LEAST_MARKERS, _LEAST_PEOPLE = 4, 3  # of one person, for a correlation; and for an interval


@dataclass
class Drive:
    person: str
    score: Floats  # by tick, NaN where unknown
    warned: NDArray[np.bool_]
    markers: dict[str, list[tuple[float, float]]]  # by name in lower case: time, and value or NaN

    def means_before(self, seconds: float) -> Floats:
        """For each tick, the mean of the known scores in these seconds before it."""
        sums, counts = (np.r_[0, np.cumsum(v)] for v in (np.nan_to_num(self.score), np.isfinite(self.score)))
        starts = np.maximum(np.arange(len(sums)) - round(seconds * TICKS_PER_SECOND), 0)
        known = counts - counts[starts]
        return np.asarray((sums - sums[starts]) / np.where(known, known, np.nan))

    def at(self, name: str) -> tuple[NDArray[np.intp], Floats]:
        """The ticks and values of the markers that lie within the recording."""
        times, values = np.reshape(self.markers.get(name.lower(), []), (-1, 2)).T
        inside = (times >= 0) & (times <= (len(self.score) + 1) * TICK)
        return np.minimum(times[inside] // TICK, len(self.score)).astype(np.intp), values[inside]


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(decode_text(path.read_bytes()), newline="")))


def _drive(person: str, folder: Path) -> Drive:
    states, markers = _rows(folder / "states.csv"), defaultdict(list)
    ticks = np.array([round(float(row["t"]) / TICK) - 1 for row in states], dtype=int)
    score, warned = np.full(ticks.max(initial=-1) + 1, np.nan), np.zeros(ticks.max(initial=-1) + 1, bool)
    score[ticks] = [float(row["score"] or "nan") for row in states]
    warned[ticks] = [row["state"] in WARNINGS for row in states]
    for row in _rows(folder / "markers.csv"):
        # Trigger codes have no name but their number.
        name = row["name"].removeprefix("'") or row["label"].removeprefix("'")
        markers[name.lower()].append((float(row["t"]), float(row["value"] or "nan")))
        if row["value"] and name != row["label"]:
            markers[f"{CODED}{row['label'].lower()}"].append((float(row["t"]), np.nan))
    return Drive(person, score, warned, dict(markers))


def load_results(folder: Path) -> tuple[list[Drive], Row]:
    """With what `analyze` noted of its settings."""
    if not (folder / RESULTS_MARK).is_file():
        raise DrowsymonError(
            f"{folder} holds no results. Make them with: drowsymon analyze STUDY --out RESULTS"
        )
    try:
        about = msgspec.json.decode((folder / RESULTS_MARK).read_bytes())
        if about["version"] > RESULTS_VERSION:
            raise DrowsymonError(f"{folder} is from a newer drowsymon. Upgrade.")
        rows = _rows(folder / "summary.csv")
        about["failed"] = [row["recording"] for row in rows if row["error"]]
        places = [
            (row["person"], folder / row["recording"].removeprefix("'")) for row in rows if not row["error"]
        ]
        return [
            _drive(person, own if own.is_dir() or len(rows) > 1 else folder) for person, own in places
        ], about
    except (LookupError, TypeError, ValueError, csv.Error, msgspec.DecodeError) as error:
        raise DrowsymonError(
            f"The tables in {folder} are not as `analyze` wrote them ({error!r})."
        ) from error


def marker_kinds(drives: Sequence[Drive]) -> tuple[list[str], list[str]]:
    """The names of the markers whose numbers vary, and of the others, the commonest first."""
    values: dict[str, list[float]] = defaultdict(list)
    for drive in drives:
        for name, found in drive.markers.items():
            values[name] += [value for _, value in found]
    names = sorted(
        (name for name in values if not name.startswith(CODED)), key=lambda name: -len(values[name])
    )
    numeric = [name for name in names if len({v for v in values[name] if np.isfinite(v)}) > 2]
    return numeric, [name for name in names if name not in numeric]


def _by_person(drives: Sequence[Drive]) -> dict[str, list[Drive]]:
    people = defaultdict(list)
    for drive in drives:
        people[drive.person].append(drive)
    return people


def _mean_with_interval(values: Sequence[float]) -> tuple[float | None, list[float] | None]:
    if len(values) < _LEAST_PEOPLE:
        return float(np.mean(values)) if len(values) else None, None
    mean = float(np.mean(values))
    reach = float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / len(values) ** 0.5)
    return mean, [mean - reach, mean + reach]


def against_number(drives: Sequence[Drive], name: str, seconds: float) -> Row:
    """Spearman's correlation within each person, averaged as Fisher's z, with a t test over people."""
    people = {}
    for person, own in _by_person(drives).items():
        pairs = np.hstack([[d.means_before(seconds)[d.at(name)[0]], d.at(name)[1]] for d in own])
        scores, values = pairs[:, np.isfinite(pairs).all(axis=0)]
        if len(scores) >= _LEAST_MARKERS and np.ptp(scores) > 0 and np.ptp(values) > 0:
            rho = float(np.corrcoef(stats.rankdata(scores), stats.rankdata(values))[0, 1])
            people[person] = {"rho": rho, "scores": scores.round(3).tolist(), "values": values.tolist()}
    z = np.arctanh(np.clip([own["rho"] for own in people.values()], -0.99, 0.99))
    (mean, bounds), p = _mean_with_interval(z.tolist()), None
    if mean is not None and bounds:
        p = float(2 * stats.t.sf(abs(mean) * len(z) ** 0.5 / max(z.std(ddof=1), 1e-9), len(z) - 1))
    return {
        "marker": name,
        "seconds_before": seconds,
        "rho": mean and float(np.tanh(mean)),
        "ci95": bounds and np.tanh(bounds).tolist(),
        "p": p,
        "markers": sum(len(own["values"]) for own in people.values()),
        "people": people,
    }


def _known_mean(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts, counts, np.nan))


def around_event(drives: Sequence[Drive], name: str, seed: int = 0) -> Row:
    """The score before the events, less that at shuffled times. A shuffle moves all of a recording's events
    by the same time, round its end, so that they keep their spacing."""
    rng, people, shuffled, curves = np.random.default_rng(seed), {}, [], []
    for person, own in _by_person(drives).items():
        before, around = [], []
        for drive in own:
            ticks, means = (
                np.r_[drive.at(name)[0], drive.at(CODED + name)[0]],
                drive.means_before(BEFORE_SECONDS),
            )
            shifts = np.r_[0, rng.integers(len(means), size=_SHUFFLES)]
            before.append(means[(ticks[:, None] + shifts) % len(means)])
            padded = np.r_[np.nan, drive.means_before(1), np.nan]
            around.append(padded[np.clip(ticks[:, None] + LAGS * TICKS_PER_SECOND + 1, 0, len(padded) - 1)])
        found = _known_mean(np.concatenate(before))
        if np.isfinite(found[0]) and np.isfinite(chance := _known_mean(found[1:, None])[0]):
            people[person] = {
                "score": float(found[0]),
                "shuffled": float(chance),
                "events": sum(map(len, before)),
            }
            shuffled.append(np.nan_to_num(found - chance))
            curves.append(_known_mean(np.concatenate(around)))
    mean, bounds = _mean_with_interval([own[0] for own in shuffled])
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
        "markers": sum(own["events"] for own in people.values()),
        "people": people,
        "course": [
            {"seconds": int(t), "score": m, "ci95": b} for t, (m, b) in zip(LAGS, course, strict=True)
        ],
    }


def against_kss(drives: Sequence[Drive], name: str) -> Row:
    """A rating with no usable signal before it counts as not warned."""
    people = {}
    for person, own in _by_person(drives).items():
        counts = np.zeros((2, 2), dtype=int)  # sleepy and alert ratings: those warned, and all
        for drive in own:
            for tick, rating in zip(*drive.at(name), strict=True):
                if np.isfinite(rating) and not 1 <= rating <= 10:
                    raise DrowsymonError(
                        f"{person} has the {name} {rating:g}, but that scale goes from 1 to 9."
                    )
                if rating >= SLEEPY_KSS or rating <= ALERT_KSS:
                    warned = drive.warned[max(tick - KSS_SECONDS * TICKS_PER_SECOND, 0) : tick].any()
                    counts[int(rating <= ALERT_KSS)] += [warned, 1]
        if counts.any():
            people[person] = counts
    kinds = ("warned_when_sleepy", "warned_when_alert")

    def shares(some: Sequence[NDArray[np.int_]]) -> dict[str, float]:
        return {kind: hits / of for kind, (hits, of) in zip(kinds, np.sum(some, axis=0), strict=True) if of}

    tallies = list(people.values()) or [np.zeros((2, 2), dtype=int)]
    bounds, values = intervals(tallies, shares), shares(tallies)
    figures = {
        kind: {"value": values.get(kind), "ci95": bounds.get(kind), "hits": int(hits), "of": int(of)}
        for kind, (hits, of) in zip(kinds, np.sum(tallies, axis=0), strict=True)
    }
    by_person = {person: dict(zip(kinds, own.tolist(), strict=True)) for person, own in people.items()}
    return {"marker": name, **figures, "people": by_person}
