"""A labelled recording as the live front end gives it, ready to cut training examples from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drowsymon.features.conditioning import Conditioner
from drowsymon.features.dsp.resample import DELAY
from drowsymon.research.evaluation.labels import Labelled
from drowsymon.research.evaluation.meanings import ALERT, ASLEEP, NOT_ALERT
from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation, Roles, derive
from drowsymon.stream.ticks import HISTORY, RATE, TICK, TICK_SAMPLES

LENGTH = 2 * RATE  # of a window: longer than the network's input, as augmentation needs a margin
# Other places that a headset may offer. T9-Fpz is how a Muse is wired.
_OTHER_SITES = ("O1", "O2", "Pz", "C3", "T9", "T9-Fpz", "TP10", "AF7", "AF3", "Fp1", "Fpz-Cz")
_SETTLE = 2.5  # seconds until a window lies wholly within a label


@dataclass(frozen=True)
class Forehead:
    """The eye channel, as its steps from sample to sample."""

    source: Derivation
    steps: NDArray[np.float32]
    usable: NDArray[np.bool_]  # by tick
    side: NDArray[np.float32] | None  # the steps of half the difference between its two electrodes


@dataclass(frozen=True)
class Signals:
    """One recording at 100 Hz: a row for each derivation, the engine's choice first."""

    labelled: Labelled
    sites: tuple[Derivation, ...]
    further: tuple[int | None, ...]  # the rows that the engine takes for its VIEWS after the first
    rows: NDArray[np.float32]
    steps: NDArray[np.float32]  # of the same rows before the high-pass, from sample to sample
    usable: NDArray[np.bool_]  # by row and tick
    ends: dict[str, NDArray[np.intp]]  # for each label, where the first row's usable windows end
    forehead: Forehead | None

    @property
    def group(self) -> str:
        return self.labelled.group

    @property
    def sleeps(self) -> bool:
        return bool(self.ends.keys() & ASLEEP)

    @property
    def cnn_rows(self) -> int:
        """How many of the first rows the CNN learns from. The view across the head is for the bands only."""
        return len(self.rows) - (self.further[-1] is not None)

    def windows(self, ends: NDArray[np.intp], rows: NDArray[np.intp] | int = 0) -> Floats:
        return np.asarray(self.rows[np.reshape(rows, (-1, 1)), ends[:, None] + np.arange(-LENGTH, 0)], float)

    def within(self, *labels: str) -> NDArray[np.bool_]:
        """By sample."""
        return self.labelled.within(np.arange(self.rows.shape[1]) / RATE - DELAY, *labels)


def load_signals(labelled: Labelled, eeg: str | None = None) -> Signals | None:
    recording = labelled.open(eeg)
    roles = Roles(recording.info, eeg)
    if (choice := roles.eeg()) is None:
        return None
    second, eog, across = further = roles.second(choice), roles.eog(), roles.across()
    others = [] if eeg else [derive(recording.info, site) for site in _OTHER_SITES]
    sites = list({d.channels: d for d in (choice, second, eog, *others, across) if d}.values())
    rows = tuple([s.channels for s in sites].index(d.channels) if d else None for d in further)
    parts, wide, suspects, side = [], [], [], eog and eog.side
    for batch in Conditioner(recording.info, roles.watched).feed(recording.load()):
        parts.append(np.array([d.of(batch.filtered[:, HISTORY:]) for d in sites], dtype=np.float32))
        newest = np.diff(batch.wide[:, HISTORY - 1 :])
        wide.append(np.array([d.of(newest) for d in (*sites, side) if d], dtype=np.float32))
        suspects += [quality.suspect for quality in batch.quality]
    if not parts:
        return None

    def usable(derivation: Derivation, tolerated: tuple[str, ...] = ()) -> NDArray[np.bool_]:
        channels = derivation.channels
        return np.array(
            [all(cause in tolerated for i, cause in s.items() if i in channels) for s in suspects]
        )

    good, ticks = np.array([usable(site) for site in sites]), np.arange(1, len(suspects) + 1)
    ends = {
        label: ticks[labelled.within(np.asarray(ticks * TICK, float), label, settle=_SETTLE) & good[0]]
        * TICK_SAMPLES
        for label in (*ALERT, *NOT_ALERT)
    }
    ends = {label: found[found >= LENGTH] for label, found in ends.items() if (found >= LENGTH).any()}
    steps, forehead = np.hstack(wide), None
    if eog:
        forehead = Forehead(eog, steps[rows[1]], usable(eog, ("noisy", "mains")), steps[-1] if side else None)
    return Signals(labelled, tuple(sites), rows, np.hstack(parts), steps[: len(sites)], good, ends, forehead)
