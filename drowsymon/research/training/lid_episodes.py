"""Training examples for the lid network: real forehead signal, with stretches of synthetic lids set in."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from drowsymon.features.eyes.lids import DECAYS, LAG, PATCH, STEP, context
from drowsymon.research.training.eye_artifacts import between, drift, eye_amplifier, leaked, pulse
from drowsymon.research.training.lid_labels import Take, blink_view
from drowsymon.research.training.lid_shapes import ANY, IS_BLINK, IS_OPEN, IS_SHUT, NOT_SHUT, Sketch
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

_LENGTH = 20 * RATE + PATCH - STEP
_SECONDS = np.arange(_LENGTH) / RATE
_UPSIDE_DOWN = 0.15  # of the episodes: these teach that a blink has one polarity
_UNSETTLED = 0.3
_SMALLEST_UV = 35.0


class Episodes(NamedTuple):
    views: NDArray[np.float32]
    context: NDArray[np.float32]
    labels: NDArray[np.uint8]  # for each answer of the network
    real: NDArray[np.bool_]  # likewise


class LidEpisodes:
    def __init__(self, takes: Sequence[Take], seed: int) -> None:
        self._takes, self._rng = takes, np.random.default_rng(seed)
        # A set weighs by the root of its size, so that each amplifier counts.
        minutes = Counter[str]()
        for take in takes:
            minutes[take.group] += len(take.steps)
        weights = [
            len(take.steps) / minutes[take.group] ** 0.7 * (0.4 if take.sleep else 1.0) for take in takes
        ]
        self._shares = np.cumsum(weights) / sum(weights)
        self._amplifiers = [eye_amplifier(self._rng) for _ in range(300)]

    def _between(self, low: float, high: float) -> float:
        return between(self._rng, low, high)

    def draw(self, count: int) -> Episodes:
        steps, known, labels, real = (
            np.array(c) for c in zip(*(self._one() for _ in range(count)), strict=True)
        )
        views = np.stack([signal.lfilter([1], [1, -decay], steps) for decay in DECAYS], axis=1)
        about = np.arange(PATCH - LAG - (STEP + 1) // 2, _LENGTH - LAG, STEP)
        answers = np.where(about < 0, ANY, labels[:, about]).astype(np.uint8)
        return Episodes(views.astype(np.float32), known.astype(np.float32), answers, real[:, about])

    def _pieces(self, take: Take, sketch: Sketch, synthetic: float) -> tuple[Floats, NDArray[np.bool_]]:
        """The background. Real stretches put their labels into the sketch, and calm ones get its lids."""
        rng = self._rng
        steps, real = np.zeros(_LENGTH), np.zeros(_LENGTH, dtype=bool)
        pace, closures, pause = self._between(0.85, 1.2), self._between(0.15, 0.9), self._between(0.8, 6)
        start = 0
        while start < _LENGTH:
            count = round(rng.uniform(4, 14) * RATE) if 0 < synthetic < 1 else _LENGTH
            if rng.random() < synthetic:
                end = min(start + count, _LENGTH)
                steps[start:end] = take.calm[
                    (rng.integers(len(take.calm)) + np.arange(end - start)) % len(take.calm)
                ]
                sketch.fill(start / RATE, end / RATE + 2 * (end == _LENGTH), closures, pause)
            else:
                first = int(rng.integers(max(len(take.steps) - round(count * pace), 1)))
                labels = take.labels[first : first + round(count * pace)]
                # Cut where the eyes are plainly open, so that no movement is left half done.
                plain = np.flatnonzero(np.convolve(labels != IS_OPEN, np.ones(41), "same") == 0)
                begin, stop = (plain[0], plain[-1]) if len(plain) > RATE else (0, len(labels) - 1)
                if len(plain) <= RATE:
                    labels = labels | NOT_SHUT * (labels == IS_SHUT)
                at = np.arange(begin, stop, pace)[: _LENGTH - start + 1]
                end = start + len(at) - 1
                level = take.steps[first : first + stop + 1].cumsum(dtype=float)
                steps[start:end] = np.diff(np.interp(at, np.arange(len(level)), level))
                sketch.labels[start:end], real[start:end] = labels[at[1:].astype(int)], True
            start = end
        return steps, real

    def _one(self) -> tuple[Floats, list[float], NDArray[np.uint8], NDArray[np.bool_]]:
        rng = self._rng
        take = self._takes[int(np.searchsorted(self._shares, rng.random()))]
        # Fresh electrodes on an amplifier with no high-pass wander by many times the size of a blink.
        unsettled = not take.leak and not take.sleep and rng.random() < _UNSETTLED
        mixes = [0.5, 1.0, 1.0] if unsettled else [0.0, 0.0, 0.5, 0.5, 1.0]
        synthetic = float(rng.choice(mixes)) * (not take.sleep or rng.random() < 0.3)
        noise = float(np.std(blink_view(take.calm[:2000])))
        own_size = bool(take.height) and (synthetic < 1 or rng.random() < 0.5)
        height = take.height if own_size else noise * self._between(5, 40)
        sketch = Sketch(_LENGTH, height, unsettled, rng)
        steps, real = self._pieces(take, sketch, synthetic)
        if take.sleep and not synthetic:  # on the forehead, slow waves stand out more than on the crown
            steps += rng.uniform(0, 0.8) * signal.lfilter([1], [1, -rng.uniform(0.6, 0.85)], steps)
        native = take.leak / (2 * math.pi) * self._between(0.7, 1.3) or (
            rng.random() < 0.5 and not unsettled
        ) * self._between(0.02, 0.2)
        steps += leaked(sketch.steps[:_LENGTH], native) + np.diff(sketch.muscle[: _LENGTH + 1])
        if unsettled or (not take.leak and rng.random() < 0.3):
            steps += height * drift(rng, _SECONDS, self._between(*(0.5, 6) if unsettled else (0.1, 1.5)))
        if rng.random() < (0.4 if unsettled else 0.1):
            steps += height * pulse(rng, _SECONDS)
        if rng.random() < 0.25:
            steps += np.diff(rng.normal(0, self._between(0.005, 0.06) * height, _LENGTH + 1))
        if rng.random() < 0.15:
            hum = np.sin(2 * np.pi * (rng.uniform(3, 42) * _SECONDS + rng.random()))
            steps += np.diff(hum, prepend=hum[0]) * self._between(0.01, 0.12) * height

        typical = np.zeros(RATE)  # a blink, to find the size that the tracker would have learned
        typical[:10] = height / 10
        typical = leaked(typical, native)
        size, leaky = take.size if own_size else blink_view(typical).max(), take.leak > 0
        if rng.random() < (0.3 if leaky or unsettled else 0.8):
            sections, leaks = self._amplifiers[rng.integers(len(self._amplifiers))]
            steps, leaky = signal.sosfilt(sections, steps), leaky or leaks
            size *= blink_view(signal.sosfilt(sections, typical)).max() / blink_view(typical).max()
        gain = self._between(0.7, 1.4) if rng.random() < 0.6 else self._between(0.3, 3.0)
        gain = gain if take.sleep and not synthetic else min(max(gain, _SMALLEST_UV / height), 1500 / height)
        labels = sketch.labels[:_LENGTH]
        if rng.random() < _UPSIDE_DOWN:
            # There are no blinks then; but a glance down has turned into a closure.
            near = np.convolve(labels == IS_BLINK, np.ones(150))[30 : 30 + _LENGTH] > 0
            gain, labels = -gain, np.where(near, IS_OPEN, IS_OPEN | IS_SHUT).astype(np.uint8)
            size, real = size * self._between(0.3, 1) * (rng.random() < 0.2), np.zeros(_LENGTH, dtype=bool)
        seen = rng.random() < (0.8 if own_size or synthetic else 0.4)
        known = context(seen * size * abs(gain) * math.exp(rng.normal(0, 0.2)), leaky and rng.random() < 0.8)
        return gain * steps, known, labels, real
