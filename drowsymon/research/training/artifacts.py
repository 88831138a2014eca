"""What amplifiers, electrodes and a moving body add to a recording. All sizes and shares are guesses."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from drowsymon.features.dsp.filters import HIGH_PASS_HZ
from drowsymon.research.evaluation.amplifiers import Amplifier, random_amplifier
from drowsymon.research.evaluation.meanings import ALERT
from drowsymon.research.training import eye_artifacts
from drowsymon.research.training.signals import Signals
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

_RHYTHM_SAMPLES = 400 * RATE  # after these, another rhythm is drawn
_SWELL_SAMPLES = 200 * RATE  # and other swells


class Copy(NamedTuple):
    """A recording's rows after the front end's high-pass, and before it."""

    filtered: Floats
    wide: Floats


def plain_copy(recording: Signals) -> Copy:
    return Copy(recording.rows.astype(float), recording.steps.cumsum(axis=1, dtype=float))


def _size(rows: Floats) -> Floats:
    """Of each row, as a column: the standard deviation that it would have without blinks."""
    return np.asarray(np.median(np.abs(rows[:, ::7]), axis=1, keepdims=True) / 0.6745)


def _add_swells(copy: Copy, size: Floats, rng: np.random.Generator) -> None:
    rows, wide = copy
    ramp = ndimage.uniform_filter1d(_bouts(rows.shape[1], rng.choice([0.5, 0.8, 1.0]), rng) * 1.0, 3 * RATE)
    swells = size * eye_artifacts.between(rng, 2, 30) * ramp * eye_artifacts.swells(rows.shape, rng)
    rows += signal.sosfilt(Amplifier(high_pass=HIGH_PASS_HZ).sections(RATE), swells)
    wide += swells


def with_swells(recording: Signals, rng: np.random.Generator) -> Copy:
    copy = plain_copy(recording)
    size = _size(copy.filtered)
    cuts = range(_SWELL_SAMPLES, copy.wide.shape[1], _SWELL_SAMPLES)
    for rows, wide in zip(*(np.split(part, cuts, axis=1) for part in copy), strict=True):
        _add_swells(Copy(rows, wide), size, rng)
    return copy


def _bouts(length: int, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """On and off, for tens of seconds at a time."""
    ends = np.cumsum(rng.uniform(10, 70, length // (10 * RATE) + 1) * RATE)
    return (rng.random(len(ends)) < share)[np.searchsorted(ends, np.arange(length))]


def disturbed(recording: Signals, rng: np.random.Generator) -> Copy:
    """With an amplifier's noise, interference, the heart and swells; while awake, with chewing and jolts."""
    rows, wide = plain_copy(recording)
    length, t = rows.shape[1], np.arange(rows.shape[1]) / RATE
    size, between = _size(rows), partial(eye_artifacts.between, rng)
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
    awake = recording.within(*ALERT)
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
    wide += rows - recording.rows
    if rng.random() < 0.35:
        _add_swells(Copy(rows, wide), size, rng)
    sections = random_amplifier(rng).sections(RATE)
    return Copy(*(np.asarray(signal.sosfilt(sections, part), float) for part in (rows, wide)))


def _wandering(length: int, seconds: float, rng: np.random.Generator) -> Floats:
    """About as large as 1, and taking a new course after these seconds."""
    knots = np.arange(length) / (seconds * RATE)
    count = int(knots[-1]) + 2
    return np.asarray(np.interp(knots, np.arange(count), rng.standard_normal(count)))


def with_rhythm(recording: Signals, rng: np.random.Generator) -> Copy:
    """One that lasts: a line whose pitch drifts, or alpha that waxes and wanes. Some come with a hiss."""
    rows, wide = plain_copy(recording)
    size = _size(rows)
    for part in np.split(rows, range(_RHYTHM_SAMPLES, rows.shape[1], _RHYTHM_SAMPLES), axis=1):
        wandering = partial(_wandering, part.shape[1], rng=rng)
        hz = rng.uniform(7.5, 12.5) if rng.random() < 0.75 else rng.uniform(3.5, 25)
        pitch = hz + rng.uniform(0, 0.4) * wandering(1) + rng.uniform(0, 0.8) * wandering(40)
        swell = 1 + rng.choice([0, 0, 0.5]) * wandering(1)
        part += (
            size * eye_artifacts.between(rng, 0.5, 5) * swell * np.sin(2 * np.pi * np.cumsum(pitch) / RATE)
        )
        if rng.random() < 0.4:
            part += size * eye_artifacts.between(rng, 0.2, 1.5) * rng.standard_normal(part.shape)
    return Copy(rows, wide)
