"""The real signal that the closure network's episodes are cut from, person by person."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drowsymon.research.evaluation.meanings import ALERT
from drowsymon.research.training.lid_labels import Take, blink_view, takes
from drowsymon.research.training.lid_shapes import IS_BLINK, IS_OPEN
from drowsymon.research.training.signals import Signals
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK_SAMPLES

_LEAST_SAMPLES = 10 * RATE
_LONG_CALM = 2 * RATE  # every join leaves a small step, which a network could learn in place of the lids


@dataclass(frozen=True)
class Source:
    """`steps` has a row for each site of the recording, then one for the eye channel and one for its side.
    Blinks point up in the eye channel. The index arrays are of its samples."""

    origin: Signals
    steps: NDArray[np.float32]
    labels: NDArray[np.uint8]  # by sample
    awake: NDArray[np.intp]
    cuts: NDArray[np.intp]  # places in `awake` at which the lids are plainly open and still
    calm: NDArray[np.intp]  # open eyes without blinks
    closed: NDArray[np.intp]
    spread: Floats  # how much of the lids each row shows
    size: float = 0.0  # of the blinks, by the tracker's measure; 0 without any
    leaky: bool = False

    @property
    def has_eyes(self) -> bool:
        return self.origin.forehead is not None


def _long_runs(samples: NDArray[np.intp]) -> NDArray[np.intp]:
    runs = [
        run for run in np.split(samples, np.flatnonzero(np.diff(samples) > 1) + 1) if len(run) >= _LONG_CALM
    ]
    return np.concatenate(runs) if sum(map(len, runs)) >= _LEAST_SAMPLES else samples


def _closed(recording: Signals) -> NDArray[np.intp]:
    """Without the first seconds, which may hold a splice."""
    found = np.flatnonzero(recording.within("closed") & np.repeat(recording.usable[0], TICK_SAMPLES))[
        2 * RATE :
    ]
    return found if len(found) >= _LEAST_SAMPLES else found[:0]


def _with_eyes(take: Take) -> Source | None:
    recording = take.origin
    if not (recording and recording.forehead):
        return None
    side = (
        np.zeros_like(recording.forehead.steps)
        if recording.forehead.side is None
        else recording.forehead.side
    )
    steps = take.polarity * np.vstack([recording.steps, recording.forehead.steps, side])
    labels = np.full(steps.shape[1], IS_OPEN, np.uint8)
    labels[take.samples] = take.labels
    calm = np.intersect1d(take.calm_samples, take.samples)
    if len(calm) < _LONG_CALM:
        return None
    spread = np.eye(len(steps))[-2]
    if take.size:
        blinks = blink_view(steps)[:, labels == IS_BLINK]
        spread = blinks @ blinks[-2] / (blinks[-2] @ blinks[-2])
    cuts, calm = np.searchsorted(take.samples, calm), _long_runs(calm)
    return Source(
        recording,
        steps,
        labels,
        take.samples,
        cuts,
        calm,
        _closed(recording),
        spread,
        take.size,
        take.leak > 0,
    )


def _without_eyes(recording: Signals) -> Source | None:
    awake = np.flatnonzero(recording.within(*ALERT) & np.repeat(recording.usable[0], TICK_SAMPLES))
    if len(awake) < _LEAST_SAMPLES:
        return None
    steps = np.vstack([recording.steps, np.zeros((2, recording.steps.shape[1]), np.float32)])
    labels, cuts = np.full(steps.shape[1], IS_OPEN, np.uint8), np.arange(len(awake))
    return Source(recording, steps, labels, awake, cuts, awake, _closed(recording), np.zeros(len(steps)))


def sources(signals: Sequence[Signals]) -> list[Source]:
    """Wake in bed may be with shut eyes, so the sets with sleep count only if they have an eye channel."""
    in_bed = {recording.group for recording in signals if recording.sleeps}
    found = [_with_eyes(take) for take in takes(signals)]
    found += [
        _without_eyes(recording)
        for recording in signals
        if not (recording.forehead or recording.group in in_bed)
    ]
    return [source for source in found if source]
