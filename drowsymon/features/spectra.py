"""The EEG as the detectors read it: its spectrum, and what a spectrum does not show."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drowsymon.features.dsp.spectrum import BANDS, POWER_FLOOR, band_matrix
from drowsymon.features.form import CLEAN_CREST
from drowsymon.stream import Floats

# The `eeg` role, a second posterior channel, the eye channel, and left less right at the back of the head.
VIEWS = ("eeg", "second", "front", "across")
DELTA, THETA, ALPHA, BETA, GAMMA, PEAK = range(6)  # the entries of `Spectra.logs`
FLUTTER_SECONDS = 2
# Narrow where alpha lies, which differs from head to head. Above 38 Hz amplifiers differ too much.
FINE_EDGES = (1, 2, 4, 6, 8, 9, 10, 11, 12, 13, 15, 18, 22, 28, 38)
FINE = len(FINE_EDGES) - 1
_FINE_MEANS = band_matrix({str(band): band for band in pairwise(FINE_EDGES)}) / np.diff(FINE_EDGES)
_ALPHA_PAIRS = {str(hz): (hz, hz + 2) for hz in range(8, 13)}
_ALL_BANDS = np.hstack([_FINE_MEANS, band_matrix({**BANDS, **_ALPHA_PAIRS})])
_FLUTTER_BANDS = band_matrix({"theta": (3, 8), "alpha": (8, 15)})


@dataclass(slots=True)
class Spectra:
    """Each array has a row for each step, and most then one for each of VIEWS. A view that is not there
    repeats the first. Indexing selects steps, as it does in an array."""

    posterior: Floats  # 3 s at 100 Hz of the first view, and of the second if it is there. Empty in training
    density: Floats  # at 0, 1 .. 45 Hz
    logs: Floats  # natural logarithms of the five band powers, and of the strongest 2 Hz of alpha
    fine: Floats  # those of the mean density between FINE_EDGES
    forms: Floats  # see `form`
    flutter: Floats  # of the first view's theta and alpha: a rhythm waxes and wanes, and a line does not
    swell: Floats  # of the first view: see `swell_powers`
    views: NDArray[np.bool_]  # which are there
    site: Floats  # two flags for the first view: it shows the eyes; it lies on the forehead alone

    def __getitem__(self, steps: int | slice | NDArray[np.bool_]) -> "Spectra":
        return Spectra(*[getattr(self, name)[steps] for name in self.__slots__])

    @property
    def window(self) -> Floats:
        return self.posterior[..., 0, :]

    @property
    def clean(self) -> NDArray[np.bool_]:
        """No blink or jolt stands out of the window."""
        return np.asarray(self.forms[..., 0, 0] < CLEAN_CREST)

    @property
    def swell_level(self) -> Floats:
        """The swells' power against theta's, as a logarithm. The slow waves of sleep lift both."""
        return np.asarray(np.log1p(self.swell / np.exp(self.logs[..., 0, THETA])))

    def calm(self) -> "Spectra":
        """The clean steps; but all of them for a driver who blinks through nearly every one."""
        clean = self.clean
        return self[clean] if clean.sum() >= max(len(clean) / 5, 3) else self

    def kept(self) -> "Spectra":
        """One step, copied: it would otherwise keep all the steps that came with it alive."""
        step = Spectra(*[getattr(self, name).copy() for name in self.__slots__])
        step.posterior = step.posterior[:1]
        return step


def stacked(steps: Sequence[Spectra]) -> Spectra:
    return Spectra(*[np.array([getattr(step, name) for step in steps]) for name in Spectra.__slots__])


def fine_logs(density: Floats) -> Floats:
    return np.log(density @ _FINE_MEANS + POWER_FLOOR)


def spectra_of(
    posterior: Floats,
    density: Floats,
    earlier: Floats,
    forms: Floats,
    swell: Floats,
    views: NDArray[np.bool_],
    site: Floats,
) -> Spectra:
    """`earlier` is the first view's density FLUTTER_SECONDS before."""
    logs = np.log(density.reshape(-1, len(_ALL_BANDS)) @ _ALL_BANDS + POWER_FLOOR)
    logs[:, FINE + PEAK] = logs[:, FINE + PEAK :].max(axis=1)
    logs, now = logs.reshape(len(density), len(VIEWS), -1), density[:, 0]
    total = now + earlier + POWER_FLOOR  # as a weight, so that the strongest bins decide
    flutter = 4 * ((np.abs(now - earlier) * total) @ _FLUTTER_BANDS) / ((total * total) @ _FLUTTER_BANDS)
    bands, fine = logs[..., FINE : FINE + PEAK + 1], logs[..., :FINE]
    return Spectra(posterior, density, bands, fine, forms, flutter, swell, views, site)
