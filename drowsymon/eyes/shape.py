"""The measures of one blink, at full width (FWWM) and at half maximum (FWHM)."""

import math
from dataclasses import dataclass

import numpy as np

from drowsymon.dsp.resample import RATE
from drowsymon.stream import Floats

MEASURES = (
    "amplitude", "closed",
    "fwwm_closing", "fwwm_opening", "fwwm_total",
    "fwhm_closing", "fwhm_opening", "fwhm_total",
)  # fmt: skip
_LOW_PASS = np.array([1, 2, 3, 2, 1]) / 9  # half amplitude near 15 Hz
_LEAST_UNDERSHOOT = 0.15
_FOOT = 0.05  # where the signal has come within this share of its minimum


@dataclass(frozen=True, slots=True)
class Shape:
    half_closed_at: float  # seconds into the segment
    measures: dict[str, float]


def _time_above(flank: Floats, share: float) -> float:
    """How long a flank that starts at the peak stays above `share` of its height, interpolated."""
    level = flank.min() + share * (flank[0] - flank.min())
    below = int((flank < level).argmax())
    if below == 0:
        return 0.0
    return float(below - (level - flank[below]) / (flank[below - 1] - flank[below])) / RATE


def measure(segment: Floats, leak: float) -> Shape | None:
    """`segment` holds one blink, pointing up, with a little signal on each side."""
    smooth = np.convolve(segment, _LOW_PASS, "valid")
    smooth -= smooth[:3].mean()
    lid = smooth + leak * np.cumsum(smooth) / RATE
    top = int(lid.argmax())
    if not 0 < top < len(lid) - 1:
        return None
    rise, fall = lid[top::-1], lid[top:]
    bend = rise[1] + fall[1] - 2 * lid[top]
    shift = float((rise[1] - fall[1]) / (2 * bend)) / RATE  # the peak lies between samples
    measures = {
        "amplitude": float(lid[top] - rise.min()),
        "closed": _time_above(rise, 0.9) + _time_above(fall, 0.9),
    }
    for name, share in (("fwwm", _FOOT), ("fwhm", 0.5)):
        closing, opening = _time_above(rise, share) + shift, _time_above(fall, share) - shift
        measures |= {
            f"{name}_closing": closing,
            f"{name}_opening": opening,
            f"{name}_total": closing + opening,
        }
    peak_at = (top + len(_LOW_PASS) // 2) / RATE + shift
    return Shape(peak_at - measures["fwhm_closing"], measures)


def leak_after(before: Floats, after: Floats, amplitude: float) -> float:
    """How fast the amplifier lets a step decay, per second, from the undershoot that follows a blink."""
    rest = before.mean()
    early, late = rest - after[:10].mean(), rest - after[-10:].mean()
    if early < _LEAST_UNDERSHOOT * amplitude:
        return 0.0
    return math.log(early / max(late, 0.05 * early)) * RATE / (len(after) - 10)
