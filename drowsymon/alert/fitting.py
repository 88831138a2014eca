"""Judges a fitting: what it teaches of this driver, and what can be seen of their shut eyes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from drowsymon.alert.closure import MICROSLEEP_ODDS
from drowsymon.alert.cues import SETTLE_TICKS, Cues
from drowsymon.alert.fusion import Verdict
from drowsymon.alert.obedience import (
    blinked_on,
    closure_odds,
    cued_blinks,
    firm_blinks,
    no_other_cue_showed,
    unusable,
)
from drowsymon.baselines import Baseline
from drowsymon.detectors.base import Frame
from drowsymon.detectors.response import Response, learn_response
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK

# The following were chosen on the unsealed people with open and shut eyes, and on the simulated driver.
_LEAST_RESPONSE = (1.0, 1.8)  # in the driver's own spreads, in one of the two ranges
_PLAUSIBLE = -6.5  # logits from the usual threshold for shut eyes. Open eyes mostly stay lower
_ROOM = 0.5  # logits that a threshold keeps from this driver's look-alikes, and from their closure
_MOST_MARGIN = 1.5
_SEEN_BY = 1.5  # logits over the threshold. The rehearsal is on the data it learned from, and so flatters
_REPEATED = 1.5  # so alpha must also move this many spreads in the half of the cues that was not learned from
_LASTING = 1.0  # logits over the threshold, late in the cue: on the forehead, a mere burst may not come again
_DEADLINE = 15.0
_LOOK_ALIKES = ("blink", "down", "jaw")

# Judges stretches of frames, each afresh, by the baseline of the first argument and with this response.
Rehearsal = Callable[[list[Frame], Baseline, Sequence[Sequence[Frame]]], list[list[Verdict]]]


@dataclass
class Fit:
    """With a `problem`, nothing else counts."""

    problem: str = ""
    frames: list[Frame] = field(default_factory=list)  # for the baseline
    response: Baseline = field(default_factory=dict)
    # `blinks`: how many of the cued ones were seen. `delay`: until shut eyes were, or empty if they were
    # not. Each is absent without its cue. The margins raise a threshold, in logits.
    found: Baseline = field(default_factory=dict)


def _logs(frames: Sequence[Frame]) -> Floats:
    return np.array([frame.eeg.fine for frame in frames if frame.eeg])


def _response(usual: Sequence[Frame], shut: Sequence[Frame]) -> Baseline:
    if not all(frame.has_eeg for frame in (*usual, *shut)) or min(len(_logs(usual)), len(_logs(shut))) < 2:
        return {}
    views = np.mean([frame.eeg.views for frame in (*usual, *shut) if frame.eeg], axis=0) > 0.8
    return learn_response(_logs(usual), _logs(shut), views.tolist())


def _repeats(usual: Sequence[Frame], shut: Sequence[Frame]) -> bool:
    """Whether the response of each half of the cues shows in the other half too."""
    halves = [(part[: len(part) // 2], part[len(part) // 2 :]) for part in (usual, shut)]
    distances = []
    for learned, tried in permutations(zip(*halves, strict=True)):
        if not ((response := _response(*learned)) and _response(*tried)):
            return False
        before, after = (Response(response).distances(_logs(frames)) for frames in tried)
        distances.append(after[0] - before[0])
    return sum(distances) / 2 >= _REPEATED


def _margin(look_alike: float, real: float) -> float:
    """Both are logits over the usual threshold. It moves above the one, but stays below the other."""
    return min(max(min(look_alike + _ROOM, real - _ROOM), 0.0), _MOST_MARGIN)


def _alpha_logits(verdicts: Iterable[Verdict]) -> list[float]:
    shares = (min(max(verdict.signs.get("alpha_rise", 0.0), 1e-6), 1 - 1e-6) for verdict in verdicts)
    return [math.log(share / (1 - share)) for share in shares]


def _late_mean(logits: Sequence[float]) -> float:
    return float(np.mean(logits[len(logits) // 2 :])) if logits else -math.inf


def _on_forehead(frames: Iterable[Frame]) -> bool:
    return any(frame.eeg.site[1] for frame in frames if frame.eeg)


def _is_real(response: Baseline, usual: list[Frame], cues: Cues, rehearse: Rehearsal) -> bool:
    """The EEG also wanders with open eyes, and a response learned from that warns at every such wander.
    So the cue must look somewhat like other people's shut eyes too."""
    if not np.greater(Response(response).sizes, _LEAST_RESPONSE).any():
        return False
    (logits,) = map(_alpha_logits, rehearse(usual, {}, [cues.takes["shut"][0].frames]))
    return _late_mean(logits) >= _PLAUSIBLE


def _first(values: Sequence[float], least: float) -> float:
    return next(((n + 1) * TICK for n, value in enumerate(values) if value >= least), math.inf)


def conclude(cues: Cues, needs_eeg: bool, rehearse: Rehearsal) -> Fit:
    usual, shut = (
        [frame for frame in cues.settled(name) if (frame.has_eeg if needs_eeg else frame.eyes)]
        for name in ("open", "shut")
    )
    if problem := unusable(cues, usual, shut):
        return Fit(problem)
    response = _response(usual, shut)
    fit = Fit("", usual, response if response and _is_real(response, usual, cues, rehearse) else {})
    if "blink" in cues.takes:
        fit.found["blinks"] = [cued_blinks(cues)]

    # The closure that a `shut` cue began runs on into the next cue, until the driver has reacted.
    others = [
        [frame for n, frame in enumerate(take.frames) if frame.eyes and frame.eyes.shut_for <= n * TICK]
        for name in _LOOK_ALIKES
        for take in cues.takes.get(name, ())
    ]
    closure = [odds - MICROSLEEP_ODDS for odds in closure_odds(cues.takes["shut"][0].frames)] if shut else []
    glance = max(closure_odds(frame for frames in others for frame in frames), default=-math.inf)
    lids = _margin(glance - MICROSLEEP_ODDS, max(closure[: 2 * SETTLE_TICKS], default=-math.inf))
    fit.found["closure_margin"] = [lids]
    if not shut:
        return fit

    takes = [cues.takes["shut"][0].frames, usual, *(cues.settled(name) for name in _LOOK_ALIKES)]
    cued, *calm = map(_alpha_logits, rehearse(usual, fit.response, takes))
    highest = max((logit for logits in calm for logit in logits), default=-math.inf)
    alpha = _margin(highest, max(cued, default=-math.inf) - _SEEN_BY)
    clear = max(cued, default=0) >= alpha + _SEEN_BY and _repeats(usual, shut)
    # Shut lids may flutter. But alpha also rises by chance, so only as much as would warn excuses blinks.
    if blinked_on(usual, shut) and not clear:
        return Fit("You went on blinking when your eyes should have been shut.")
    firm = max(closure) - _ROOM >= lids  # one that only brushes the threshold will not pass it every time
    by_lids, by_eeg = _first(closure, lids) if firm else math.inf, _first(cued, alpha) if clear else math.inf
    showed = min(by_lids, by_eeg) <= _DEADLINE
    if not showed and (problem := no_other_cue_showed(cues)):
        return Fit(problem)
    if not showed and firm_blinks(shut):  # a faint response is then likely to be chance
        fit.response = {}
    fleeting = _on_forehead(shut) and _late_mean(cued) < alpha + _LASTING
    delay = by_lids if fleeting else min(by_lids, by_eeg)
    fit.found |= {"alpha_margin": [alpha], "delay": [delay] if delay <= _DEADLINE else []}
    return fit
