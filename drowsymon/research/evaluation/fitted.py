"""Measures a fitting on recordings that were made without cues."""

from collections.abc import Iterable

import numpy as np

from drowsymon.apps.alarm.fitting import SCRIPT
from drowsymon.config import Config
from drowsymon.engine import Engine
from drowsymon.protocol.messages import WARNINGS, Message
from drowsymon.research.evaluation.labels import Labelled
from drowsymon.research.evaluation.scoring import Tally, score, total
from drowsymon.research.trace import trace_of
from drowsymon.stream import Floats

_OPEN_SECONDS, _SHUT_SECONDS, _DEADLINE = 25.0, 15.0, 15.0
_CONTACT_SECONDS = 3.0  # a fitting checks the contact before its first cue


def _joined(parts: list[Floats]) -> list[Floats]:
    """Each is moved to start where the last ended, since a step could pass for lids that shut."""
    joined = parts[:1]
    for part in parts[1:]:
        joined.append(part + np.nan_to_num(joined[-1][-1] - part[0]))
    return joined


def _warned(messages: list[Message]) -> list[bool]:
    return [message["state"] in WARNINGS for message in messages if message["type"] == "state"]


def judged(labelled: Labelled, engine: Engine, samples: Floats) -> Tally:
    return score(labelled, trace_of([engine.feed(samples)], lambda _: False))


def _fit(engine: Engine, takes: Iterable[tuple[str, Floats]], tally: Tally) -> bool:
    """Whether the driver is told that their shut eyes are seen."""
    for cue, part in takes:
        engine.cue(cue)
        engine.feed(part)
    fit = engine.cue("done")[-1]
    tally.count("told_to_try_again", not fit["ok"])
    tally.count("told_seen", seen := bool(fit["ok"] and fit["sight"]["shut_eyes"]))
    return seen


def ignored_tally(labelled: Labelled, config: Config) -> Tally:
    """Of an alert person who goes on with their task through the cues, and drives off whatever is said."""
    recording = labelled.open()
    cues, seconds = zip(*SCRIPT, strict=True)
    ends = np.rint(np.cumsum([_CONTACT_SECONDS, *seconds]) * recording.info.rate).astype(int)
    contact, *parts, rest = np.split(recording.load(), ends)
    engine, told = Engine(recording.info, config), Tally()
    engine.feed(contact)
    _fit(engine, zip(cues, parts, strict=True), told)
    return total([told, judged(labelled, engine, rest)])


def fitted_tally(labelled: Labelled, config: Config) -> Tally:
    """Of open and then shut eyes: the first seconds of each stand in for the cues, and the rest is judged.
    A driver who is told to try again stays in the count, as if they had driven off regardless."""
    recording = labelled.open()
    samples, rate = recording.load(), recording.info.rate
    calm, shut = (
        samples[round(span.start * rate) : round(span.end * rate)]
        for span in (labelled.stretches("open")[0], labelled.stretches("closed")[0])
    )
    first, second, end = (round(s * rate) for s in (_OPEN_SECONDS, _SHUT_SECONDS, _SHUT_SECONDS + _DEADLINE))
    parts = _joined([calm[:first], shut[:second], calm[first:], shut[second:end]])
    engine, tally = Engine(recording.info, config), Tally()
    seen = _fit(engine, [("open", parts[0]), ("shut", parts[1])], tally)
    before, after = (_warned(engine.feed(part)) for part in parts[2:])
    caught = any(now and not then for then, now in zip([before[-1], *after], after, strict=False))
    tally.count("closed_warned_in_15s", caught)
    tally.count("warned_while_open", any(before))
    tally.count("warned_in_time_if_told_seen" if seen else "warned_in_time_if_not", caught)
    return tally
