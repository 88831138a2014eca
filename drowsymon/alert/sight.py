"""What the monitor can see of this driver, in words for them, and whether a stored baseline still fits."""

import math

import numpy as np

from drowsymon.alert.fitting import ASKED_BLINKS
from drowsymon.baselines import Baseline
from drowsymon.detectors.base import Frame
from drowsymon.frontend.spectra import FINE_EDGES
from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation
from drowsymon.stream.ticks import TICKS_PER_SECOND
from drowsymon.wire.messages import Sight

_PROOF_BLINKS = 3  # most of the five that a fitting asks for
_NO_BLINK_TICKS = 120 * TICKS_PER_SECOND  # hardly anyone awake goes longer without three blinks
_CHECKED_STEPS = 30  # as long as the shortest calibration that was measured
_COMPARED = slice(FINE_EDGES.index(2), FINE_EDGES.index(22))  # clear of drift, and of most muscle
# In log power. Drowsiness tilts the spectrum, but only another gain or electrode moves all of it one way.
# Both are guesses. Within one real recording, only dry electrodes that were still settling passed them.
_MOVED, _RESHAPED = 0.9, 1.5
REFIT = "The saved profile no longer matches the signal. Check the electrodes, and run a new fitting."


class Watch:
    def __init__(self) -> None:
        self._blinks = self._ticks = 0
        self._stored: Floats | None = None
        self._recent: list[Floats] = []
        self._calm = 0
        self.refit = False

    def expect(self, spectrum: list[float]) -> None:
        """Compare the coming signal with this stored spectrum. An empty one forgets any doubt about it."""
        self._stored = np.array(spectrum)[_COMPARED] if spectrum else None
        self._recent, self._calm, self.refit = [], 0, False

    def skip_check(self) -> None:
        """The EEG has moved to a channel that the stored spectrum is not of."""
        self._stored = None

    def needs(self, has_eyes: bool) -> bool:
        """Whether there is any use in `add`."""
        return self._stored is not None or (has_eyes and self._blinks < _PROOF_BLINKS)

    def add(self, frame: Frame, warned: bool) -> bool:
        """True if `describe` has news."""
        news = False
        if frame.eyes and self._blinks < _PROOF_BLINKS:
            self._blinks += sum(event.kind == "blink" for event in frame.eyes.events)
            self._ticks += 1
            news = self._blinks >= _PROOF_BLINKS or self._ticks == _NO_BLINK_TICKS
        if self._stored is not None and (eeg := frame.eeg) and eeg.clean:
            self._recent.append(eeg.fine[0, _COMPARED] - self._stored)
            self._calm += not warned
            if len(self._recent) == _CHECKED_STEPS:
                rises, self._stored = np.median(self._recent, axis=0), None
                low, high = np.percentile(rises, [20, 80])
                reshaped = self._calm > _CHECKED_STEPS / 2 and math.sqrt(np.mean(rises**2)) > _RESHAPED
                self.refit = bool(low > _MOVED or high < -_MOVED or reshaped)
                news |= self.refit
        return news

    def describe(self, eeg: Derivation | None, has_eyes: bool, found: Baseline | None) -> Sight:
        """`found` is a fitting's, for these channels."""
        blinks, about_blinks = self._of_blinks(has_eyes, found or {})
        shut, about_shut = _of_shut_eyes(eeg, has_eyes, {} if self.refit else found or {})
        text = " ".join([REFIT] * self.refit + [about_blinks, about_shut])
        return Sight(blinks=blinks, shut_eyes=shut, fitted=found is not None, refit=self.refit, text=text)

    def _of_blinks(self, has_eyes: bool, found: Baseline) -> tuple[bool | None, str]:
        if not has_eyes:
            return False, "Blinks cannot be seen without an eye channel, such as Fp1."
        if found.get("blinks") and not self.refit:
            seen = (count := round(found["blinks"][0])) >= _PROOF_BLINKS
            advice = "" if seen else " Check the forehead electrodes."
            return seen, f"Blinks: {count} of {ASKED_BLINKS}.{advice}"
        if self._blinks >= _PROOF_BLINKS:
            return True, "Blinks: seen."
        if self._ticks >= _NO_BLINK_TICKS:
            return False, "Blinks: none seen. Check the forehead electrodes."
        return None, "Blinks: not seen yet."


def _of_shut_eyes(eeg: Derivation | None, has_eyes: bool, found: Baseline) -> tuple[bool | None, str]:
    if "delay" not in found:
        doubt = " They are often missed with these electrodes." * (eeg is None or eeg.frontal)
        return None, f"Shut eyes: not tested on you; a fitting does that.{doubt}"
    if found["delay"]:
        return True, f"Shut eyes: seen within {math.ceil(found['delay'][0])} s."
    if eeg is None or not eeg.posterior:
        remedy = "Add one at O1."
    else:
        remedy = "Check their contact." if has_eyes else "Add one at Fp1."
    doubt = "If your eyes were not shut, try again."
    return False, f"Shut eyes cannot be told on you with these electrodes. {remedy} {doubt}"
