"""Runs the fusion network: from the detectors' inputs to a logit for each of the QUESTIONS."""

from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, Protocol

import numpy as np

from drowsymon.detect.model.card import QUESTIONS, Card
from drowsymon.stream import Floats

_OUTPUTS = ("logits", "next_memory")
_BATCH = 16  # steps. More fall out of the processor's cache


class Reading(Protocol):
    """What one detector made of some steps."""

    @property
    def inputs(self) -> Floats | None: ...
    @property
    def cues(self) -> Sequence[Sequence[float]]: ...


class Fusion(Protocol):
    widths: Mapping[str, int]  # how many inputs it takes from each detector that it weighs; 0 for any
    alone: Sequence[str]
    questions: Collection[str]  # those that it can answer

    def logits(self, readings: Mapping[str, Reading], count: int) -> Floats:
        """By step, row and question. Row 0 has every detector, and each further row one of `alone`."""


def places(inputs: Mapping[str, int]) -> dict[str, slice]:
    """Where each detector's inputs lie in the fusion's. In front of them is a 1 that says it is there."""
    starts = accumulate((1 + width for width in inputs.values()), initial=0)
    return {name: slice(*ends) for name, ends in zip(inputs, pairwise(starts), strict=True)}


class FusionNetwork(Fusion):
    def __init__(self, session: Any, card: Card) -> None:
        self.widths, self.alone, self.questions = card.inputs, list(card.alone), card.questions
        self._session, self._places = session, places(card.inputs)
        inputs, memory = session.get_inputs()
        self._width, self._memory = inputs.shape[1], np.zeros(memory.shape, np.float32)

    def logits(self, readings: Mapping[str, Reading], count: int) -> Floats:
        inputs, parts = np.zeros((count, self._width), np.float32), []
        for name, place in self._places.items():
            if name in readings and (given := readings[name].inputs) is not None:
                inputs[:, place.start] = 1.0
                inputs[:, place.start + 1 : place.stop] = given[:, : place.stop - place.start - 1]
        for start in range(0, count, _BATCH):
            feed = {"inputs": inputs[start : start + _BATCH], "memory": self._memory}
            rows, self._memory = self._session.run(_OUTPUTS, feed)
            parts.append(rows)
        return np.concatenate(parts, dtype=np.float64)


class BorrowingFusion(Fusion):
    """The shipped fusion answers what a model's own had no data to learn."""

    def __init__(self, partial_fusion: Fusion, shipped: Fusion) -> None:
        self.widths, self.alone, self.questions = partial_fusion.widths, partial_fusion.alone, QUESTIONS
        self._partial_fusion, self._shipped = partial_fusion, shipped
        self._learned = np.array([question in partial_fusion.questions for question in QUESTIONS])
        self._rows = [
            0,
            *(1 + shipped.alone.index(n) if n in shipped.alone else 0 for n in partial_fusion.alone),
        ]

    def logits(self, readings: Mapping[str, Reading], count: int) -> Floats:
        borrowed = self._shipped.logits(readings, count)[:, self._rows]
        return np.where(self._learned, self._partial_fusion.logits(readings, count), borrowed)
