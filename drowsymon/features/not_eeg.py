"""Tells a signal that is no EEG, though of its size: hiss, a tone or a heartbeat, as from a loose headset.

A second or two of real EEG can look like any of them, so the evidence is of many windows.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drowsymon.features.dsp.spectrum import POWER_FLOOR, Welch, band_matrix
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE

WINDOW = 2 * RATE
_DOUBT_WINDOWS, _SURE_WINDOWS = 4, 14  # a second apart
_EDGES = (1, 2, 4, 7, 10, 13, 17, 22, 28, 36)
_BANDS = band_matrix({str(band): band for band in pairwise(_EDGES)})
# The share of the power at 1 Hz that the front end passes. An amplifier may pass less, so only an excess
# counts in that band; and none counts beside a line, part of which the taper turns into an offset.
_PASSED_AT_1_HZ = 0.5
_INSIDE = slice(_EDGES[0], _EDGES[-1])
# A line stands this far above the other frequencies, and never falls below this share of its mean.
_LINE_HEIGHT, _LINE_FLOOR = 20.0, 0.7
_LINE_REACH = 1.0 * (np.abs(np.subtract.outer(*[np.arange(len(_BANDS))] * 2)) <= 4)  # Hz that it leaks into
# Hiss is as strong in every band, and from one second to the next. These limit the unevenness in each way,
# where hiss gives about 0.8 and 0.13. A heartbeat alone towers this far over the steps between its beats.
_UNEVEN, _UNSTEADY, _BEAT = 1.8, 0.22, 20.0
_SHARP = 0.45  # of its height in one step: a heart's spike rises so fast, and no blink does
_LENIENCE = 2.2  # the limits are this much wider for a finding that already stands


def _departure(densities: Floats, crests: Floats) -> Floats:
    """Below 1, these windows are no EEG. They lie along the last axis."""
    mean = densities.mean(axis=-1)
    usual = np.sort(mean[..., _INSIDE])[..., (_INSIDE.stop - _INSIDE.start) // 2, None]
    lines = (mean > _LINE_HEIGHT * usual) & (densities.min(axis=-1) > _LINE_FLOOR * mean)
    kept = (lines @ _LINE_REACH == 0) * _BANDS.sum(axis=1)
    widths = kept @ _BANDS + 1e-9
    logs = np.log((mean * kept) @ _BANDS / widths + POWER_FLOOR)
    logs -= (np.vecdot(logs, widths) / widths.sum(axis=-1))[..., None]
    logs[..., 0] = np.maximum(logs[..., 0] - np.log(_PASSED_AT_1_HZ), 0.0) * ~lines.any(axis=-1)
    uneven = densities.shape[-1] * np.vecdot(logs * logs, widths) / (len(_EDGES) - 2)
    unsteady = np.log((kept[..., None, :] @ densities)[..., 0, :] + POWER_FLOOR).std(axis=-1)
    hiss = np.maximum(uneven / _UNEVEN, unsteady / _UNSTEADY)
    return np.asarray(np.minimum(hiss, (_BEAT / (crests.min(axis=-1) + 1e-9)) ** 2))


class NotEeg:
    def __init__(self, channels: int) -> None:
        self._welch = Welch(RATE, WINDOW)
        self._densities, self._crests = np.zeros((0, channels, len(_BANDS))), np.zeros((0, channels))
        self._found = np.zeros(channels, bool)

    def add(self, windows: Floats) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
        """For each second of windows, by channel: which are in doubt, and which are surely no EEG."""
        count, channels, _ = windows.shape
        steps = np.sort(np.abs(np.diff(windows)))
        density = self._welch.density(windows.reshape(-1, WINDOW)).reshape(count, channels, -1)
        densities = np.concatenate([self._densities, density])
        sharp = steps[..., -1] > _SHARP * np.abs(windows).max(axis=-1)
        crests = np.concatenate([self._crests, sharp * steps[..., -1] / (steps[..., WINDOW // 2] + 1e-9)])
        self._densities, self._crests = densities[1 - _SURE_WINDOWS :], crests[1 - _SURE_WINDOWS :]

        def departures(length: int, at_first: float) -> Floats:
            found = np.full((count, channels), at_first)
            if (whole := min(len(crests) - length + 1, count)) > 0:
                rows = np.arange(len(crests) - whole, len(crests))[:, None] + np.arange(1 - length, 1)
                found[-whole:] = _departure(
                    densities[rows].transpose(0, 2, 3, 1), crests[rows].transpose(0, 2, 1)
                )
            return found

        for brief, long in zip(
            departures(_DOUBT_WINDOWS, 0.0), departures(_SURE_WINDOWS, np.inf), strict=True
        ):
            self._found = long < np.where(self._found, _LENIENCE, 1.0)
            yield brief < 1, self._found
