"""Draws the CNN's training windows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from drowsymon.research.training.signals import Signals
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK_SAMPLES

# The classes of each output, as (label, target, share of the examples).
CONTRASTS = {
    "eyes": (("open", 0, 0.5), ("closed", 1, 0.5)),
    "sleep": (("wake", 0, 0.5), ("stage1", 1, 0.15), ("light", 1, 0.12), ("deep", 1, 0.23)),
}
# Of the alert class, these shares come from the other data sets. With more, the net would learn the
# amplifier in place of the contrast.
_STRANGERS = {"eyes": 0.3, "sleep": 0.45}
_LIVE_CHOICE_SHARE = 0.3  # the other derivations share the rest


def with_contrast(signals: Sequence[Signals], output: str) -> list[Signals]:
    """Recordings of the groups that hold both classes."""

    def groups(target: int) -> set[str]:
        labels = {label for label, value, _ in CONTRASTS[output] if value == target}
        return {s.group for s in signals if labels & s.ends.keys()}

    both = groups(0) & groups(1)
    return [s for s in signals if s.group in both]


def _strangers(signals: Sequence[Signals], output: str) -> list[tuple[Signals, str]]:
    """The alert stretches of the other groups. Wake in bed may be with shut eyes, so it is left out."""
    taken = {s.group for s in with_contrast(signals, output)} | {s.group for s in signals if s.sleeps}
    labels = ("wake", "open", "closed") if output == "sleep" else ("wake", "open")
    return [(s, label) for s in signals if s.group not in taken for label in labels if label in s.ends]


def _cut(
    holders: Sequence[tuple[Signals, str]], count: float, rng: np.random.Generator, other_sites: bool
) -> Floats:
    """A group weighs by the root of its number of recordings, and each of those the same."""
    sizes = Counter(recording.group for recording, _ in holders)
    weights = np.array([sizes[recording.group] ** -0.5 for recording, _ in holders])
    windows = []
    for (recording, label), share in zip(holders, weights / weights.sum(), strict=True):
        each = max(round(count * share), 1)
        ends = rng.choice(recording.ends[label], each)
        rows = (
            rng.integers(recording.cnn_rows, size=each)
            * (rng.random(each) > _LIVE_CHOICE_SHARE)
            * other_sites
        )
        windows.append(recording.windows(ends, rows * recording.usable[rows, ends // TICK_SAMPLES - 1]))
    return np.concatenate(windows)


def draw(
    signals: Sequence[Signals], output: str, count: int, rng: np.random.Generator, plain: bool = False
) -> tuple[Floats, Floats]:
    """About `count` windows with their targets, the classes balanced. `plain` ones are from the engine's
    choice of channel, in the groups with both classes."""
    contrasted, strangers = with_contrast(signals, output), [] if plain else _strangers(signals, output)
    present = [c for c in CONTRASTS[output] if any(c[0] in s.ends for s in contrasted)]
    foreign = _STRANGERS[output] if strangers else 0.0
    parts = [(strangers, 0, foreign / 2)] if strangers else []
    for label, target, share in present:
        share /= 2 * sum(other for _, value, other in present if value == target)
        parts.append(
            (
                [(s, label) for s in contrasted if label in s.ends],
                target,
                share * (1 - foreign * (not target)),
            )
        )
    windows = [_cut(holders, count * share, rng, not plain) for holders, _, share in parts]
    targets = [np.full(len(cut), float(part[1])) for cut, part in zip(windows, parts, strict=True)]
    return np.concatenate(windows), np.concatenate(targets)
