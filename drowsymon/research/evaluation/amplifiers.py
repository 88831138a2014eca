"""Simulated amplifiers: the same recording as other hardware would have given it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from drowsymon.stream import Floats, Item


@dataclass(frozen=True)
class Amplifier:
    """Causal Butterworth filters, with their corners in Hz, and a gain."""

    gain: float = 1.0
    high_pass: float = 0.0
    low_pass: float = 0.0
    high_order: int = 2
    low_order: int = 4

    def sections(self, rate: float) -> Floats:
        parts = [np.array([[self.gain, 0, 0, 1, 0, 0]])]
        if self.high_pass:
            parts.append(signal.butter(self.high_order, self.high_pass, "highpass", fs=rate, output="sos"))
        if self.low_pass:
            parts.append(signal.butter(self.low_order, self.low_pass, "lowpass", fs=rate, output="sos"))
        return np.concatenate(parts).astype(np.float64)

    def apply(self, items: Iterable[Item], rate: float) -> Iterator[Item]:
        """Missing samples stay missing. The filters start settled, so that an offset rings none."""
        sections = self.sections(rate)
        state = last = None
        for item in items:
            if not isinstance(item, np.ndarray) or not len(item):
                yield item
                continue
            present = np.isfinite(item)
            if last is None:
                last = np.nan_to_num(
                    item[present.argmax(axis=0), np.arange(item.shape[1])], posinf=0, neginf=0
                )
                state = signal.sosfilt_zi(sections)[:, :, None] * last
            newest = np.maximum.accumulate(present * np.arange(1, len(item) + 1)[:, None])
            held = np.take_along_axis(np.vstack([last, item]), newest, axis=0)
            last = held[-1]
            assert state is not None
            filtered, state = signal.sosfilt(sections, held, axis=0, zi=state)
            yield np.where(present, filtered, np.nan)


SIMULATED = {
    "low-pass": Amplifier(low_pass=28.0),
    "high-pass": Amplifier(high_pass=2.0),
    "high-pass-0.5": Amplifier(high_pass=0.5),
    "high-pass-1": Amplifier(high_pass=1.0, high_order=4),
    "gain-0.4": Amplifier(gain=0.4),
    "gain-2.5": Amplifier(gain=2.5),
    "inverted": Amplifier(gain=-1.0),
}


def random_amplifier(rng: np.random.Generator) -> Amplifier:
    """For training: filters from the range that headsets and their software use, or none."""
    return Amplifier(
        high_pass=float(np.exp(rng.uniform(np.log(0.5), np.log(2.6)))) if rng.random() < 0.4 else 0.0,
        low_pass=rng.uniform(15, 42) if rng.random() < 0.4 else 0.0,
        high_order=int(rng.choice([1, 2, 2, 4])),
        low_order=int(rng.choice([2, 4, 4, 8])),
    )
