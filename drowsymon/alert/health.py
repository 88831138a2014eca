"""Whether the signal can be judged just now, and if not, why."""

from typing import NamedTuple

from drowsymon.alert.panel import Panel
from drowsymon.frontend.pieces import WARM_UP_TICKS, Choice, Piece
from drowsymon.frontend.quality import ADVICE
from drowsymon.stream import StreamInfo
from drowsymon.stream.ticks import TICKS_PER_SECOND
from drowsymon.wire.messages import Fault

# The last verdict stands this long while the signal is in doubt: a pop and the window that it spoils.
_PATIENCE_TICKS = 3 * TICKS_PER_SECOND
# Logits against sleep, at which the driver is told: about half of real deep sleep would then not be critical.
_HIDES_SLEEP = 2.5


class Condition(NamedTuple):
    whole: bool  # this tick has all that a verdict needs
    lost: bool
    faults: list[Fault]


class Health:
    def __init__(self, info: StreamInfo, panel: Panel, preferred: Choice) -> None:
        self._channels, self._panel = info.channels, panel
        self.needs_eeg = bool(preferred.eeg) and any(d.role == "eeg" for d in panel.detectors.values())
        self._unjudged = -WARM_UP_TICKS
        self.lost_until = 0.0  # stream time
        self._swelling = False

    def check(self, piece: Piece, t: float, sleep_doubt: float | None) -> Condition:
        """For one of its ticks. There is a `sleep_doubt` at each step."""
        failed, choice = self._panel.failed, piece.choice
        role, channel, present = (
            ("eeg", choice.eeg, piece.has_eeg) if self.needs_eeg else ("eog", choice.eog, piece.eog)
        )
        alive = not failed or any(
            d.role == role and n not in failed for n, d in self._panel.detectors.items()
        )
        whole = bool(present and alive)
        self._unjudged = 0 if whole else self._unjudged + 1
        lost = not (alive and channel) or self._unjudged > _PATIENCE_TICKS or t <= self.lost_until
        if lost:
            self._unjudged = _PATIENCE_TICKS
        channels = piece.quality.suspect if lost else piece.quality.faults
        faults = self._faults(channels, t, lost) if lost or channels or failed else []
        if sleep_doubt is not None:  # once told, it stands until no doubt is left, or it would flicker
            self._swelling = sleep_doubt > (0.0 if self._swelling else _HIDES_SLEEP)
        if self._swelling and choice.eeg and not lost:
            names = [self._channels[i] for i in choice.eeg.channels]
            faults += [Fault(channel=name, cause="swells", advice=ADVICE["swells"]) for name in names]
        return Condition(whole, lost, faults)

    def _faults(self, channels: dict[int, str], t: float, lost: bool) -> list[Fault]:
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
