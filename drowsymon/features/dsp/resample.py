"""Causal resampling to 100 Hz, one tick at a time.

A tick's output is one matrix product of the samples before it, so it cannot depend on how they were
chunked, and it is ready the moment the tick's last sample is. Streaming resampler libraries hold back
a varying number of samples instead.
"""

import math
from fractions import Fraction

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK, TICK_SAMPLES

# A Kaiser-windowed sinc, flat to 36 Hz and 60 dB down from 49.5 Hz: it removes both kinds of mains too.
DELAY = 0.14
_CUTOFF_HZ = 42.5
_KAISER_BETA = 5.9
_MAX_PHASES = 32
_MAINS_HZ = (50.0, 60.0)


class Resampler:
    def __init__(self, rate: float) -> None:
        self._per_tick = rate * TICK
        self.span = math.ceil(rate * (TICK + 2 * DELAY)) + 1
        # A tick rarely ends on a sample; there is one matrix for each offset that occurs.
        self._phases = min(Fraction(self._per_tick).denominator, _MAX_PHASES)
        self._matrices = np.stack([self._matrix(rate, p / self._phases) for p in range(self._phases + 1)])

    def samples_for(self, ticks: int) -> int:
        """How many source samples complete this many ticks."""
        return math.ceil(ticks * self._per_tick - 1e-6)

    def ticks_in(self, samples: int) -> int:
        return math.floor((samples + 1e-6) / self._per_tick)

    def apply(self, spans: Floats, ticks: range) -> tuple[Floats, Floats]:
        """From each tick's last `span` samples (tick, channel, sample): its output, and the mains power."""
        phases = [round((self.samples_for(k) - k * self._per_tick) * self._phases) for k in ticks]
        if len(kinds := set(phases)) == 1:
            product = spans @ self._matrices[phases[0]]
        else:
            product, of_tick = np.empty((*spans.shape[:2], self._matrices.shape[2])), np.array(phases)
            for phase in kinds:
                in_phase = spans[of_tick == phase]
                rows = in_phase.reshape(-1, self.span) @ self._matrices[phase]
                product[of_tick == phase] = rows.reshape(*in_phase.shape[:2], -1)
        mains = product[..., TICK_SAMPLES:]
        return product[..., :TICK_SAMPLES], np.vecdot(mains, mains)

    def _matrix(self, rate: float, overshoot: float) -> Floats:
        times = (np.arange(-self.span, 0) + overshoot) / rate
        lag = times[:, None] - (np.arange(-TICK_SAMPLES, 0) / RATE - DELAY)
        inside = np.clip(1 - (lag / DELAY) ** 2, 0, None)
        kernel = np.sinc(2 * _CUTOFF_HZ * lag) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 1e-9)
        kernel /= kernel.sum(axis=0)
        taper = np.hanning(self.span)
        probes = np.stack(
            [wave(2 * np.pi * hz * times) * taper for hz in _MAINS_HZ for wave in (np.cos, np.sin)], axis=1
        )
        probes -= probes.mean(axis=0)  # offsets of 100 mV are normal and must not read as mains
        return np.hstack([kernel, probes * math.sqrt(2) / taper.sum()])
