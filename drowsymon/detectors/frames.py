"""Turns the front end's batches into frames: roles chosen, spectra taken, eyes followed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from drowsymon.config import Config
from drowsymon.detectors.base import PEAK, Eeg, Frame
from drowsymon.detectors.inputs import FLUTTER_SECONDS, describe
from drowsymon.dsp.channels import Derivation, Roles
from drowsymon.dsp.form import CLEAN_CREST, FORMS, form
from drowsymon.dsp.frontend import HISTORY, Batch, tick_windows
from drowsymon.dsp.quality import Quality
from drowsymon.dsp.resample import DELAY, RATE, TICK, TICK_SAMPLES, TICKS_PER_SECOND
from drowsymon.dsp.spectrum import BANDS, POWER_FLOOR, TOP_HZ, Welch, band_matrix
from drowsymon.dsp.ssa import LiveSsa
from drowsymon.eyes.events import Tracker
from drowsymon.eyes.field import Witnesses, balanced
from drowsymon.stream import Floats

WARM_UP_TICKS = 2 * TICKS_PER_SECOND + 1
_ALPHA_PAIRS = {str(hz): (hz, hz + 2) for hz in range(8, 13)}
_BANDS = band_matrix({**BANDS, **_ALPHA_PAIRS})


def band_logs(density: Floats) -> Floats:
    """For each row, the entries of `Eeg.logs`."""
    logs = np.log(density @ _BANDS + POWER_FLOOR)
    logs[:, PEAK] = logs[:, PEAK:].max(axis=1)
    return logs[:, : PEAK + 1]


@dataclass(frozen=True, slots=True)
class Choice:
    eeg: Derivation | None
    second: Derivation | None
    eog: Derivation | None
    front: Derivation | None  # the eye channel, where it adds a view of the EEG


@dataclass(slots=True)
class Run:
    """Consecutive ticks that use the same channels."""

    choice: Choice
    first_tick: int
    eeg: Floats | None  # a row of 3 s for each tick
    eog: Floats | None
    frames: Iterator[tuple[Frame, Quality]]


class FrameMaker:
    def __init__(self, roles: Roles, config: Config, eyes: Tracker) -> None:
        self._roles = roles
        self._length = round(config.window * RATE)
        self._welch = Welch(RATE, self._length)
        self._eyes = eyes
        self._ssa = LiveSsa(RATE, TICK_SAMPLES) if config.local_ssa else None
        self._cleaned = np.zeros(HISTORY)
        self._earlier = np.zeros((FLUTTER_SECONDS * TICKS_PER_SECOND, TOP_HZ + 1))
        self._faults: dict[int, str] = {}
        self._second = roles.second(eeg) if (eeg := roles.eeg()) else None
        self._front = roles.eog()
        self.preferred = self._choice = self._choose({})

    def _choose(self, faults: dict[int, str]) -> Choice:
        eeg = self._roles.eeg(faults)
        # The further views have no stand-ins: the baseline would not know them.
        second = None if eeg == self._second or _touches(self._second, faults) else self._second
        front = None if not eeg or eeg.frontal or _touches(self._front, faults) else self._front
        # The filters remove mains, and a blink is large enough to survive what caused it.
        eog = self._roles.eog([i for i, cause in faults.items() if cause != "mains"])
        return Choice(eeg, second, eog, front)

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
        others: list[Witnesses] = []
        spectra: list[Eeg] = []
        if choice.eeg:
            views = choice.eeg, choice.second, choice.front
            rows = [tick_windows(view.of(batch.filtered[:, part])) for view in views if view]
            if self._ssa and choice.eeg.frontal:
                cleaned = self._ssa.apply(rows[0][:, -TICK_SAMPLES:].ravel())
                self._cleaned = np.concatenate([self._cleaned[-HISTORY:], cleaned])
                rows[0] = tick_windows(self._cleaned)
            eeg, spectra = rows[0], self._spectra(np.stack(rows, axis=1), choice.eeg)
        if choice.eog:
            eog, others = _eye_windows(batch.wide[:, part], choice.eog, choice.eeg)
        first_tick = batch.ticks[first]
        return Run(choice, first_tick, eeg, eog, self._frames(first_tick, qualities, spectra, eog, others))

    def _spectra(self, windows: Floats, site: Derivation) -> list[Eeg]:
        """`windows` is by tick and view."""
        count, two, front = len(windows), self._choice.second is not None, self._choice.front is not None
        rows = windows.reshape(-1, HISTORY)
        density = self._welch.density(rows[:, -self._length :])
        logs = band_logs(density).reshape(count, -1, PEAK + 1).tolist()
        # A view that is not there repeats the first, and is masked later.
        views = [0, int(two), -int(front)]
        densities = density.reshape(count, -1, TOP_HZ + 1).take(views, axis=1)
        forms = form(rows).reshape(count, -1, FORMS).take(views, axis=1)
        clean = (forms[:, 0, 0] < CLEAN_CREST).tolist()
        recent = np.concatenate([self._earlier, densities[:, 0]])
        described = describe(densities, recent[:count], forms, site.frontal, site.forehead)
        self._earlier = recent[count:]
        return [
            Eeg(
                windows[i, 0], windows[i, : 1 + two], densities[i, 0], logs[i][0],
                logs[i][1] if two else None, clean[i], site.frontal, described[i], front,
            )
            for i in range(count)
        ]  # fmt: skip

    def _frames(
        self,
        first_tick: int,
        qualities: list[Quality],
        spectra: list[Eeg],
        eog: Floats | None,
        others: list[Witnesses],
    ) -> Iterator[tuple[Frame, Quality]]:
        choice = self._choice
        for index, quality in enumerate(qualities):
            tick, suspect = first_tick + index, quality.suspect
            eeg = spectra[index] if spectra and tick >= WARM_UP_TICKS else None
            if eeg and suspect:
                if _touches(choice.eeg, suspect):
                    eeg = None
                else:
                    eeg.front = eeg.front and not _touches(choice.front, suspect)
                    if _touches(choice.second, suspect):
                        eeg.second, eeg.posterior = None, eeg.posterior[:1]
            eyes = None
            if choice.eog and eog is not None:
                # A large blink looks noisy for a moment, so only a confirmed fault of that kind counts.
                if suspect and any(
                    suspect.get(i, "noisy") not in ("noisy", "mains") for i in choice.eog.channels
                ):
                    self._eyes.interrupt()
                else:
                    eyes = self._eyes.update(
                        eog[index], tick * TICK - DELAY, choice.eog, others[index] if others else None
                    )
            yield Frame(tick, eeg, eyes), quality


def _eye_windows(wide: Floats, eog: Derivation, eeg: Derivation | None) -> tuple[Floats, list[Witnesses]]:
    sides = list(eog.channels) if len(eog.channels) > 1 and min(eog.weights) > 0 else []
    # A pair of electrodes has no reference that it could share with the back of the head.
    back = [eeg.channels[0]] if eeg and eeg.posterior and not eeg.frontal and min(eog.weights) > 0 else []
    if not sides + back:
        return tick_windows(eog.of(wide)), []
    rows = np.stack([tick_windows(np.ascontiguousarray(wide[i])) for i in sides + back], axis=1)
    windows = balanced(rows[:, : len(sides)]) if sides else tick_windows(eog.of(wide))
    return windows, [Witnesses(own, bool(back)) for own in rows]


def _touches(derivation: Derivation | None, channels: dict[int, str]) -> bool:
    return derivation is not None and any(i in channels for i in derivation.channels)
