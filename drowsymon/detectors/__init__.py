"""Internal: the detectors, by name."""

from collections.abc import Callable

from drowsymon.config import Config
from drowsymon.detectors.alpha_eyes import AlphaEyes
from drowsymon.detectors.bands import BandPowers
from drowsymon.detectors.base import Detector
from drowsymon.detectors.blinks import Blinks
from drowsymon.detectors.cnn import Cnn
from drowsymon.detectors.distances import FourierDistance, WaveletDistance
from drowsymon.detectors.mahalanobis import Mahalanobis
from drowsymon.detectors.model import Model
from drowsymon.detectors.mterm import BestTerms
from drowsymon.detectors.oss import SleepinessScale
from drowsymon.detectors.sd_reject import DeviationRule
from drowsymon.eyes.events import Tracker
from drowsymon.eyes.peak_tracker import PeakTracker
from drowsymon.eyes.tracker import EyeTracker


def build_tracker(config: Config, model: Model) -> Tracker:
    """There is one tracker, so the published one serves only in place of the learned one."""
    published = "blink-peaks" in config.detectors and "blinks" not in config.detectors
    return PeakTracker() if published else EyeTracker(model.lids)


def build_detectors(config: Config, model: Model) -> dict[str, Detector]:
    makers: dict[str, Callable[[], Detector]] = {
        "cnn": lambda: Cnn(model),
        "mahalanobis": lambda: Mahalanobis(model.direction),
        "bands": lambda: BandPowers(config.individual_bands),
        "blinks": Blinks,
        "blink-peaks": Blinks,
        "oss": SleepinessScale,
        "md-fourier": FourierDistance,
        "md-wavelet": WaveletDistance,
        "mterm": BestTerms,
        "alpha-eyes": AlphaEyes,
        "sd-reject": DeviationRule,
    }
    return {name: make() for name, make in makers.items() if name in config.detectors}
