"""Decides when a closure of the lids is long and sure enough for critical.

What the lids have to tell is in the stroke that shuts them. A belief that comes only later may rest on no
more than a calm signal, as in a stare after a large blink. So it needs the EEG behind it, or more time.
"""

# The usual least length of a microsleep; and of a closure in which a car on a motorway covers 100 m.
MICROSLEEP_SECONDS, SHUT_SECONDS = 1.0, 3.0
# All the following were chosen on the unsealed people, by models that had not seen them or their amplifier.
MICROSLEEP_ODDS, _SURE_ODDS = 2.0, 3.0  # log odds at which a closure is believed, and at which it is sure
_EARLY_SECONDS = 4.0  # one that is sure by then needs no confirming
_CONFIRMING = 1.0  # log odds from the EEG
_LONG_SECONDS = 6.0  # a doubtful closure may be a look down; but nobody who drives looks down for this long
_SECONDS_A_DOUBT = 4.0  # longer, for each logit by which the EEG speaks against the closure
_BELIEVED_SECONDS, _BELIEVED_IF_CONFIRMED = 5.0, 2.0  # it must not just have brushed the threshold


class Closure:
    def __init__(self) -> None:
        self._doubted_until = 0.0  # seconds into it
        self._sure_early = False

    def add(self, seconds: float, odds: float, support: float) -> bool:
        """One tick. `support` is the EEG's log odds that the eyes are shut."""
        if odds < MICROSLEEP_ODDS:
            self._doubted_until = seconds
            return False
        confirmed, sure = support >= _CONFIRMING, odds >= _SURE_ODDS
        self._sure_early |= sure and seconds <= _EARLY_SECONDS
        if sure and (confirmed or self._sure_early):
            return seconds >= SHUT_SECONDS
        long = seconds >= _LONG_SECONDS + _SECONDS_A_DOUBT * max(-support, 0.0)
        believed_for = seconds - self._doubted_until
        return long and believed_for >= (_BELIEVED_IF_CONFIRMED if confirmed else _BELIEVED_SECONDS)
