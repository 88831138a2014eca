"""Runs the fusion network: from the detectors' inputs to a logit for each of the model's QUESTIONS."""

from collections.abc import Collection, Mapping

import numpy as np

from drowsymon.detectors.base import Readings
from drowsymon.errors import DrowsymonError
from drowsymon.model import QUESTIONS, Model, places
from drowsymon.stream import Floats

_OUTPUTS = ("logits", "next_memory")
_BATCH = 16  # steps. More fall out of the processor's cache


class Network:
    """Row 0 of its logits has every detector, and each further row one of `alone` by itself."""

    def __init__(self, model: Model, widths: Mapping[str, int]) -> None:
        self._session, card = model.own_fusion, model.card
        if other := [name for name, width in widths.items() if card.inputs.get(name, width) != width]:
            raise DrowsymonError(
                f"The model was trained with another version of `{other[0]}`. Train it again."
            )
        self._places, self._shifts = places(card.inputs), card.alone
        self._width = self._session.get_inputs()[0].shape[1]
        self.weighs, self.alone = set(card.inputs), list(card.alone)
        self.columns = [column for column, question in enumerate(QUESTIONS) if question in card.questions]
        self.forget()

    def forget(self) -> None:
        self._memory = np.zeros(self._session.get_inputs()[1].shape, np.float32)

    def shifts(self, present: Collection[str]) -> Floats:
        """To add to the logits: one detector is less sure than all of them, and would hardly ever warn."""
        own = [self._shifts[name] for name in self.alone if name in present]
        return np.array([own[0] if len(own) == 1 else np.zeros(len(QUESTIONS)), *self._shifts.values()])

    def logits(self, readings: Mapping[str, Readings], count: int, remember: bool) -> Floats:
        """By step, row and question."""
        inputs, memory, parts = np.zeros((count, self._width), np.float32), self._memory, []
        for name, place in self._places.items():
            if name in readings:
                inputs[:, place.start], inputs[:, place.start + 1 : place.stop] = 1.0, readings[name].inputs
        for start in range(0, count, _BATCH):
            rows, memory = self._session.run(
                _OUTPUTS, {"inputs": inputs[start : start + _BATCH], "memory": memory}
            )
            parts.append(rows)
        if remember:
            self._memory = memory
        return np.concatenate(parts, dtype=np.float64)
