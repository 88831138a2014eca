"""Training windows, cut from the live front end's own output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drowsymon.dsp.channels import Roles, derive
from drowsymon.dsp.frontend import HISTORY, FrontEnd
from drowsymon.dsp.resample import RATE, TICK, TICK_SAMPLES
from drowsymon.files.reader import open_recording
from drowsymon.stream import Floats
from drowsymon.study.labels import ALERT, NOT_ALERT, Labelled

LENGTH = 2 * RATE  # longer than the network's input: augmentation needs a margin
# The classes of each output, as (label, target, share of the examples).
CONTRASTS = {
    "eyes": (("open", 0, 0.5), ("closed", 1, 0.5)),
    "sleep": (("wake", 0, 0.5), ("stage1", 1, 0.15), ("light", 1, 0.12), ("deep", 1, 0.23)),
}
# Other places a headset may offer. The network sees them too, the live choice most often.
_OTHER_SITES = ("O1", "O2", "Oz", "Pz", "Cz", "C3", "T9", "Fp1", "Fp2", "Fpz-Cz")
_LIVE_CHOICE_SHARE = 0.4


@dataclass(frozen=True)
class Signals:
    """One recording at 100 Hz: a row for each derivation, the engine's choice first."""

    person: str
    group: str
    rows: NDArray[np.float32]
    ends: dict[str, NDArray[np.intp]]  # for each label, where its usable windows end

    def windows(self, ends: NDArray[np.intp], rows: NDArray[np.intp] | int = 0) -> Floats:
        return np.asarray(self.rows[np.reshape(rows, (-1, 1)), ends[:, None] + np.arange(-LENGTH, 0)], float)


def load_signals(labelled: Labelled, eeg: str | None = None) -> Signals | None:
    recording = open_recording(labelled.path)
    roles = Roles(recording.info, eeg)
    if (choice := roles.eeg()) is None:
        return None
    others = [] if eeg else [derive(recording.info, site) for site in _OTHER_SITES]
    derivations = [choice, *(d for d in others if d and d.channels != choice.channels)]
    front_end = FrontEnd(recording.info, roles.watched)
    parts, usable = [], []
    for batch in front_end.feed(recording.load()):
        parts.append(np.array([d.of(batch.filtered[:, HISTORY:]) for d in derivations], dtype=np.float32))
        usable += [not any(i in quality.suspect for i in choice.channels) for quality in batch.quality]
    if not parts:
        return None
    ticks = np.arange(1, len(usable) + 1)
    ends = {
        label: ticks[labelled.within(np.asarray(ticks * TICK, float), label, settle=2.5) & np.array(usable)]
        * TICK_SAMPLES
        for label in (*ALERT, *NOT_ALERT)
    }
    ends = {label: found[found >= LENGTH] for label, found in ends.items() if (found >= LENGTH).any()}
    return Signals(labelled.person, labelled.group, np.hstack(parts), ends)


def with_contrast(signals: Sequence[Signals], output: str) -> list[Signals]:
    """Recordings of the groups that hold both classes: from any other the net would learn the amplifier."""

    def groups(target: int) -> set[str]:
        labels = {label for label, value, _ in CONTRASTS[output] if value == target}
        return {s.group for s in signals if labels & s.ends.keys()}

    both = groups(0) & groups(1)
    return [s for s in signals if s.group in both]


def draw(
    signals: Sequence[Signals], output: str, count: int, rng: np.random.Generator, other_sites: bool = True
) -> tuple[Floats, Floats]:
    """About `count` windows with their targets: classes balanced, and each recording weighing the same."""
    present = [c for c in CONTRASTS[output] if any(c[0] in s.ends for s in signals)]
    windows, targets = [], []
    for label, target, share in present:
        share /= 2 * sum(other for _, value, other in present if value == target)
        holders = [s for s in signals if label in s.ends]
        each = max(round(count * share / len(holders)), 1)
        for holder in holders:
            rows = (
                rng.integers(len(holder.rows), size=each)
                * (rng.random(each) > _LIVE_CHOICE_SHARE)
                * other_sites
            )
            windows.append(holder.windows(rng.choice(holder.ends[label], each), rows))
            targets.append(np.full(each, float(target)))
    return np.concatenate(windows), np.concatenate(targets)
