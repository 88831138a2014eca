"""Makes training windows look as they would on other heads and amplifiers."""

import numpy as np

from drowsymon.dsp.filters import HIGH_PASS_HZ
from drowsymon.dsp.resample import RATE
from drowsymon.dsp.wavelets import WINDOW
from drowsymon.stream import Floats
from drowsymon.study.training.windows import LENGTH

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
    roll_off = 1 / np.sqrt(1 + (_HZ / between(25, 90)) ** 6)
    mixed = _unit(np.fft.irfft(np.fft.rfft(windows) * tilt * roll_off))

    noise = rng.standard_normal((count, LENGTH))
    mixed += _shaped(noise, np.ones(1)) * sometimes(0.5, 0.02, 0.25)
    hum = np.sin(2 * np.pi * (between(18, 43) * _SECONDS + between(0, 1)))
    mixed += hum * sometimes(0.2, 0.05, 0.4)
    muscle = _shaped(noise[::-1], (_HZ / (_HZ + between(1, 25))) ** 1.5)
    mixed += muscle * sometimes(0.25, 0.3, 3) * alert

    since = _SECONDS - between(0.1, 1.7)
    blink = np.exp(-0.5 * (since / np.where(since < 0, between(0.03, 0.07), between(0.05, 0.13))) ** 2)
    jolt = (since > 0) * np.exp(-np.abs(since) / between(0.1, 0.6))
    mixed += _shaped(np.where(between(0, 1) < 0.7, blink, jolt), np.ones(1)) * sometimes(0.2, 0.7, 6) * alert

    polarity = np.where(between(0, 1) < 0.5, -1.0, 1.0)
    augmented: Floats = polarity * mixed[:, _MARGIN : _MARGIN + WINDOW]
    return augmented
