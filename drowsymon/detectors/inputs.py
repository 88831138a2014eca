"""What each weighed detector hands to the fusion network. Training calls the same functions on whole
episodes, so each works on one tick or on many.

A linear amplifier multiplies the spectrum, so it cancels in a log power less the driver's own: a `rise`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from drowsymon.dsp.form import FORMS
from drowsymon.dsp.spectrum import POWER_FLOOR, band_matrix
from drowsymon.stream import Floats

Value = TypeVar("Value", float, Floats)

VIEWS = ("eeg", "second", "front")  # the `eeg` role, a second posterior channel, and the eye channel
FLUTTER_SECONDS = 2
# Narrow where alpha lies, which differs from head to head. Above 38 Hz amplifiers differ too much.
FINE_EDGES = (1, 2, 4, 6, 8, 9, 10, 11, 12, 13, 15, 18, 22, 28, 38)
FINE = len(FINE_EDGES) - 1
_FINE_MEANS = band_matrix({str(band): band for band in pairwise(FINE_EDGES)}) / np.diff(FINE_EDGES)
# The shape is the spectrum less its own level at 4-22 Hz, and less the usual slope of EEG.
_MIDDLE = np.array([4 <= low < 22 for low in FINE_EDGES[:-1]])
_SHAPE_BANDS = FINE_EDGES.index(22)  # beyond this, it would be the shape of the amplifier's low-pass
_SHAPE = (np.eye(FINE) - (_MIDDLE / _MIDDLE.sum())[:, None])[:, :_SHAPE_BANDS]
_USUAL_SHAPE = -np.log(np.array(FINE_EDGES[:-1]) + 0.5) @ _SHAPE
_FLUTTER_BANDS = band_matrix({"theta": (3, 8), "alpha": (8, 15)})
# The bands' inputs: 1, whether the site shows the eyes, whether it is on the forehead alone, and then these.
_ENDS = np.cumsum([3, len(VIEWS), len(VIEWS) * FORMS, 2, _SHAPE_BANDS, len(VIEWS) * FINE]).tolist()
_KNOWN, _FORM, _FLUTTER, _SHAPES, _RISES = (slice(*ends) for ends in pairwise(_ENDS))

# How many inputs each detector has. The first is always 1, and an absent detector gives all zeros.
WIDTHS = {"cnn": 6, "mahalanobis": 3, "bands": _RISES.stop, "blinks": 5, "response": 7}
_STARTS = np.cumsum([0, *WIDTHS.values()]).tolist()
PLACES = {name: slice(*ends) for name, ends in zip(WIDTHS, pairwise(_STARTS), strict=True)}
WIDTH = _STARTS[-1]
ALPHA_PURITY = PLACES["bands"].start + _FORM.start + FORMS - 1  # of the first view
WEIGHED = ("bands", "cnn", "mahalanobis")  # those that can judge alone


def fine_logs(density: Floats) -> Floats:
    return np.log(density @ _FINE_MEANS + POWER_FLOOR)


def describe(densities: Floats, earlier: Floats, forms: Floats, frontal: bool, forehead: bool) -> Floats:
    """For each tick, what the bands' inputs are before the baseline is taken off. `densities` and `forms` are
    by tick and view. `earlier` is the first view `FLUTTER_SECONDS` before: a brain rhythm waxes and wanes
    meanwhile, and an interference line does not."""
    logs, rows = fine_logs(densities), np.ones((len(densities), WIDTHS["bands"]))
    total = densities[:, 0] + earlier + POWER_FLOOR  # as a weight, so that the strongest bins decide
    change = (np.abs(densities[:, 0] - earlier) * total) @ _FLUTTER_BANDS / ((total * total) @ _FLUTTER_BANDS)
    rows[:, 1:3], rows[:, _FLUTTER] = (frontal, forehead), 4 * change
    rows[:, _FORM] = forms.reshape(len(forms), -1)
    rows[:, _SHAPES], rows[:, _RISES] = logs[:, 0] @ _SHAPE - _USUAL_SHAPE, logs.reshape(len(logs), -1)
    return rows


def described_logs(rows: Floats) -> Floats:
    """The fine logs of `describe`'s rows, by tick and view."""
    return rows[:, _RISES].reshape(len(rows), len(VIEWS), FINE)


class BandInputs:
    """Takes off the driver's `usual` fine logs, a row for each view, where the view is `known`."""

    def __init__(self, usual: Floats, known: Sequence[bool]) -> None:
        self._usual, self._kept = np.zeros(WIDTHS["bands"]), np.ones(WIDTHS["bands"])
        self._usual[_RISES], self._kept[_KNOWN], self._kept[_RISES] = (
            usual.ravel(),
            known,
            np.repeat(known, FINE),
        )
        self._kept[_FORM] = np.repeat([True, *known[1:]], FORMS)

    def of(self, described: Floats) -> Floats:
        return (described - self._usual) * self._kept


def cnn_inputs(eyes: Value, sleep: Value, usual: Sequence[float]) -> tuple[Value | float, ...]:
    """`usual` is the driver's own two logits, or empty."""
    if not usual:
        return 1.0, eyes / 2, sleep / 2, 0.0, 0.0, 0.0
    return 1.0, eyes / 2, sleep / 2, 1.0, (eyes - usual[0]) / 2, (sleep - usual[1]) / 2


def distance_inputs(eyes: Value, onset: Value) -> tuple[Value | float, ...]:
    return 1.0, eyes / 2, onset / 2


def blink_inputs(firmness: Value, usual_rate: float | None) -> tuple[Value | float, ...]:
    """The firmness of a blink that ended in the last second, or else 0; and the driver's blinks a minute."""
    known, rate = (0.0, 0.0) if usual_rate is None else (1.0, math.log((usual_rate + 3) / 15))
    return 1.0, 2.0 * np.sign(firmness), 4.0 * firmness, known, rate
