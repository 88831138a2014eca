"""Makes training windows look as they would on other heads and amplifiers."""

import numpy as np

from drowsymon.features.dsp.filters import HIGH_PASS_HZ
from drowsymon.features.dsp.wavelets import WINDOW
from drowsymon.research.training.signals import LENGTH
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

_HZ = np.fft.rfftfreq(LENGTH, 1 / RATE)
_SECONDS = np.arange(LENGTH) / RATE
_MARGIN = (LENGTH - WINDOW) // 2
_S = 1j * _HZ / HIGH_PASS_HZ
_FRONT_END = _S**2 / (_S**2 + np.sqrt(2) * _S + 1) / (1 + (_HZ / 42.5) ** 30)


def _unit(signals: Floats) -> Floats:
    scaled: Floats = signals / (signals.std(axis=1, keepdims=True) + 1e-9)
    return scaled


def _shaped(signals: Floats, gains: Floats) -> Floats:
    return _unit(np.fft.irfft(np.fft.rfft(signals) * gains * _FRONT_END))


def augment(windows: Floats, targets: Floats, rng: np.random.Generator) -> Floats:
    """Returns windows of the network's length. Large artifacts go to the alert class only, which
    teaches the net that a blink, chewing or a jolt is no sign of sleep."""
    count = len(windows)
    alert = (targets == 0)[:, None]

    def between(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (count, 1))

    def sometimes(share: float, low: float, high: float) -> Floats:
        return np.where(between(0, 1) < share, np.exp(between(np.log(low), np.log(high))), 0.0)

    tilt = (np.maximum(_HZ, 1) / 10) ** between(-0.3, 0.4)
    mixed = _unit(np.fft.irfft(np.fft.rfft(windows) * tilt))

    noise = rng.standard_normal((count, LENGTH))
    mixed += _shaped(noise, np.ones(1)) * sometimes(0.5, 0.02, 0.25)
    hum = np.sin(2 * np.pi * (between(18, 43) * _SECONDS + between(0, 1)))
    mixed += hum * sometimes(0.2, 0.05, 0.4)
    beat = ((_SECONDS * between(0.9, 1.5) + between(0, 1)) % 1 - 0.5) / between(0.008, 0.018)
    mixed += _shaped(np.exp(-0.5 * beat**2) * (1 + between(-1, 1) * beat), np.ones(1)) * sometimes(
        0.2, 0.2, 1
    )
    muscle = _shaped(noise[::-1], (_HZ / (_HZ + between(1, 25))) ** 1.5)
    mixed += muscle * sometimes(0.25, 0.3, 3) * alert

    since = _SECONDS - between(0.1, 1.7)
    blink = np.exp(-0.5 * (since / np.where(since < 0, between(0.03, 0.07), between(0.05, 0.13))) ** 2)
    jolt = (since > 0) * np.exp(-np.abs(since) / between(0.1, 0.6))
    mixed += (
        _shaped(np.where(between(0, 1) < 0.7, blink, jolt), np.ones(1))
        * sometimes(0.2, 0.7, 6)
        * alert
        * np.sign(between(-1, 1))
    )

    steps = np.cumsum(rng.standard_normal((count, LENGTH)) * (rng.random((count, LENGTH)) < 0.025), axis=1)
    saccades = _shaped(
        steps - steps[:, -1:] * _SECONDS / _SECONDS[-1], np.exp(-((_HZ / between(8, 25)) ** 2))
    )
    mixed += saccades * sometimes(0.15, 0.7, 4) * alert

    # The amplifier's filters come last, as they act on the artifacts too.
    s = 1j * np.maximum(_HZ, 1e-3) / np.maximum(sometimes(0.4, 0.8, 2.6), 1e-6)
    high_pass = np.where(between(0, 1) < 0.5, s / (s + 1), s**2 / (s**2 + np.sqrt(2) * s + 1))
    low_pass = 1 / np.sqrt(1 + (_HZ * sometimes(0.5, 1 / 45, 1 / 22)) ** between(4, 14))
    mixed = np.fft.irfft(np.fft.rfft(mixed) * high_pass * low_pass)

    augmented: Floats = mixed[:, _MARGIN : _MARGIN + WINDOW]
    return augmented
