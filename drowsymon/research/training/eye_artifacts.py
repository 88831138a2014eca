"""What amplifiers and electrodes do to the eye channel. Signals here are steps from sample to sample."""

import math

import numpy as np
from scipy import signal

from drowsymon.research.evaluation.amplifiers import Amplifier
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

_LEAKY_HZ = 1.1  # a high-pass above this is like a Muse's


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return low * math.exp(rng.random() * math.log(high / low))


def leaked(steps: Floats, hz: float) -> Floats:
    """Through a first-order high-pass."""
    return np.asarray(signal.lfilter([1, -1], [1, -math.exp(-2 * math.pi * hz / RATE)], steps), float)


def eye_amplifier(rng: np.random.Generator) -> tuple[Floats, bool]:
    """Random filters, and whether they leak like a Muse."""
    kind, order = rng.random(), int(rng.choice([1, 1, 1, 2, 2, 4]))
    high_pass = 0.0 if kind < 0.5 else between(rng, 0.08, 1.0) if kind < 0.75 else between(rng, 1.0, 2.4)
    low_pass = rng.uniform(18, 40) if rng.random() < 0.3 else 0.0
    return Amplifier(1.0, high_pass, low_pass, order).sections(RATE), high_pass > _LEAKY_HZ and order == 1


def filtering_amplifier(rng: np.random.Generator) -> Floats:
    """Most have the high-pass that amplifiers and their software commonly apply, at about 0.5 or 1 Hz. It
    leaves only a brief wave of each stroke of the lids."""
    if rng.random() < 0.2:
        return eye_amplifier(rng)[0]
    low_pass = rng.uniform(18, 40) if rng.random() < 0.3 else 0.0
    return Amplifier(1.0, rng.uniform(0.35, 1.25), low_pass, int(rng.choice([1, 2, 2, 4, 4, 4]))).sections(
        RATE
    )


def swells(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """As of sweat or a swaying headset. These are levels, not steps, and about as large as 1."""
    band = Amplifier(1.0, rng.uniform(0.05, 0.2), rng.uniform(0.35, 0.8), 2, 2).sections(RATE)
    waves = signal.sosfilt(band, rng.standard_normal(shape))
    return np.asarray(waves / waves.std())


def drift(rng: np.random.Generator, t: Floats, speed: float) -> Floats:
    """It wanders by about `speed` a second, with swells as of sweat, which come faster than they go."""
    knots = rng.normal(0, speed * between(rng, 0.15, 1), rng.integers(2, 30))
    knots += rng.normal(0, 0.3 * speed)
    knots[0] *= between(rng, 1, 4)
    speeds = np.interp(t, np.linspace(0, t[-1], len(knots)), knots)
    for _ in range(rng.integers(8)):
        age = np.maximum(t - rng.uniform(-2, t[-1]), 0) / between(rng, 0.17, 0.8)
        speeds += rng.normal(0, 2 * speed) * age**2 * np.exp(-age) * (1 - age / between(rng, 3, 6))
    return speeds / RATE


def pulse(rng: np.random.Generator, t: Floats) -> Floats:
    """Of an electrode that lies on a vessel, for blinks of size 1."""
    phase = 2 * np.pi * between(rng, 0.9, 1.8) * (t + 0.04 * np.sin(t))
    beat = sum(np.sin(n * phase + 7 * rng.random()) / n**0.6 for n in range(1, 5))
    return np.asarray(beat * between(rng, 0.15, 1.2) / RATE, float)
