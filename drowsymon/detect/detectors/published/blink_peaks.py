"""`blink-peaks`: the same blink measures, from the published peak method in place of the lid network."""

import math

from drowsymon.config import Config
from drowsymon.detect.detectors.base import Finding
from drowsymon.detect.detectors.blinks import Blinks
from drowsymon.detect.detectors.evidence import sigmoid
from drowsymon.detect.model import Model
from drowsymon.features.eyes.events import Tracker
from drowsymon.features.eyes.peak_tracker import PeakTracker

_WARNING_RATIO = 1.51  # closing time over the driver's own, as published for the half minute before sleep


class PeakBlinks(Blinks):
    width = 0  # the fusion is trained on the lid network's blinks only

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model)
        self._finding = Finding(0.0, "slow_blinks")

    def _conclude(self) -> Finding:
        return Finding(sigmoid(12 * math.log(self._slowness / _WARNING_RATIO)), "slow_blinks")

    def tracker(self) -> Tracker:
        return PeakTracker()
