"""Turns the front end's batches into frames: roles chosen, spectra taken, eyes followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from drowsymon.config import Config
from drowsymon.detectors.base import Eeg, Frame
from drowsymon.dsp.channels import Derivation, Roles
from drowsymon.dsp.frontend import HISTORY, Batch, tick_windows
from drowsymon.dsp.quality import Quality
from drowsymon.dsp.resample import RATE, TICK, TICK_SAMPLES, TICKS_PER_SECOND
from drowsymon.dsp.spectrum import BANDS, POWER_FLOOR, Welch, band_matrix
from drowsymon.dsp.ssa import LiveSsa
from drowsymon.eyes.tracker import EyeTracker
from drowsymon.stream import Floats

WARM_UP_TICKS = 2 * TICKS_PER_SECOND + 1
_CREST = 8.0  # peak over median size: about 4 in EEG, 15 and more in a blink
_ALPHA_PAIRS = {str(hz): (hz, hz + 2) for hz in range(8, 13)}


@dataclass(frozen=True, slots=True)
class Choice:
    eeg: Derivation | None
    second: Derivation | None
    eog: Derivation | None


@dataclass(slots=True)
class Run:
    """Consecutive ticks that use the same channels."""

    choice: Choice
    first_tick: int
    eeg: Floats | None  # a row of 3 s for each tick
    eog: Floats | None
    frames: Iterator[tuple[Frame, Quality]]


class FrameMaker:
    def __init__(self, roles: Roles, config: Config) -> None:
        self._roles = roles
        self._length = round(config.window * RATE)
        self._welch = Welch(RATE, self._length)
        self._bands = band_matrix({**BANDS, **_ALPHA_PAIRS})
        self._eyes = EyeTracker()
        self._ssa = LiveSsa(RATE, TICK_SAMPLES) if config.local_ssa else None
        self._cleaned = np.zeros(HISTORY)
        self._faults: dict[int, str] = {}
        self._second = roles.second(eeg) if (eeg := roles.eeg()) else None
        self.preferred = self._choice = self._choose({})

    def _choose(self, faults: dict[int, str]) -> Choice:
        eeg = self._roles.eeg(faults)
        # The second channel has no stand-in: the baseline would not know it.
        second = None if eeg == self._second or _touches(self._second, faults) else self._second
        # The filters remove mains, and a blink is large enough to survive what caused it.
        return Choice(eeg, second, self._roles.eog([i for i, cause in faults.items() if cause != "mains"]))

    def runs(self, batch: Batch) -> Iterator[Run]:
        first = 0
        for faults, group in groupby(batch.quality, key=lambda quality: quality.faults):
            qualities = list(group)
            if faults != self._faults:
                choice = self._choose(faults)
                if choice.eog != self._choice.eog:
                    self._eyes.interrupt()
                self._faults, self._choice = faults, choice
            yield self._run(batch, first, qualities)
            first += len(qualities)

    def _run(self, batch: Batch, first: int, qualities: list[Quality]) -> Run:
        choice = self._choice
        part = slice(first * TICK_SAMPLES, (first + len(qualities)) * TICK_SAMPLES + HISTORY)
        eeg = eog = None
        spectra: list[Eeg] = []
        if choice.eeg:
            rows = [tick_windows(d.of(batch.filtered[:, part])) for d in (choice.eeg, choice.second) if d]
            if self._ssa and choice.eeg.frontal:
                cleaned = self._ssa.apply(rows[0][:, -TICK_SAMPLES:].ravel())
                self._cleaned = np.concatenate([self._cleaned[-HISTORY:], cleaned])
                rows[0] = tick_windows(self._cleaned)
            eeg, spectra = rows[0], self._spectra(rows, choice.eeg.frontal)
        if choice.eog:
            eog = self._eyes.preview(choice.eog.of(batch.wide[:, part]), choice.eog)
        first_tick = batch.ticks[first]
        return Run(choice, first_tick, eeg, eog, self._frames(first_tick, qualities, spectra, eog))

    def _spectra(self, rows: list[Floats], frontal: bool) -> list[Eeg]:
        count = len(rows[0])
        windows = np.concatenate(rows)
        density = self._welch.density(windows[:, -self._length :])
        size = np.sort(np.abs(windows[:count, -2 * RATE :]), axis=1)
        clean = (size[:, -1] < _CREST * size[:, RATE]).tolist()
        split = len(BANDS)
        logs = [
            [*row[:split], max(row[split:])] for row in np.log(density @ self._bands + POWER_FLOOR).tolist()
        ]
        seconds: Sequence[list[float] | None] = logs[count:] if len(rows) > 1 else [None] * count
        return [
            Eeg(windows[i], windows[i::count], density[i], logs[i], seconds[i], clean[i], frontal)
            for i in range(count)
        ]

    def _frames(
        self, first_tick: int, qualities: list[Quality], spectra: list[Eeg], eog: Floats | None
    ) -> Iterator[tuple[Frame, Quality]]:
        choice = self._choice
        for index, quality in enumerate(qualities):
            tick, suspect = first_tick + index, quality.suspect
            eeg = spectra[index] if spectra and tick >= WARM_UP_TICKS else None
            if eeg and suspect:
                if _touches(choice.eeg, suspect):
                    eeg = None
                elif _touches(choice.second, suspect):
                    eeg.second, eeg.posterior = None, eeg.posterior[:1]
            eyes = None
            if choice.eog and eog is not None:
                # A large blink looks noisy for a moment, so only a confirmed fault of that kind counts.
                if suspect and any(
                    suspect.get(i, "noisy") not in ("noisy", "mains") for i in choice.eog.channels
                ):
                    self._eyes.interrupt()
                else:
                    eyes = self._eyes.update(index, tick * TICK)
            yield Frame(tick, eeg, eyes), quality


def _touches(derivation: Derivation | None, channels: dict[int, str]) -> bool:
    return derivation is not None and any(i in channels for i in derivation.channels)
