"""Blinks and closures, with the montage's polarity and the amplifier's coupling learned on the way."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median
from typing import Literal

from drowsymon.dsp.channels import Derivation
from drowsymon.dsp.frontend import tick_windows
from drowsymon.dsp.resample import DELAY, RATE
from drowsymon.eyes.pairing import CLOSURE_SECONDS, Pair, Pairing
from drowsymon.eyes.shape import leak_after, measure
from drowsymon.eyes.strokes import Stroke, StrokeFinder
from drowsymon.stream import Floats

_SEPARATION = 0.156
_CLEAR_BLINK_SECONDS = 0.3  # only these teach: a glance down and back takes longer
_VOTES_TO_SWITCH, _VOTES_MOST = 100.0, 1500.0  # votes are microvolts of blink
_LEAST_LEAK = 1.2  # below this the estimate is noise
_RECOVERY_SECONDS = 0.4
_LEAST_DEPTH = 0.6


@dataclass(frozen=True, slots=True)
class EyeEvent:
    kind: Literal["blink", "closure"]
    onset: float  # when the lids were half shut
    duration: float  # until they were half open again
    measures: dict[str, float]

    @property
    def end(self) -> float:
        return self.onset + self.duration


@dataclass(slots=True)
class Eyes:
    """The eyes at one tick: what has just ended, and the closure under way, if any."""

    events: list[EyeEvent] = field(default_factory=list)
    shut_for: float = 0.0
    depth: float = 0.0  # the closing stroke against the driver's blinks
    held: float = 0.0  # the share of that stroke which the signal still shows
    polarity_known: bool = False


class EyeTracker:
    """Follows both polarities at once, so that nothing is lost when blinks settle which one is right."""

    def __init__(self) -> None:
        self._finder = StrokeFinder()
        self._pairings = {1: Pairing(1), -1: Pairing(-1)}
        self._polarity = 1
        self._votes = 0.0
        self._leaks: deque[float] = deque(maxlen=15)
        self._leak = 0.0
        self._recovering: Pair | None = None
        self._open_level: tuple[Stroke, float] | None = None
        self._last_onset = -1.0
        self._window: Floats
        self._now = 0.0

    def interrupt(self) -> None:
        """The signal broke off, so a closure under way can no longer be followed."""
        for pairing in self._pairings.values():
            pairing.reset()

    def preview(self, signal: Floats, source: Derivation) -> Floats:
        """`signal` is 3 s of history and then the coming ticks. Returns the 3 s that end with each."""
        self._signal, self._source, self._windows = signal, source, tick_windows(signal)
        self._polarity = source.polarity or self._polarity
        self._finder.preview(signal, source.leak or self._leak)
        return self._windows

    def update(self, index: int, t: float) -> Eyes:
        """For one of the previewed ticks, in order."""
        self._window, self._now, source = self._windows[index], t - DELAY, self._source
        leak, floor = source.leak or self._leak, 0.2 * self._finder.jitter
        pairs = []
        for stroke in self._finder.update(index, self._window, self._now, leak):
            pairs += [
                (sign, pair)
                for sign, pairing in self._pairings.items()
                for pair in pairing.add(stroke, floor)
            ]
        for sign, pairing in self._pairings.items():
            if pairing.closing:
                pairs += [(sign, pair) for pair in pairing.expire(self._now)]
        if self._recovering and self._now > self._recovering.opening.end + _RECOVERY_SECONDS:
            self._learn_leak(self._recovering)
            if (source.leak or self._leak) != leak:
                self._finder.preview(self._signal, self._leak)
        events = (
            [event for sign, pair in pairs if (event := self._judge(pair, sign, source))] if pairs else []
        )
        known = source.polarity is not None or self._votes * self._polarity >= _VOTES_TO_SWITCH
        pairing = self._pairings[self._polarity]
        if (
            not pairing.closing
            or not pairing.certain
            or (depth := pairing.blink.depth(pairing.closing)) < _LEAST_DEPTH
        ):
            return Eyes(events, polarity_known=known)
        # Where a step leaks away, the level says nothing.
        held = 1.0 if leak else self._held(pairing.closing)
        return Eyes(events, self._now - pairing.closing.peak, depth, held, known)

    def _index(self, t: float) -> int:
        return max(round((t - self._now) * RATE) + len(self._window), 0)

    def _between(self, start: float, end: float) -> Floats:
        first = min(self._index(start), len(self._window) - 1)
        return self._window[first : max(self._index(end), first + 1)]

    def _held(self, closing: Stroke) -> float:
        if self._open_level is None or self._open_level[0] is not closing:
            self._open_level = closing, float(self._between(closing.start - 0.1, closing.start).mean())
        return self._polarity * (float(self._window[-20:].mean()) - self._open_level[1]) / closing.size

    def _judge(self, pair: Pair, sign: int, source: Derivation) -> EyeEvent | None:
        onset, duration, measures = pair.closing.peak, pair.seconds, {"amplitude": pair.closing.size}
        if duration < 1.5 * CLOSURE_SECONDS:
            start = pair.closing.start - 0.04
            segment = sign * self._between(start, pair.opening.end + 0.08)
            if len(segment) < 12 or not (shape := measure(segment, source.leak or self._leak)):
                return None
            if duration < CLOSURE_SECONDS:
                onset, measures = start + shape.half_closed_at, shape.measures
                duration = measures["fwhm_total"]
        noise = duration < CLOSURE_SECONDS and self._pairings[sign].blink.is_noise(pair.closing)
        if duration < _CLEAR_BLINK_SECONDS:
            self._learn(pair, sign, source)
        if noise or sign != self._polarity or onset - self._last_onset < _SEPARATION:
            return None
        if duration >= CLOSURE_SECONDS and self._pairings[sign].blink.depth(pair.closing) < _LEAST_DEPTH:
            return None
        self._last_onset = onset
        return EyeEvent("blink" if duration < CLOSURE_SECONDS else "closure", onset, duration, measures)

    def _learn(self, blink: Pair, sign: int, source: Derivation) -> None:
        self._pairings[sign].blink.add(blink.closing)
        vote = sign * min(blink.closing.size, -blink.opening.size)
        self._votes = min(max(self._votes + vote, -_VOTES_MOST), _VOTES_MOST)
        if source.polarity is None and self._votes * self._polarity <= -_VOTES_TO_SWITCH:
            self._polarity = -self._polarity
        if sign == self._polarity:
            self._recovering = blink

    def _learn_leak(self, blink: Pair) -> None:
        self._recovering = None
        start, end = blink.closing.start, blink.opening.end
        before, after = self._between(start - 0.2, start), self._between(end - 0.05, end + _RECOVERY_SECONDS)
        if len(after) > 20:
            self._leaks.append(
                leak_after(self._polarity * before, self._polarity * after, blink.closing.size)
            )
            leak = median(self._leaks) if len(self._leaks) >= 3 else 0.0
            self._leak = (
                round(2 * leak) / 2 if leak > _LEAST_LEAK else 0.0
            )  # steps, so that it rarely changes
