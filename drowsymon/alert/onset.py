"""Sleep onset as a sign that lasts.

The network judges the last few tens of seconds, in which a calm stare can look just like dozing. What tells
them apart is that a stare ends. So a faint sign must last for minutes, and only a strong one warns quickly.
"""

from drowsymon.detectors.smoothing import gain_for

# These were chosen on the unsealed people, by models that had not seen them or their amplifier.
_SLOW, _QUICK = gain_for(75.0), gain_for(15.0)  # still longer means would gain only by the tasks' shortness
# Logits over the threshold, for the quick mean. Without a baseline or an eye channel the threshold itself is
# higher: a faint sign that lasts may then just be how this driver is, or a calm hour.
_STRONG, _STRONG_IF_UNSURE = 2.5, 0.5
_AWAKE = -4.0  # where the slow mean starts
_QUICK_FLOOR = -0.5  # so that it takes as long from a restless driver as from a calm one
_SHUT_SHARE = 0.2  # sleep sets in with shut eyes, so with a baseline that answer has this part


class Onset:
    def __init__(self) -> None:
        self._slow, self._quick = _AWAKE, _QUICK_FLOOR

    def add(self, onset: float, shut_eyes: float, baseline: bool, eye_channel: bool) -> float:
        """From one step's logits. The result is never above the present, so waking ends it at once."""
        now = onset + _SHUT_SHARE * (shut_eyes - onset) if baseline else onset
        self._slow += _SLOW * (now - self._slow)
        self._quick += _QUICK * (max(now, _QUICK_FLOOR) - self._quick)
        strong = _STRONG if baseline and eye_channel else _STRONG_IF_UNSURE
        return max(min(self._slow, now), min(self._quick, now) - strong)
