"""Each recording as the detectors would see it, once a second, through several simulated amplifiers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from drowsymon.dsp.spectrum import Welch
from drowsymon.eyes.field import EyeChannel
from drowsymon.eyes.tracker import EyeTracker
from drowsymon.frontend.conditioning import tick_windows
from drowsymon.frontend.form import form
from drowsymon.frontend.pieces import WARM_UP_TICKS
from drowsymon.learn.amplifiers import Amplifier, random_amplifier
from drowsymon.learn.labels import ALERT, NOT_ALERT
from drowsymon.learn.training.signals import LENGTH, Signals
from drowsymon.model import Model
from drowsymon.stream import Floats
from drowsymon.stream.ticks import HISTORY, RATE, TICK, TICKS_PER_SECOND

_COPIES, _LONG_COPIES, _LONG_SECONDS = 5, 3, 1800  # of a recording, its own included
_SETTLE = 2.0  # seconds until a window lies within a label


@dataclass(frozen=True)
class Track:
    """One copy of a recording. Arrays are by site, and then by second."""

    origin: Signals
    density: NDArray[np.float32]
    logits: NDArray[np.float32]
    form: NDArray[np.float32]
    usable: NDArray[np.bool_]
    blinked: Floats | None  # by second only: the firmness of a blink, or 0
    seconds: dict[str, NDArray[np.intp]]  # of each label


def _bouts(length: int, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """On and off, for tens of seconds at a time."""
    ends = np.cumsum(rng.uniform(10, 70, length // (10 * RATE) + 1) * RATE)
    return (rng.random(len(ends)) < share)[np.searchsorted(ends, np.arange(length))]


def _disturbed(own: Signals, rng: np.random.Generator) -> Floats:
    """With an amplifier's noise, interference lines and the heart; while awake, with chewing and saccades."""
    rows = own.rows.astype(float)
    length, t = rows.shape[1], np.arange(rows.shape[1]) / RATE
    size = np.median(np.abs(rows[:, ::7]), axis=1, keepdims=True) / 0.6745

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    if rng.random() < 0.4:
        rows += size * between(0.05, 0.5) * rng.standard_normal(rows.shape)
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        hz = rng.uniform(3.5, 13.5) if rng.random() < 0.8 else between(3, 30)
        harmonics = range(1, int(42 / hz) + 1) if rng.random() < 0.3 else [1]
        line = sum(np.sin(2 * np.pi * (n * hz * t + rng.random())) / n for n in harmonics)
        rows += size * between(0.4, 4) * line * _bouts(length, rng.choice([0.4, 0.5, 1.0]), rng)
    if rng.random() < 0.3:  # a pulse under an electrode, or walking
        pace = between(0.9, 2.2) * (1 + 0.04 * np.sin(2 * np.pi * t / between(3, 6)))
        phase = 2 * np.pi * np.cumsum(pace) / RATE
        beat = sum(np.sin(n * phase + 7 * rng.random()) / n ** between(1.2, 2.5) for n in range(1, 7))
        rows += size * between(0.5, 4) * beat * _bouts(length, rng.choice([0.3, 0.6, 1.0]), rng)
    if rng.random() < 0.3:  # the heart's own spike
        since = (t * between(0.9, 1.5) + 0.1 * np.sin(t)) % 1 - 0.5
        width = between(0.008, 0.018)
        spike = np.exp(-0.5 * (since / width) ** 2) * (1 + rng.normal(0, 0.5) * since / width)
        rows += size * rng.choice([-1, 1]) * between(1.5, 6) * (spike - spike.mean())
    awake = own.within(*ALERT)
    if rng.random() < 0.3:
        rhythm = np.sin(2 * np.pi * rng.uniform(0.9, 1.7) * t)
        muscle = Amplifier(high_pass=rng.uniform(8, 25), high_order=1).sections(RATE)
        chewing = signal.sosfilt(muscle, rng.standard_normal(rows.shape)) * between(1, 6) * (rhythm > 0)
        rows += size * (chewing + between(0.2, 3) * rhythm) * awake * _bouts(length, 0.25, rng)
    if rng.random() < 0.3:
        kicks = np.where(rng.random(length) < between(0.001, 0.03), rng.standard_normal(length), 0.0)
        jolts = signal.sosfilt(
            Amplifier(high_pass=1.0).sections(RATE), signal.lfilter([1], [1, -0.97], kicks)
        )
        rows += size * between(2, 15) * jolts * awake * _bouts(length, 0.25, rng)
    return np.asarray(signal.sosfilt(random_amplifier(rng).sections(RATE), rows), float)


def _blink_ticks(own: Signals, lids: Any) -> Floats | None:
    """By tick, the firmness of a blink that the live tracker found in the last second."""
    if own.forehead is None:
        return None
    tracker, level = EyeTracker(lids), np.r_[np.zeros(HISTORY), own.forehead.steps.cumsum(dtype=float)]
    found = np.zeros(own.usable.shape[1])
    channel = EyeChannel(replace(own.forehead.source, channels=(0,), weights=(1.0,)), level[None])
    for index, eyes in enumerate(tracker.follow(channel, range(1, len(found) + 1), lambda _: 0.0)):
        for event in eyes.events:
            if event.kind == "blink":
                found[index : index + TICKS_PER_SECOND] = event.firmness
    return found


def _track(own: Signals, rows: Floats, blinked: Floats | None, model: Model, first: int) -> Track:
    ticks, welch = np.arange(first, own.usable.shape[1] + 1, TICKS_PER_SECOND), Welch(RATE, LENGTH)
    parts = []
    for row in rows:
        windows = tick_windows(np.r_[np.zeros(HISTORY), row])[ticks - 1]
        parts.append(
            (
                welch.density(windows[:, -LENGTH:]),
                np.multiply(model.logits(windows), model.has),
                form(windows),
            )
        )
    density, logits, forms = (np.array(part, dtype=np.float32) for part in zip(*parts, strict=True))
    t = np.asarray(ticks * TICK, float)
    seconds = {
        name: np.flatnonzero(own.labelled.within(t, name, settle=_SETTLE)) for name in (*ALERT, *NOT_ALERT)
    }
    return Track(
        own,
        density,
        logits,
        forms,
        own.usable[:, ticks - 1],
        None if blinked is None else blinked[ticks - 1],
        {name: found for name, found in seconds.items() if len(found)},
    )


def tracks(signals: Sequence[Signals], model: Model, seed: int) -> list[list[Track]]:
    """For each recording its copies, the plain one first. `model` has the CNN and the lid network."""
    rng, found = np.random.default_rng(seed), []
    for own in (own for own in signals if own.ends and own.usable.shape[1] > 2 * WARM_UP_TICKS):
        blinked = _blink_ticks(own, model.lids)
        copies = _LONG_COPIES if own.rows.shape[1] > _LONG_SECONDS * RATE else _COPIES
        versions = (_disturbed(own, rng) if n else own.rows.astype(float) for n in range(copies))
        found.append(
            [_track(own, rows, blinked, model, WARM_UP_TICKS + n % 4) for n, rows in enumerate(versions)]
        )
    return found
