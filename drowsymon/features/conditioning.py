"""From raw samples in any chunks to ticks of filtered 100 Hz signal with their quality."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drowsymon.features.dsp.filters import HighPass
from drowsymon.features.dsp.resample import Resampler
from drowsymon.features.not_eeg import WINDOW, NotEeg
from drowsymon.features.quality import REPEAT_SECONDS, Quality, QualityTracker, symptoms
from drowsymon.stream import Floats, StreamInfo
from drowsymon.stream.ticks import HISTORY, TICK_SAMPLES, TICKS_PER_SECOND

_LARGEST_UV = 1e8  # beyond any amplifier's range; treated like NaN
# The first moments of a hole count for little: single lost packets hide nothing, however many they are.
_BRIEF_SECONDS, _BRIEF_WEIGHT = 0.04, 0.25
_BATCH_VALUES = 500_000  # bounds the working memory of one batch
BATCH_TICKS = 256
_FULL_TICKS = WINDOW // TICK_SAMPLES


class Batch(NamedTuple):
    """Consecutive ticks. Signals have one row a channel, and start with 3 s of history."""

    ticks: range
    wide: Floats  # 0-43 Hz, for the eyes
    filtered: Floats  # 1-43 Hz
    quality: list[Quality]


def tick_windows(signals: Floats) -> Floats:
    """Of signals that start with 3 s of history: the 3 s that end with each tick, with the tick in front
    of the other axes. Nothing is copied, unless they lie scattered in memory."""
    signals = np.ascontiguousarray(signals)
    step, count = TICK_SAMPLES * signals.itemsize, (signals.shape[-1] - HISTORY) // TICK_SAMPLES
    return np.ndarray(
        (count, *signals.shape[:-1], HISTORY), signals.dtype, signals.data, step, (step, *signals.strides)
    )


class Conditioner:
    def __init__(self, info: StreamInfo, watched: Sequence[int]) -> None:
        channels = len(info.channels)
        self._resampler = Resampler(info.rate)
        self._high_pass = HighPass(channels)
        self._quality = QualityTracker(watched, info.rate)
        self._watched, self._not_eeg = list(watched), NotEeg(len(watched))
        ticks = min(max(_BATCH_VALUES // (channels * self._resampler.span), 1), BATCH_TICKS)
        self._step = self._resampler.samples_for(ticks)
        self._keep = round(REPEAT_SECONDS * info.rate) + self._resampler.span
        self._raw = np.zeros((channels, 2 * self._keep + self._step))
        self._missing = np.zeros(self._raw.shape, dtype=bool)
        self._end = self._keep
        self._missing_until, self._bridged = -1, round(_BRIEF_SECONDS * info.rate)
        self._span_offsets = np.arange(-self._resampler.span, 0)
        self._origin = np.zeros((channels, 1))
        self._unseen = list(range(channels))
        self._wide = self._filtered = np.zeros((channels, HISTORY))
        self.samples = 0
        self._restarted_at = -self._keep  # in samples
        self.ticks = 0

    def feed(self, samples: Floats) -> Iterator[Batch]:
        for start in range(0, len(samples), self._step):
            self._store(samples[start : start + self._step].T)
            due = self._resampler.ticks_in(self.samples)
            if due > self.ticks:
                ticks, self.ticks = range(self.ticks + 1, due + 1), due
                yield self._batch(ticks)

    def skip(self, samples: int) -> None:
        """Let time pass without ticks. Call it only after some seconds of missing samples."""
        self.samples += samples
        self._missing_until += samples
        self.ticks = self._resampler.ticks_in(self.samples)

    def note_restart(self) -> None:
        """A source that starts again may play the same samples again, and is not frozen for that."""
        self._restarted_at = self.samples

    def _store(self, block: Floats) -> None:
        count = block.shape[1]
        if self._end + count > self._raw.shape[1]:
            for store in (self._raw, self._missing):
                store[:, : self._keep] = store[:, self._end - self._keep : self._end]
            self._end = self._keep
        new = slice(self._end, self._end + count)
        self._raw[:, new], self._missing[:, new] = block, False
        if self._unseen or not np.vdot(block, block) < _LARGEST_UV**2:
            self._mend(block, new)
        self._end += count
        self.samples += count

    def _mend(self, block: Floats, new: slice) -> None:
        """A missing value is replaced by the last one that was there."""
        present = np.abs(block) < _LARGEST_UV
        for channel in [i for i in self._unseen if present[i].any()]:
            # As if the first value had always been there: an offset then rings no filter.
            first = block[channel, present[channel].argmax()]
            self._origin[channel] = self._raw[channel, : self._end] = first
            self._unseen.remove(channel)
        if np.count_nonzero(present) < present.size:
            last_present = np.maximum.accumulate(present * np.arange(1, block.shape[1] + 1), axis=1)
            self._raw[:, new] = np.take_along_axis(self._raw[:, self._end - 1 :], last_present, axis=1)
            self._missing[:, new], self._missing_until = ~present, self.samples + block.shape[1]

    def _spans(self, store: NDArray[Any], ends: list[int]) -> Floats:
        """By tick, channel and sample."""
        if len(ends) == 1:
            return store[None, :, ends[0] - self._resampler.span : ends[0]]
        columns: NDArray[np.intp] = np.array(ends)[:, None] + self._span_offsets
        return store.take(columns, axis=1).transpose(1, 0, 2)

    def _batch(self, ticks: range) -> Batch:
        ends = [self._end - self.samples + self._resampler.samples_for(tick) for tick in ticks]
        spans, missing = self._spans(self._raw, ends), None
        if self._resampler.samples_for(ticks[0]) - self._resampler.span < self._missing_until:
            absent, before = (
                self._spans(self._missing, [end - lag for end in ends]) for lag in (0, self._bridged)
            )
            missing = (absent * np.where(before, 1.0, _BRIEF_WEIGHT)).mean(axis=-1)
        wide, mains = self._resampler.apply(spans - self._origin, ticks)
        filtered = self._high_pass.apply(wide)
        codes = symptoms(spans, filtered, mains, missing)
        if ticks[0] <= 2:  # these spans reach back before the first sample, which would read as flat
            codes = [[0] * len(row) if tick <= 2 else row for tick, row in zip(ticks, codes, strict=True)]
        look_back = self._keep - self._resampler.span
        self._wide, self._filtered = _extend(self._wide, wide), _extend(self._filtered, filtered)
        seconds = [n for n, tick in enumerate(ticks) if tick % TICKS_PER_SECOND == 0 and tick >= _FULL_TICKS]
        windows = tick_windows(self._filtered)[seconds][:, self._watched, -WINDOW:] if seconds else None
        not_eeg, quality = iter(()) if windows is None else self._not_eeg.add(windows), []
        for tick, row, end in zip(ticks, codes, ends, strict=True):
            if tick % TICKS_PER_SECOND == 0 and tick >= _FULL_TICKS:
                self._quality.note_not_eeg(*next(not_eeg))
            first = min(max(end - look_back, self._end - self.samples + self._restarted_at), end - 1)
            quality.append(self._quality.update(tick, row, self._raw[:, first:end]))
        return Batch(ticks, self._wide, self._filtered, quality)


def _extend(signal: Floats, ticks: Floats) -> Floats:
    return np.concatenate([signal[:, -HISTORY:], ticks.transpose(1, 0, 2).reshape(len(signal), -1)], axis=1)
