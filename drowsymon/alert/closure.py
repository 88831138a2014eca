"""Decides when a closure of the lids is long and sure enough for critical.

What the lids have to tell is in the stroke that shuts them. A belief that comes only later may rest on no
more than a calm signal, as in a stare after a large blink. So it needs a second sign, or must go on.
"""

import math

# The usual least length of a microsleep; and of a closure in which a car on a motorway covers 100 m.
MICROSLEEP_SECONDS, SHUT_SECONDS = 1.0, 3.0
# All the following were chosen on the unsealed people, by models that had not seen them or their amplifier.
MICROSLEEP_ODDS, _SURE_ODDS = 2.0, 3.0  # log odds at which a closure is believed, and at which it is sure
_LONG_SECONDS = 6.0  # a doubtful closure may be a look down; but nobody who drives looks down for this long
_SECONDS_A_DOUBT = 4.0  # longer, for each logit by which the EEG speaks against the closure
_BELIEVED_SECONDS = 2.0  # and it must have been believed for this long, not just have brushed the threshold
_EARLY_SECONDS, _STEADY_SECONDS = 4.0, 5.0  # belief is not late if sure by the one, or held for the other
_CONFIRMING = 1.0  # log odds from the EEG
_GRACE_SECONDS = 4.0  # in which a stare mostly ends with a blink


class Closure:
    def __init__(self) -> None:
        self._doubted_until, self._due_since = 0.0, math.inf  # seconds into it
        self._sure_early = self._raised = False

    def add(self, seconds: float, odds: float, support: float, other_signs: bool) -> bool:
        """One tick. `support` is the EEG's log odds that the eyes are shut."""
        if odds < MICROSLEEP_ODDS:
            self._doubted_until = seconds
        sure, believed_for = odds >= _SURE_ODDS, seconds - self._doubted_until
        self._sure_early |= sure and seconds <= _EARLY_SECONDS
        long = seconds >= _LONG_SECONDS + _SECONDS_A_DOUBT * max(-support, 0.0)
        if due := (sure and seconds >= SHUT_SECONDS) or (long and believed_for >= _BELIEVED_SECONDS):
            self._due_since = min(self._due_since, seconds)
        if self._raised:
            return due
        late = not (self._sure_early or believed_for >= _STEADY_SECONDS)
        # Even odds are enough by then, since a sleeper's slow waves blur the lids.
        went_on = seconds >= self._due_since + _GRACE_SECONDS and odds >= 0
        self._raised = went_on or (due and (not late or support >= _CONFIRMING or other_signs))
        return self._raised
