"""Pairs closing strokes with opening ones, for one assumed polarity."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean

from drowsymon.eyes.strokes import Stroke

CLOSURE_SECONDS = 0.5
_LONGEST_CLOSURE = 60.0  # by now the opening has probably been missed; the EEG judges from here on
_SAME_MOVEMENT = 0.15  # seconds between two strokes of a lid that hesitates
_PATIENCE = 4.0  # seconds that a glance, or a doubtful opening, is remembered
# A stroke's size over its peak speed, in seconds. Lids that droop slowly count only if they reopen soon.
_SLOWEST_GLANCE, _SLOWEST_CLOSING, _SLOWEST_DROOP = 0.15, 0.2, 0.4
_LONGEST_DROOP = 2.0
_LARGEST_GLANCE_UV = 180.0
_SMALLEST_UV, _LARGEST_UV = 50.0, 400.0
_MAXIMA_SECONDS = 15.0


@dataclass(frozen=True, slots=True)
class Pair:
    closing: Stroke
    opening: Stroke

    @property
    def seconds(self) -> float:
        return self.opening.peak - self.closing.peak

    @property
    def size_ratio(self) -> float:
        return -self.opening.size / self.closing.size

    @property
    def speed_ratio(self) -> float:
        return self.opening.speed / self.closing.speed

    @property
    def matches(self) -> bool:
        """Could the one stroke undo the other? Blinks get more latitude: the gaze may shift in them."""
        if self.seconds < 2 * CLOSURE_SECONDS:
            return 0.3 < self.size_ratio < 2.6 and (self.speed_ratio > 0.28 or self.size_ratio > 0.6)
        return 0.4 < self.size_ratio < 1.7 and self.speed_ratio > 0.38


def _is_quick(closing: Stroke) -> bool:
    return closing.size <= _SLOWEST_CLOSING * closing.speed


class BlinkSize:
    """The driver's own blink: the mean of the largest in each of the last 15 s periods that had one."""

    def __init__(self) -> None:
        self._maxima: deque[tuple[int, float, float]] = deque(maxlen=12)
        self.size = self.speed = 0.0

    def add(self, closing: Stroke) -> None:
        scale = min(_LARGEST_UV / closing.size, 1.0)
        entry = (int(closing.peak // _MAXIMA_SECONDS), closing.size * scale, closing.speed * scale)
        if self._maxima and self._maxima[-1][0] == entry[0]:
            entry = max(self._maxima.pop(), entry)
        self._maxima.append(entry)
        _, self.size, self.speed = map(fmean, zip(*self._maxima, strict=True))

    @property
    def threshold(self) -> float:
        """Half of it for small blinks, falling to 0.37 of it at 185 uV."""
        share = min(max(0.5 - 0.13 * (self.size - 100) / 85, 0.37), 0.5)
        return max(share * self.size, _SMALLEST_UV)

    def is_noise(self, closing: Stroke) -> bool:
        """Far larger than any blink of this driver, once there are enough to say so."""
        return len(self._maxima) >= 4 and self.size < 0.9 * _LARGEST_UV and closing.size > 1.6 * self.size

    def depth(self, closing: Stroke) -> float:
        """About 1 or more for lids that really shut; a shift of gaze is smaller or slower."""
        if not self.size:
            return closing.size / _LARGEST_GLANCE_UV
        return min(closing.size / self.size, closing.speed / (0.8 * self.speed))


class Pairing:
    def __init__(self, polarity: int) -> None:
        self._polarity = polarity
        self.blink = BlinkSize()
        self.closing: Stroke | None = None  # the lids went down here and have not come up
        self._again: Stroke | None = None  # a closing that counts only if an opening makes it a blink
        self._again_rose = False
        self._doubt: Stroke | None = None  # perhaps the opening, but too slow to be sure
        self._glance_at = self._glance_size = 0.0

    @property
    def certain(self) -> bool:
        """Nothing since the closing hints that the eyes are open."""
        return self.closing is not None and self._doubt is None

    def reset(self) -> None:
        self.closing = self._again = self._doubt = None

    def expire(self, now: float) -> list[Pair]:
        closing, again, doubt = self.closing, self._again, self._doubt
        if closing is None:
            return []
        unanswered = again and self._again_rose and now - again.peak > 2 * CLOSURE_SECONDS
        if (
            again
            and unanswered
            and _is_quick(again)
            and again.speed > (0.7 if doubt else 1.5) * closing.speed
        ):
            pairs = self._give_up()
            self.closing = again
            return pairs
        waited = doubt and now - doubt.peak > _PATIENCE
        return self._give_up() if waited or now - closing.peak > _LONGEST_CLOSURE else []

    def add(self, stroke: Stroke, floor: float) -> list[Pair]:
        if self._polarity < 0:
            stroke = Stroke(*stroke[:3], -stroke.size, stroke.speed, -stroke.height)
        if stroke.peak - self._glance_at > _PATIENCE:
            self._glance_size = 0.0
        if stroke.size < 0:
            return self._open(stroke)
        threshold = max(self.blink.threshold, floor)
        if threshold <= stroke.size <= _SLOWEST_DROOP * stroke.speed:
            # Eyes that come back up from a glance down look like lids closing, but end no higher than before.
            rise = stroke.size - self._glance_size
            if stroke.size < _LARGEST_GLANCE_UV:
                rise = min(rise, stroke.height)
            rose = rise >= max(threshold, 0.6 * stroke.size)
            if self.closing is None and rose and _is_quick(stroke):
                self.closing, self._again = stroke, None
            elif self.closing is None or stroke.start - self.closing.end > _SAME_MOVEMENT:
                self._again, self._again_rose = stroke, rose
            else:
                size, speed = self.closing.size + stroke.size, max(self.closing.speed, stroke.speed)
                self.closing = self.closing._replace(end=stroke.end, size=size, speed=speed)
            self._glance_size = 0.0
        return []

    def _open(self, stroke: Stroke) -> list[Pair]:
        size = -stroke.size
        first = Pair(self.closing, stroke) if self.closing else None
        if self._again and (second := Pair(self._again, stroke)).matches:
            blink = second.seconds < CLOSURE_SECONDS and (_is_quick(self._again) or not self.certain)
            droop = self._again_rose and second.seconds < _LONGEST_DROOP and not (first and first.matches)
            if blink or droop:
                return [*self._give_up(), second]
        if first is None:
            if size < min(_SLOWEST_GLANCE * stroke.speed, max(0.9 * self.blink.size, _LARGEST_GLANCE_UV)):
                self._glance_at, self._glance_size = stroke.peak, self._glance_size + size
        elif first.matches:
            if first.size_ratio > 1.5:
                self._glance_at, self._glance_size = stroke.peak, size - first.closing.size
            self.reset()
            return [first]
        elif 0.4 < first.size_ratio < 2.6 and first.seconds > CLOSURE_SECONDS:
            self._doubt = stroke
        return []

    def _give_up(self) -> list[Pair]:
        """With no opening at all, the closing was a shift of gaze."""
        pairs = [Pair(self.closing, self._doubt)] if self.closing and self._doubt else []
        self.reset()
        return pairs
