"""Fits the fusion's heads, and sets their thresholds, on cues from people the network did not see."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from drowsymon.alert.fusion import WEIGHED, set_name
from drowsymon.detectors.model import Head
from drowsymon.stream import Floats
from drowsymon.study.trace import stretches

# These may tip the balance and no more, whatever the data suggest: a driver who stares is not drowsy,
# and an amplifier with a low-pass at 30 Hz has no gamma either.
_LARGEST_WEIGHTS = {"blinks.no_blink": 1.5, "bands.beta_gamma": 1.2}
_SAMPLES = 6000  # for each kind of stretch


@dataclass(frozen=True)
class Cues:
    """One recording, one row a second. A kind is a label, but `day` is wake with no sleep in its set."""

    person: str
    values: dict[str, Floats]
    kinds: dict[str, NDArray[np.bool_]]
    settled: NDArray[np.bool_]  # the smoothing has caught up with the label
    calibrated: NDArray[np.bool_]


@dataclass(frozen=True)
class Question:
    cues: tuple[str, ...]
    classes: tuple[tuple[str, int, float], ...]  # kind, target, weight
    penalty: float  # on the weights; heavy where few people carry the positive class
    # What false alarms may cost, without and with a baseline:
    open_share: tuple[float, float]  # the share of eyes-open recordings that ever pass the threshold
    day_rate: tuple[float, float]  # passes an hour of daytime wake


QUESTIONS = {
    "eyes": Question(
        (
            "cnn.eyes",
            "cnn.eyes_rise",
            "bands.alpha_peak",
            "bands.alpha_rise",
            "mahalanobis.eyes",
            "blinks.no_blink",
        ),
        (("closed", 1, 1.0), ("open", 0, 1.0), ("day", 0, 0.5)),
        penalty=1e-3,
        open_share=(0.0, 0.05),
        day_rate=(0.2, 0.3),
    ),
    # Wake in bed weighs little: much of it is spent with shut eyes, and deserves a warning.
    "onset": Question(
        (
            "cnn.sleep",
            "cnn.sleep_rise",
            "bands.theta_beta",
            "bands.theta_rise",
            "bands.beta_gamma",
            "mahalanobis.onset",
        ),
        (("stage1", 1, 0.7), ("light", 1, 0.3), ("day", 0, 2.0), ("open", 0, 1.0), ("wake", 0, 0.6)),
        penalty=2e-2,
        open_share=(0.0, 0.0),
        day_rate=(0.0, 0.3),
    ),
    "sleep": Question(
        (
            "cnn.sleep",
            "bands.theta_beta",
            "bands.delta_beta",
            "bands.theta_rise",
            "bands.beta_gamma",
            "mahalanobis.onset",
        ),
        (
            ("deep", 1, 0.75),
            ("light", 1, 0.25),
            ("wake", 0, 1.0),
            ("day", 0, 1.0),
            ("open", 0, 0.4),
            ("closed", 0, 0.1),
        ),
        penalty=1e-3,
        open_share=(0.015, 0.015),
        day_rate=(0.05, 0.05),
    ),
}
CUES = sorted({cue for question in QUESTIONS.values() for cue in question.cues})


def _cues_for(question: Question, detectors: Sequence[str], baseline: bool) -> list[str]:
    cues = [cue for cue in question.cues if cue.split(".")[0] in detectors]
    if "mahalanobis.eyes" in cues:  # it measures the same rise of alpha, and better
        cues = [cue for cue in cues if cue != "bands.alpha_rise"]
    if "cnn.sleep" in cues and "bands" not in detectors:  # then nothing else vouches for a sleepy-looking EEG
        cues = list(dict.fromkeys([*cues, "cnn.sleep_rise"]))
    return [cue for cue in cues if baseline or not cue.endswith("_rise")]


def _logistic(inputs: Floats, targets: Floats, weights: Floats, cues: list[str], penalty: float) -> Floats:
    """No weight is negative: more of a drowsy sign must never lower the score, whatever the data's quirks."""
    inputs, weights = np.column_stack([inputs, np.ones(len(inputs))]), weights / weights.sum()

    def loss(solution: Floats) -> tuple[float, Floats]:
        logits, penalised = inputs @ solution, np.append(solution[:-1], 0) * penalty
        value = weights @ (np.logaddexp(0, logits) - targets * logits) + penalised @ solution
        return float(value), inputs.T @ (weights * (expit(logits) - targets)) + 2 * penalised

    bounds = [(0.0, _LARGEST_WEIGHTS.get(cue, np.inf)) for cue in cues] + [(-np.inf, np.inf)]
    return np.asarray(minimize(loss, np.zeros(inputs.shape[1]), jac=True, method="L-BFGS-B", bounds=bounds).x)


