"""Feeds the closure network from the front end's signals, and follows the closures that it finds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from drowsymon.features.conditioning import tick_windows
from drowsymon.features.eyes.closure_inputs import (
    CONTEXT,
    EEG,
    EYE,
    FRAMES,
    ROWS,
    TYPICAL_BLINK_UV,
    ClosureInputs,
)
from drowsymon.features.eyes.closures import ClosureFollower, ClosureNetwork
from drowsymon.features.eyes.events import Eyes
from drowsymon.features.pieces import Piece


class ClosureDetector:
    """It sees the lids if `uses_lids`, and the EEG if `uses_eeg`."""

    def __init__(self, session: Any, uses_lids: bool, uses_eeg: bool, threshold: float) -> None:
        self._threshold = threshold  # of a microsleep
        self._session, self._used = session, np.where(np.arange(ROWS) < EEG, uses_lids, uses_eeg)
        self.forget()

    def forget(self) -> None:
        self._network, self._follower = ClosureNetwork(self._session), ClosureFollower()
        self._inputs = ClosureInputs()
        self._channels: tuple[object, ...] = ()

    def logits(self, piece: Piece, eyes: Sequence[Eyes]) -> list[float]:
        """For each tick, whether the eyes have been shut for SHUT_SECONDS. The closures go into `eyes`.

        Without the lids it says nothing: a burst of alpha or of interference would pass for a microsleep."""
        present, count, (eeg, second, eog, _) = piece.present & self._used, len(piece.ticks), piece.choice
        if not (eog and present[EYE]):
            self.forget()
            return []
        if (channels := (eeg, second, eog)) != self._channels:  # their usual bands are not known yet
            self._inputs, self._channels = ClosureInputs(), channels
        undershoots = np.array([lids.undershoot for lids in eyes])
        sizes = np.array([lids.polarity * (lids.blink_size or TYPICAL_BLINK_UV) for lids in eyes])
        context = np.zeros((count, CONTEXT))
        context[:, :3] = [(lids.blink_size > 0, lids.polarity_known, eog.leak > 0) for lids in eyes]
        if eeg:
            context[:, 3:] = eeg.frontal, eeg.posterior and not eeg.frontal
        windows = tick_windows(piece.wide)
        inputs = self._inputs.of(windows, present[None].repeat(count, axis=0), sizes, context, undershoots)
        rows = self._network.logits(inputs).tolist()
        for tick, row, window, lids in zip(piece.ticks, rows, windows[:, EYE], eyes, strict=True):
            self._follower.add(tick, row[-FRAMES:], row[0] >= self._threshold, window, lids)
        return [row[0] for row in rows]
