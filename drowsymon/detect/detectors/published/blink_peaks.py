"""`blink-peaks`: the same blink measures, from the published peak method in place of the lid network."""

from drowsymon.detect.detectors.blinks import Blinks
from drowsymon.features.eyes.events import Tracker
from drowsymon.features.eyes.peak_tracker import PeakTracker


class PeakBlinks(Blinks):
    width = 0  # the fusion is trained on the lid network's blinks only

    def tracker(self) -> Tracker:
        return PeakTracker()
