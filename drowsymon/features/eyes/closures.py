"""Runs the closure network, and turns what it says of the lids into closure events."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from drowsymon.features.dsp.resample import DELAY
from drowsymon.features.eyes.closure_inputs import FORMAT_3_WIDTH, FRAME_SAMPLES, FRAMES, WIDTH
from drowsymon.features.eyes.events import CLOSURE_SECONDS, FIRM_CLOSURE, EyeEvent, Eyes
from drowsymon.stream import Floats
from drowsymon.stream.ticks import RATE, TICK

# Its first output says whether the eyes have been shut for about this long: the usual least length of a
# microsleep.
SHUT_SECONDS = 1.0
# Its last FRAMES outputs say whether they were shut at each frame of the tick this many samples ago, by when
# a blink has come back up.
EVENT_LAG = 50
MEMORY = 80
_OUTPUT_NAMES = ("logits", "next_memory")
_FRAME_SECONDS = FRAME_SAMPLES / RATE
_REOPENED = (
    -1.0
)  # logits. A closure begins at even odds and ends only below this, so that it does not flicker
# A closure is believed if it was over the threshold of a warning for this share of it, or for these ticks.
# One doubtful moment would otherwise vouch for half a minute.
_SURE_SHARE, _SURE_TICKS = 0.1, 10


def input_shapes(model_format: int) -> dict[str, list[int | str]]:
    return {"inputs": ["ticks", FORMAT_3_WIDTH if model_format == 3 else WIDTH], "memory": [1, 1, MEMORY]}


class ClosureNetwork:
    def __init__(self, session: Any) -> None:
        self._session, self._memory = session, np.zeros((1, 1, MEMORY), np.float32)
        self._width = session.get_inputs()[0].shape[1]

    def logits(self, inputs: Floats) -> Floats:
        """By tick and output."""
        feed = {"inputs": inputs[:, : self._width].astype(np.float32), "memory": self._memory}
        logits, self._memory = self._session.run(_OUTPUT_NAMES, feed)
        return np.asarray(logits[:, 0, 0], float)


class ClosureFollower:
    def __init__(self) -> None:
        self._onset, self._frames, self._amplitude, self._surest = 0.0, 0, 0.0, 0.0
        self._warned_at = deque[float](maxlen=_SURE_TICKS)

    def add(self, tick: int, logits: Sequence[float], warns: bool, window: Floats, eyes: Eyes) -> None:
        """Notes in `eyes` the closure under way, or its event once it is over. `logits` are the frames'."""
        if warns:
            self._warned_at.append(tick * TICK)
        if not self._frames and max(logits) <= 0:
            return
        for frame, logit in enumerate(logits):
            ago = EVENT_LAG + (FRAMES - frame) * FRAME_SAMPLES
            if self._frames and logit < _REOPENED:
                if (seconds := self._frames * _FRAME_SECONDS) >= CLOSURE_SECONDS:
                    firmness = 1 / (1 + np.exp(-self._surest))
                    measures = {"amplitude": self._amplitude}
                    brief_and_firm = seconds < SHUT_SECONDS and firmness >= FIRM_CLOSURE
                    believed = bool(self._was_sure(seconds) or brief_and_firm)
                    eyes.events.append(
                        EyeEvent("closure", self._onset, seconds, measures, firmness, believed)
                    )
                self._frames = 0
            elif self._frames:
                self._frames, self._surest = self._frames + 1, max(self._surest, logit)
            elif logit > 0:
                self._onset, self._frames, self._surest = tick * TICK - DELAY - ago / RATE, 1, logit
                self._amplitude = float(np.ptp(window[-ago - EVENT_LAG :]))
        eyes.shut_for = self._frames * _FRAME_SECONDS

    def _was_sure(self, seconds: float) -> bool:
        ticks = sum(at >= self._onset for at in self._warned_at)
        return ticks == _SURE_TICKS or ticks * TICK >= _SURE_SHARE * seconds
