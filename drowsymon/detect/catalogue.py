"""Every detector: its name, its class in `detectors/`, and whether it runs by default.

Classes are named in words, so that the settings can be checked without importing numpy.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    where: str
    default: bool = False


CATALOGUE = {
    "cnn": Entry("cnn.Cnn", default=True),
    "mahalanobis": Entry("mahalanobis.Mahalanobis", default=True),
    "bands": Entry("bands.BandPowers", default=True),
    "blinks": Entry("blinks.Blinks", default=True),
    "blink-peaks": Entry("published.blink_peaks.PeakBlinks"),
    "oss": Entry("published.oss.SleepinessScale"),
    "md-fourier": Entry("published.distances.FourierDistance"),
    "md-wavelet": Entry("published.distances.WaveletDistance"),
    "mterm": Entry("published.mterm.BestTerms"),
    "alpha-eyes": Entry("published.alpha_eyes.AlphaEyes"),
    "sd-reject": Entry("published.sd_reject.DeviationRule"),
}
DETECTORS = tuple(CATALOGUE)
DEFAULT_DETECTORS = tuple(name for name, entry in CATALOGUE.items() if entry.default)