def _threshold(logits: list[dict[str, Floats]], open_share: float, day_rate: float) -> float:
    """The lowest threshold, from even odds up, that keeps within both budgets."""
    peaks = sorted(
        (float(kinds["open"].max()) for kinds in logits if len(kinds.get("open", ()))), reverse=True
    )
    threshold = max(peaks[int(open_share * len(peaks))] + 0.01, 0.0) if peaks else 0.0
    days = [kinds["day"] for kinds in logits if len(kinds.get("day", ()))]
    allowed = day_rate * sum(map(len, days)) / 3600

    def passes(level: float) -> int:
        starts = (np.array(stretches(day > level)).reshape(-1, 2) for day in days)
        return sum(int(len(s) > 0) + int((s[1:, 0] - s[:-1, 1] >= 30).sum()) for s in starts)

    # From the top down: at a very low threshold, one endless warning would count as few.
    level = max([threshold, *(float(day.max()) for day in days)])
    while level - 0.05 > threshold and passes(level - 0.05) <= allowed:
        level -= 0.05
    return level


def _fit_head(recordings: Sequence[Cues], question: Question, cues: list[str], baseline: bool) -> Head | None:
    rng = np.random.default_rng(0)
    tables = [np.column_stack([r.values[cue] for cue in cues]) for r in recordings]
    usable = [
        np.isfinite(table).all(axis=1) & (r.calibrated | (not baseline))
        for r, table in zip(recordings, tables, strict=True)
    ]
    inputs, targets, weights = [], [], []
    for kind, target, weight in question.classes:
        rows = [
            np.flatnonzero(r.kinds[kind] & r.settled & ok) for r, ok in zip(recordings, usable, strict=True)
        ]
        holders = [(table, found) for table, found in zip(tables, rows, strict=True) if len(found)]
        for table, found in holders:
            count = max(_SAMPLES // len(holders), 1)
            inputs.append(table[rng.choice(found, count)])
            targets += [target] * count
            weights += [weight] * count
    if len(set(targets)) < 2:
        return None
    *slopes, bias = _logistic(
        np.concatenate(inputs), np.array(targets), np.array(weights), cues, question.penalty
    ).tolist()
    logits = [
        {kind: table[r.kinds[kind] & ok] @ slopes + bias for kind in ("open", "day")}
        for r, table, ok in zip(recordings, tables, usable, strict=True)
    ]
    threshold = _threshold(logits, question.open_share[baseline], question.day_rate[baseline])
    return Head(
        {cue: round(slope, 3) for cue, slope in zip(cues, slopes, strict=True)}, round(bias - threshold, 3)
    )


def fit_fusion(recordings: Sequence[Cues]) -> dict[str, dict[str, Head]]:
    fusion: dict[str, dict[str, Head]] = {}
    sets = [chosen for size in range(1, len(WEIGHED) + 1) for chosen in combinations(WEIGHED, size)]
    for detectors in (*sets, *((*chosen, "blinks") for chosen in sets)):
        for baseline in (True,) if "mahalanobis" in detectors else (False, True):
            heads = fusion[set_name(detectors, baseline)] = {}
            for name, question in QUESTIONS.items():
                # Without a baseline, stage 1 cannot be told from an alert person with a quiet EEG.
                if baseline or name != "onset":
                    head = _fit_head(recordings, question, _cues_for(question, detectors, baseline), baseline)
                    heads |= {name: head} if head else {}
    return fusion
