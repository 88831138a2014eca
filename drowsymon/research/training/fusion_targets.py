"""What the fusion is to answer in each second of an episode, and how much that counts."""

from collections.abc import Sequence

import numpy as np

from drowsymon.stream import Floats

DEADLINE = 12  # seconds of shut eyes by which the answer should have been yes, if only once
# For each kind of stretch and each of the fusion's QUESTIONS: the weight of yes if positive, of no if
# negative. Wake in bed weighs little: much of it is spent with shut eyes, and deserves a warning.
_TARGETS = {
    "alert": (-1.0, -1.0, -1.0),
    "closed": (1.0, -0.1, -1.0),
    "bed": (0.0, -0.15, -0.3),
    "stage1": (0.0, 0.6, 0.0),
    "light": (0.0, 1.0, 0.3),
    "deep": (0.0, 1.0, 1.0),
    "blinking": (0.0, -0.3, -1.0),  # an EEG like that of sleep, with the blinks of someone awake
    # Sleep, while an electrode pops as if they blinked.
    "popping light": (0.0, 0.6, 0.1),
    "popping deep": (0.0, 1.0, 1.5),
}
# For each question: the seconds of a stretch from which yes is asked for, and until which it counts in full.
_ANSWER_FROM, _ANSWER_UNTIL = np.array([8, 15, 15]), np.array([18, 60, 60])
_LATER_WEIGHTS = np.array([0.3, 1.0, 1.0])
_FADE_SECONDS = np.array([10, 25, 20])  # after a yes, no is not asked for at once
_UNCALIBRATED_YES = np.array([0.3, 1.0, 0.5, 0.3])  # without a baseline, strong alpha may be normal
# Little alpha reaches the forehead, with shut eyes or in a stare. So a faint sign of it must do there.
_FOREHEAD_YES = np.array([1.8, 1.0, 1.0, 1.8])


def training_targets(
    kinds: Sequence[str], lengths: Sequence[int], calibrated_from: int, frontal: bool, forehead: bool
) -> Floats:
    """A row a second: a weight for each question, and in one more column a mark at each DEADLINE."""
    rows, since_yes, lasted, start = [], np.full(len(_ANSWER_FROM), np.inf), 0, 0
    for kind, before, length in zip(kinds, ("", *kinds), lengths, strict=False):
        # Only a baseline, on a channel that the blinks do not reach, can speak against them.
        unsure = kind.startswith("popping") and (frontal or start < calibrated_from)
        target, t = np.array(_TARGETS["blinking" if unsure else kind]), np.arange(length)[:, None]
        # Sleep that follows shut eyes is asked for at once, or the warning would lapse in between.
        age = t + lasted * (before in (kind, "closed"))
        yes = (age >= _ANSWER_FROM) * np.where(age < _ANSWER_UNTIL, 1.0, _LATER_WEIGHTS)
        due = (t == DEADLINE) & (kind == "closed")
        rows.append(np.hstack([target * np.where(target > 0, yes, t + since_yes >= _FADE_SECONDS), due]))
        since_yes, lasted, start = np.where(target >= 0, 0, since_yes + length), length, start + length
    targets = np.concatenate(rows)
    targets[:calibrated_from] *= np.where(targets[:calibrated_from] > 0, _UNCALIBRATED_YES, 1.0)
    targets *= np.where(forehead & (targets > 0), _FOREHEAD_YES, 1.0)
    return targets
