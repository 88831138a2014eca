"""Labels for the lids in real recordings: blinks by the published method, closures from annotations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from drowsymon.features.dsp.resample import DELAY
from drowsymon.features.eyes import peaks
from drowsymon.features.eyes.lids import BLINK_VIEW, DECAYS
from drowsymon.features.eyes.shape import around, measure
from drowsymon.research.evaluation.meanings import ASLEEP
from drowsymon.research.training.lid_shapes import ANY, IS_BLINK, IS_OPEN, IS_SHUT, NOT_SHUT
from drowsymon.research.training.signals import Signals
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK_SAMPLES

_DOUBTFUL, _CLEAR = 3.0, 5.0  # a peak, in standard deviations of the background
_BLINK_SECONDS = (0.06, 0.42)
_MARGIN = 35  # samples on each side of a peak
# People who mark closures from video are early or late by up to these seconds.
_ONSET_ERROR, _END_ERROR = 0.8, 2.3
_LEAST_SAMPLES = 10 * RATE
_SLEEP_SAMPLES = 600 * RATE


@dataclass(frozen=True)
class Take:
    """A real signal with its blinks pointing up, as steps from sample to sample."""

    group: str
    steps: NDArray[np.float32]
    labels: NDArray[np.uint8]
    calm: NDArray[np.float32]  # its stretches without any large deflection, joined
    size: float  # of its blinks, by the tracker's measure; 0 if it has none
    height: float  # of its blinks, before any leak
    leak: float
    sleep: bool = False
    # Of the recording: its signals, its blinks' sign, and the samples that `steps` and `calm` are made of.
    origin: Signals | None = None
    polarity: int = 1
    samples: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    calm_samples: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))


def blink_view(steps: NDArray[np.floating]) -> Floats:
    return np.asarray(signal.lfilter([1], [1, -DECAYS[BLINK_VIEW]], steps), float)


def _band(steps: NDArray[np.float32]) -> Floats:
    return peaks.band_pass(np.pad(steps.cumsum(dtype=float), peaks.REACH, mode="edge"))


def _lopsidedness(steps: NDArray[np.float32]) -> float:
    """Blinks stand out further on their own side."""
    low, high = np.percentile(_band(steps), [0.5, 99.5])
    return float((high + low) / (high - low + 1e-9))


def _take(recording: Signals, polarity: int) -> Take | None:
    assert recording.forehead
    steps, leak = polarity * recording.forehead.steps, recording.forehead.source.leak
    level, band, view = steps.cumsum(dtype=float), _band(steps), blink_view(steps)
    keep = np.repeat(recording.forehead.usable, TICK_SAMPLES) & ~recording.within(*ASLEEP)
    closed = recording.within("closed")
    if (keep & ~closed).sum() < _LEAST_SAMPLES:
        return None
    sigma = float(np.median(np.abs(band[keep & ~closed]))) / 0.6745
    periods = np.array_split(band[keep & ~closed], max((keep & ~closed).sum() // (15 * RATE), 1))
    clear = max(peaks.threshold(float(np.median([part.max() for part in periods]))), _CLEAR * sigma)
    labels = np.full(len(steps), IS_OPEN, dtype=np.uint8)
    tops = peaks.peaks(band, max(_DOUBTFUL * sigma, 0.35 * clear))
    for top in tops:
        labels[max(top - _MARGIN, 0) : top + _MARGIN] = NOT_SHUT
    sizes, heights = [], []
    for top in (top for top in tops if band[top] > clear and _MARGIN < top < len(band) - _MARGIN):
        part = around(level, top - 5, top + 8)
        if closed[top] or not keep[top] or not (shape := measure(level[part], leak)):
            continue
        height, seconds = shape.measures["amplitude"], shape.measures["fwhm_total"]
        comes_back = level[part].max() - level[top : part.stop].min() > 0.55 * height
        if comes_back and _BLINK_SECONDS[0] < seconds < _BLINK_SECONDS[1]:
            first = part.start + round(shape.half_closed_at * RATE)
            last = first + round(seconds * RATE) + 1
            for side in (labels[max(first - 12, 0) : first - 2], labels[last + 4 : last + 15]):
                side[side == NOT_SHUT] = IS_OPEN
            labels[first:last] = IS_BLINK
            sizes.append(view[first - 5 : last + 5].max())
            heights.append(height)
    for span in recording.labelled.stretches("closure"):
        first, last = (round((t + DELAY) * RATE) for t in (span.start, span.end))
        labels[max(first - round(_ONSET_ERROR * RATE), 0) : last + RATE // 2] = ANY
        labels[first + round(_ONSET_ERROR * RATE) : max(last - round(_END_ERROR * RATE), 0)] = IS_SHUT
    restless = ndimage.maximum_filter1d(np.abs(band) > max(4 * sigma, 0.5 * clear), 2 * _MARGIN + 20)
    kept, calm = np.flatnonzero(keep & ~closed), np.flatnonzero(keep & ~restless & (labels & IS_SHUT == 0))
    size, height = (float(np.percentile(found, 75)) if len(found) >= 3 else 0.0 for found in (sizes, heights))
    return Take(
        recording.group,
        steps[kept],
        labels[kept],
        steps[calm],
        size,
        height,
        leak,
        False,
        recording,
        polarity,
        kept,
        calm,
    )


def _sleep_take(recording: Signals) -> Take:
    """Slow waves reach the forehead too, and are no blinks."""
    asleep = recording.rows[0, recording.within(*ASLEEP)]
    first = max((len(asleep) - _SLEEP_SAMPLES) // 2, 0)
    steps = np.diff(asleep[first : first + _SLEEP_SAMPLES])
    return Take(
        recording.group, steps, np.full(len(steps), IS_OPEN, np.uint8), steps, 0.0, 0.0, 0.0, sleep=True
    )


def polarities(signals: Sequence[Signals]) -> dict[str, int]:
    """By amplifier, since one person may not blink enough to tell."""
    votes: dict[str, float] = defaultdict(float)
    for recording in signals:
        if recording.forehead:
            votes[recording.labelled.amplifier] += _lopsidedness(recording.forehead.steps)
    return {amplifier: 1 if vote >= 0 else -1 for amplifier, vote in votes.items()}


def takes(signals: Sequence[Signals]) -> list[Take]:
    signs = polarities(signals)
    found = [
        _take(recording, signs[recording.labelled.amplifier]) for recording in signals if recording.forehead
    ]
    found += [_sleep_take(recording) for recording in signals if recording.sleeps]
    return [take for take in found if take and len(take.steps) >= _LEAST_SAMPLES and len(take.calm) > RATE]
