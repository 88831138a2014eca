"""Whether the signal can be judged just now, and if not, why."""

from drowsymon.alert.panel import Panel
from drowsymon.detectors.base import Frame
from drowsymon.detectors.frames import WARM_UP_TICKS, Choice
from drowsymon.dsp.quality import ADVICE, Quality
from drowsymon.dsp.resample import TICKS_PER_SECOND
from drowsymon.stream import StreamInfo
from drowsymon.wire.messages import Fault

_PATIENCE_TICKS = 3 * TICKS_PER_SECOND  # the last verdict stands this long while the signal is in doubt


class Health:
    def __init__(self, info: StreamInfo, panel: Panel, needs_eeg: bool) -> None:
        self._channels, self._panel, self.needs_eeg = info.channels, panel, needs_eeg
        self._unjudged = -WARM_UP_TICKS
        self.lost_until = 0.0  # stream time

    def check(self, frame: Frame, choice: Choice) -> tuple[bool, bool]:
        """Whether this tick has all that a verdict needs, and whether the signal is lost."""
        panel = self._panel
        role, channel, present = (
            ("eeg", choice.eeg, frame.eeg) if self.needs_eeg else ("eog", choice.eog, frame.eyes)
        )
        alive = not panel.failed or any(
            detector.role == role and name not in panel.failed for name, detector in panel.detectors.items()
        )
        whole = bool(present and alive)
        self._unjudged = 0 if whole else self._unjudged + 1
        lost = not (alive and channel) or self._unjudged > _PATIENCE_TICKS or frame.t <= self.lost_until
        if lost:
            self._unjudged = _PATIENCE_TICKS
        return whole, lost

    def faults(self, quality: Quality, t: float, lost: bool) -> list[Fault]:
        channels = quality.suspect if lost else quality.faults
        faults = [
            Fault(channel=self._channels[i], cause=cause, advice=ADVICE[cause])
            for i, cause in channels.items()
        ]
        for name in self._panel.failed:
            faults.append(
                Fault(channel=None, cause="detector_failed", advice=f"The {name} detector has failed.")
            )
        if lost and not faults:
            cause = "missing" if t <= self.lost_until else "no_channel"
            advice = ADVICE.get(cause, "No channel suits the detectors chosen.")
            faults.append(Fault(channel=None, cause=cause, advice=advice))
        return faults
