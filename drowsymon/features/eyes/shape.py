"""The measures of one blink, at full width (FWWM) and at half maximum (FWHM)."""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

MEASURES = (
    "amplitude", "closed",
    "fwwm_closing", "fwwm_opening", "fwwm_total",
    "fwhm_closing", "fwhm_opening", "fwhm_total",
)  # fmt: skip
_LOW_PASS = np.array([1, 2, 3, 2, 1]) / 9  # half amplitude near 15 Hz
_LEAST_UNDERSHOOT = 0.15  # of the blink. A smaller one is lost in the EEG
_BEFORE, _AFTER = 15, 25  # samples from half shut to a blink's start, and from half open to its end
BEFORE_PEAK, AFTER_PEAK = 40, 50  # samples that `undershoot` looks at
_FOOT = 0.05  # where the signal has come within this share of its minimum


@dataclass(frozen=True, slots=True)
class Shape:
    half_closed_at: float  # seconds into the segment
    measures: dict[str, float]


def _times_above(flank: list[float]) -> list[float]:
    """How long a flank that starts at the peak stays above 90%, 50% and 5% of its height, interpolated."""
    foot, times, below = min(flank), [], 1
    for share in (0.9, 0.5, _FOOT):
        level = foot + share * (flank[0] - foot)
        while flank[below] > level:
            below += 1
        times.append((below - (level - flank[below]) / (flank[below - 1] - flank[below] + 1e-12)) / RATE)
    return times


def around(signal: Floats, first: int, last: int) -> slice:
    """The part to measure, of a blink that points up between these samples: to the minima on each side."""
    start, end = max(first - _BEFORE, 0), last + _AFTER
    start += int(signal[start : first + 1].argmin())
    end = last + int(signal[last:end].argmin())
    return slice(max(start - len(_LOW_PASS), 0), end + len(_LOW_PASS) + 1)


def measure(segment: Floats, leak: float) -> Shape | None:
    """`segment` holds one blink, pointing up, with a little signal on each side."""
    smooth = np.correlate(segment, _LOW_PASS)
    if leak:
        smooth += leak * np.cumsum(smooth - smooth[:3].mean()) / RATE
    top, lid = int(smooth.argmax()), smooth.tolist()
    if not 0 < top < len(lid) - 1:
        return None
    rise, fall = lid[top::-1], lid[top:]
    shift = (
        (rise[1] - fall[1]) / (2 * (rise[1] + fall[1] - 2 * lid[top])) / RATE
    )  # the peak lies between samples
    (closed, *closing), (opened, *opening) = _times_above(rise), _times_above(fall)
    measures = {"amplitude": lid[top] - min(rise), "closed": closed + opened}
    for name, down, up in zip(("fwhm", "fwwm"), closing, opening, strict=True):
        measures |= {
            f"{name}_closing": down + shift,
            f"{name}_opening": up - shift,
            f"{name}_total": down + up,
        }
    return Shape((top + len(_LOW_PASS) // 2) / RATE - closing[0], measures)


def leak_after(before: Floats, after: Floats, amplitude: float) -> float:
    """How fast the amplifier lets a step decay, per second, from the undershoot that follows a blink."""
    rest = fmean(before.tolist())
    early, late = rest - fmean(after[:10].tolist()), rest - fmean(after[-10:].tolist())
    if early < _LEAST_UNDERSHOOT * amplitude:
        return 0.0
    return math.log(early / max(late, 0.05 * early)) * RATE / (len(after) - 10)


def undershoot(level: Floats, top: int) -> float:
    """How far the signal swings below its resting level after a blink that peaks at `top`, as a share of that
    blink. It is about 0.3 without a high-pass, and 1 through a steep one at 1 Hz."""
    rest = fmean(level[top - BEFORE_PEAK : top - BEFORE_PEAK // 2].tolist())
    lowest, height = float(level[top : top + AFTER_PEAK].min()), float(level[top]) - rest
    return min(max((rest - lowest) / max(height, 1e-9), 0.0), 2.0)
