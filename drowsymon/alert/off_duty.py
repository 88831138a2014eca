"""A break. Nothing is judged, and it ends by itself when a headset that was off is worn again."""

from drowsymon.protocol.messages import Message

_SURE_SECONDS = 5.0  # that the headset is off, or on: a shorter spell is a dropout, or a hand that moves it
# It is no sixth state: a client that does not know `off_duty` hears that the monitor cannot tell.
OFF_DUTY_STATE: Message = {
    "state": "no_signal", "reasons": ["off_duty"], "score": None, "evidence": {}, "faults": [], "cue": None,
}  # fmt: skip


class OffDuty:
    def __init__(self) -> None:
        self.active = False
        self._lost, self._lasted = False, 0.0  # the signal, and for how many seconds it has been so
        self._was_off = False

    def begin(self) -> None:
        self.active, self._was_off = True, False

    def follow(self, lost: bool, seconds: float) -> None:
        self._lasted = self._lasted + seconds if lost == self._lost else 0.0
        self._lost = lost
        self._was_off |= lost and self._lasted >= _SURE_SECONDS

    @property
    def worn_again(self) -> bool:
        return self.active and self._was_off and not self._lost and self._lasted >= _SURE_SECONDS
