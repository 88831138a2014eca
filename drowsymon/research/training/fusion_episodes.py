"""Training examples for the fusion: a baseline, then stretches of one person cut and joined.

Sleep comes from few amplifiers. So some episodes graft a sleeper's stretches, wake ones too, onto an
alert person from another amplifier. Otherwise the fusion would take an amplifier for a sign of sleep. The
sleeper is the graft's donor, and the alert person its recipient.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from drowsymon.detect.detectors.response import RESPONSE
from drowsymon.detect.model import Model
from drowsymon.errors import DrowsymonError
from drowsymon.features.dsp.spectrum import TOP_HZ
from drowsymon.features.form import ALPHA_PURITY
from drowsymon.features.spectra import VIEWS
from drowsymon.research.evaluation.meanings import ALERT, ASLEEP
from drowsymon.research.training.fusion_targets import training_targets
from drowsymon.research.training.stretches import Inputs, Stretch, response_inputs, stretch_of
from drowsymon.research.training.tracks import Track
from drowsymon.stream import Floats

SECONDS = 180
_HZ = np.arange(TOP_HZ + 1.0)
_LOG_HZ = np.log(np.maximum(_HZ, 1) / 10)
_FITTED = (_HZ >= 3) & (_HZ <= 30)
_LEAST_SECONDS, _LONGEST_CLOSED = 10, 45

_SLEEP_SHARES = {"wake": 0.35, "stage1": 0.3, "light": 0.2, "deep": 0.3}
_LIGHTENED = 0.5  # of the stretches of deep sleep
_DEEP_TO_LIGHT = (1, 3, 5, 8, 13, 17), (-2.2, -1.6, -0.9, -0.4, -0.2, 0.5)  # Hz, and log power
_SHUT_TO_DOZING = (1, 5, 10, 20, 35), (0.3, 0.3, -0.1, -0.5, -0.8)
_SHUT_BASELINE, _DOZED, _FITTED_SHARE = 0.35, 0.3, 0.45
# Of the episodes from a plain copy, these get its twin's rhythm: in the baseline, after it, or throughout.
_WITH_RHYTHM = {"eyes": 0.0, "alert": 0.85, "sleep": 0.4, "graft": 0.25}
_RHYTHM_WHEN = {"before": 0.45, "throughout": 0.4, "after": 0.15}
# Likewise for swells, which mostly begin after the baseline.
_WITH_SWELLS = {"eyes": 0.15, "alert": 0.35, "sleep": 0.2, "graft": 0.2}
_STARES = 0.3  # of the alert stretches
# How often the plain copy is taken, for shut eyes and for sleep. Added artifacts look like slow waves, so
# too many of them teach the network to overlook sleep.
_PLAIN = (0.3, 0.6)
_PURE = 1.2  # a rhythm of this purity is a line, and no alpha
_WITH_BLINKS = {"stage1": "blinking", "light": "popping light", "deep": "popping deep"}
_WITHOUT_BLINKS = {blinking: plain for plain, blinking in _WITH_BLINKS.items()}
_FRONT = VIEWS.index("front")
_BLIND_FRONT = 0.2  # how often the eye channel shows no blinks
_KINDS = {"eyes": 0.3, "alert": 0.35, "sleep": 0.2, "graft": 0.15}


class Episodes:
    """The shares in here are rough guesses, which were not tuned one by one."""

    def __init__(self, tracks: Sequence[Sequence[Track]], model: Model, seed: int, of_sleep: bool) -> None:
        self._rng, self.inputs, self._of_sleep = np.random.default_rng(seed), Inputs(model), of_sleep
        self._in_bed = {copies[0].origin.group for copies in tracks if copies[0].origin.sleeps}
        tracks = [
            copies for copies in tracks if any(len(self._usable(copies[0], 0, label)) for label in ALERT)
        ]
        if not tracks:
            raise DrowsymonError(
                f"The fusion needs recordings with {_LEAST_SECONDS} s or more of usable wake."
            )
        awake = [copies for copies in tracks if copies[0].origin.group not in self._in_bed]
        self._pools = {
            "eyes": [copies for copies in awake if "closed" in copies[0].seconds],
            "alert": awake,
            "sleep": [copies for copies in tracks if copies[0].origin.group in self._in_bed],
            "blinks": [copies for copies in awake if copies[0].blinked is not None],
        }
        self._pools["graft"] = awake if self._pools["sleep"] else []
        self._shares = {kind: self._weights(pool) for kind, pool in self._pools.items() if pool}

    @staticmethod
    def _weights(pool: Sequence[Sequence[Track]]) -> Floats:
        """A set weighs by the root of its people, and the few with stage 1 count three times."""
        sizes = Counter(copies[0].origin.group for copies in pool)
        weights = [
            sizes[copies[0].origin.group] ** -0.5 * (1 + 2 * ("stage1" in copies[0].seconds))
            for copies in pool
        ]
        return np.cumsum(np.array(weights) / sum(weights))

    def _chance(self, share: float) -> bool:
        return self._rng.random() < share

    def _choose(self, shares: dict[str, float]) -> str:
        ends = np.cumsum(list(shares.values()))
        return list(shares)[int(np.searchsorted(ends, self._rng.random() * ends[-1]))]

    def _pick(self, kind: str) -> tuple[Track, int]:
        copies = self._pools[kind][int(np.searchsorted(self._shares[kind], self._rng.random()))]
        track = copies[0 if self._chance(_PLAIN[self._of_sleep]) else int(self._rng.integers(len(copies)))]
        site = 0 if self._chance(0.35) else int(self._rng.integers(len(track.origin.sites)))
        usable = any(len(self._usable(track, site, label)) for label in ALERT)
        return (track, site) if usable else (copies[0], 0)

    @staticmethod
    def _usable(track: Track, site: int, label: str) -> NDArray[np.intp]:
        seconds = track.seconds.get(label, np.zeros(0, dtype=np.intp))
        usable: NDArray[np.intp] = seconds[track.usable[site, seconds]]
        return usable if len(usable) >= _LEAST_SECONDS else usable[:0]

    def _awake(self, track: Track, site: int) -> NDArray[np.intp]:
        return np.concatenate([self._usable(track, site, label) for label in ALERT])

    def _some(self, seconds: NDArray[np.intp], count: int) -> NDArray[np.intp]:
        """In order from a random start, going back and forth if there are too few."""
        places = (self._rng.integers(max(len(seconds) - count, len(seconds) // 2, 1)) + np.arange(count)) % (
            2 * len(seconds)
        )
        return np.asarray(seconds[np.minimum(places, 2 * len(seconds) - 1 - places)])

    def _split(self, seconds: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The seconds for a baseline, and the others."""
        count = min(round(np.exp(self._rng.uniform(np.log(20), np.log(180)))), len(seconds) // 2)
        first = int(
            self._rng.choice([0, 0, len(seconds) - count, int(self._rng.integers(len(seconds) - count))])
        )
        return seconds[first : first + count], np.delete(seconds, slice(first, first + count))

    def _blinks(self, length: int) -> Floats:
        """Somebody's real blinks."""
        if "blinks" not in self._shares:
            return np.asarray(self._rng.random(length) < self._rng.uniform(0.05, 0.4), float)
        track, site = self._pick("blinks")
        return stretch_of(track, site, self._some(self._awake(track, site), length)).blinked

    @staticmethod
    def _staring(track: Track, seconds: NDArray[np.intp]) -> NDArray[np.intp]:
        """Those of the seconds whose windows hold no blink. Joined, they are someone awake who stares."""
        if track.blinked is None:
            return seconds
        near_blink = np.convolve(track.blinked > 0, np.ones(4))[1:-2] > 0
        still = seconds[~near_blink[seconds]]
        return still if len(still) >= _LEAST_SECONDS else seconds

    def _sleeper(self, track: Track, site: int, rest: NDArray[np.intp], length: int) -> tuple[str, Stretch]:
        found = {label: self._usable(track, site, label) for label in ASLEEP} | {"wake": rest}
        label = self._choose(
            {label: _SLEEP_SHARES[label] for label, seconds in found.items() if len(seconds)}
        )
        stretch = stretch_of(track, site, self._some(found[label], length))
        if label == "deep" and self._chance(_LIGHTENED):
            label, stretch = "light", self._lightened(stretch)
        if (label == "wake" and self._chance(0.5)) or self._chance(0.08):
            blinked = self._blinks(length)
            if label == "wake" or blinked.mean() > 0.1:
                return "bed" if label == "wake" else _WITH_BLINKS[label], replace(stretch, blinked=blinked)
        # A tracker takes the odd slow wave for a blink.
        stray = self._rng.random(length) < self._rng.choice([0, 0, 0.02, 0.05])
        stray = stray * self._rng.random(length) ** 3
        return "bed" if label == "wake" else label, replace(stretch, blinked=stray)

    def _lightened(self, deep: Stretch) -> Stretch:
        """Few people have light sleep on record. Deep sleep with smaller slow waves stands in for it."""
        share = self._rng.uniform(0.5, 1.2)
        densities = deep.densities * np.exp(share * np.interp(_HZ, *_DEEP_TO_LIGHT))
        return replace(deep, densities=densities, logits=deep.logits - share * np.array([0.5, 1.4]))

    def _with_alpha(self, usual: Stretch) -> Stretch:
        """As if calibrated with shut eyes. Then sleep begins with a fall of alpha."""
        size = self._rng.uniform(0.5, 2.0)
        bump = np.exp(size * np.exp(-0.5 * ((_HZ - self._rng.uniform(8.5, 11.5)) / 1.2) ** 2))
        return replace(usual, densities=usual.densities * bump, logits=usual.logits + np.array([size, 0]))

    def _dozing(self, shut: Stretch) -> Stretch:
        """Stage 1 by its definition: the eyes stay shut, alpha goes, and slower waves take its place."""
        logs = np.log(shut.typical)
        floor = logs[:, [6]] + (logs[:, [15]] - logs[:, [6]]) * (_HZ - 6) / 9
        peak = np.maximum(logs - floor, 0) * ((_HZ > 6) & (_HZ < 15))
        share = self._rng.uniform(0.6, 1.5)
        gains = np.exp(share * np.interp(_HZ, *_SHUT_TO_DOZING) - self._rng.uniform(0.7, 1.0) * peak)
        logits = shut.logits + np.array([-0.7 * peak[0].max(), 0.7 * share])
        return replace(shut, densities=shut.densities * gains, logits=logits)

    def _graft(self, usual: Stretch, donor: Stretch) -> tuple[Floats, Floats]:
        """Gains that make a sleeper's wake like the alert person's, and the latter's noise and muscle."""
        recipient, donated = usual.typical, donor.typical
        slope, level = np.polyfit(_LOG_HZ[_FITTED], np.log(recipient / donated)[:, _FITTED].T, 1)[..., None]
        gains = np.exp(level + self._rng.uniform(-1, 0.3) + slope * self._rng.uniform(0.2, 1) * _LOG_HZ)
        weaker = np.minimum(
            recipient[:, [1]] / recipient[:, [3]] / (donated[:, [1]] / donated[:, [3]]), 1.0
        )  # by a high-pass
        floor = np.minimum(recipient, recipient[:, 20:30].mean(axis=1, keepdims=True)) * self._rng.uniform(
            0.03, 0.4
        )
        return gains * weaker ** np.maximum(1.5 - _HZ / 2, 0), floor

    def _colour(self) -> Floats:
        """A matrix for the spectrum of another head and amplifier: tilted, rippled, faster or slower."""
        rng = self._rng
        tilt = rng.normal(0, 0.25) * _LOG_HZ + rng.normal(0, 0.15) * np.sin(
            rng.uniform(1, 3) * _LOG_HZ + 7 * rng.random()
        )
        weights = np.maximum(1 - np.abs(_HZ[:, None] - np.minimum(_HZ * rng.uniform(0.93, 1.08), TOP_HZ)), 0)
        colour: Floats = (weights if self._chance(0.5) else np.eye(len(_HZ))) * np.exp(tilt)
        return colour

    def _blend(self, part: Stretch, gains: Floats, floor: Floats) -> Stretch:
        noise = floor * self._rng.gamma(3, 1 / 3, part.densities.shape)
        return replace(part, densities=part.densities * gains + noise)

    def _cue(self, track: Track, site: int, usual: Stretch) -> tuple[Stretch, NDArray[np.intp]]:
        """Shut eyes for a fitting, and the seconds of shut eyes that are left. Someone with too few
        borrows another's response."""
        closed, count = self._usable(track, site, "closed"), int(self._rng.integers(8, 15))
        if len(closed) >= count + 2 * _LEAST_SECONDS:
            last = self._chance(0.3)
            cue, rest = (
                (closed[-count:], closed[: -count - 2]) if last else (closed[:count], closed[count + 2 :])
            )
            return stretch_of(track, site, cue), rest
        if self._chance(0.25):  # the cue was ignored
            return stretch_of(track, site, self._some(self._awake(track, site), count)), closed[:0]
        donor = self._pick("eyes")
        shut, calm = self._usable(*donor, "closed"), self._awake(*donor)
        gains = (
            stretch_of(*donor, shut[:count]).typical / stretch_of(*donor, calm).typical if len(shut) else 1
        )
        return replace(usual, densities=usual.densities * gains), closed[:0]

    def _with_front(self, part: Stretch, other: Stretch, view: int, blinks: bool) -> Stretch:
        """With this view of the other as its eye channel."""
        densities, forms = part.densities.copy(), part.forms.copy()
        densities[:, _FRONT], forms[:, _FRONT] = other.densities[:, view], other.forms[:, view]
        return replace(part, densities=densities, forms=forms, blinked=other.blinked * blinks)

    def _popping(self, *parts: Stretch) -> list[Stretch]:
        """With an eye channel that blinks on whatever the driver does, as a loose electrode's may seem to."""
        track, site = self._pick("blinks")
        others = [stretch_of(track, site, self._some(self._awake(track, site), len(part))) for part in parts]
        pairs = zip(parts, others, strict=True)
        if self._chance(0.5):
            return [replace(part, blinked=other.blinked) for part, other in pairs]
        return [self._with_front(part, other, _FRONT, True) for part, other in pairs]

    def _before_and_after(self, kind: str, track: Track) -> tuple[Track, Track]:
        """The tracks for the baseline and for what follows. Sleep begins with a fall of alpha, but so does
        the end of interference, or of a rest before the drive."""
        if track.swelling and self._chance(_WITH_SWELLS[kind]):
            return track if self._chance(0.8) else track.swelling, track.swelling
        if not (track.twin and self._chance(_WITH_RHYTHM[kind])):
            return track, track
        if not self._of_sleep:  # other rhythms look like alpha, and would teach it to overlook shut eyes
            return track, track.twin if np.median(track.twin.form[0, :, ALPHA_PURITY]) > _PURE else track
        when = "before" if kind == "graft" else self._choose(_RHYTHM_WHEN)
        return track if when == "after" else track.twin, track if when == "before" else track.twin

    def _story(
        self, kind: str, track: Track, site: int, earlier: Track
    ) -> tuple[Stretch, Stretch | None, list[tuple[str, Stretch]]]:
        """The baseline, the shut eyes of a fitting if there was one, and what follows."""
        rng = self._rng
        calm, rest = self._split(self._awake(track, site))
        usual, closed = stretch_of(earlier, site, calm), self._usable(track, site, "closed")
        cue = None
        if kind in ("eyes", "alert") and "eyes" in self._shares and self._chance(_FITTED_SHARE):
            cue, closed = self._cue(track, site, usual)
        if kind == "graft":
            recipient = usual if earlier is track else stretch_of(track, site, calm)
            if len(closed) and self._chance(_SHUT_BASELINE):
                usual = recipient = stretch_of(track, site, closed)
            donor = self._pick("sleep")
            donor_wake = self._awake(*donor)
            graft = self._graft(recipient, stretch_of(*donor, donor_wake[:: len(donor_wake) // 200 + 1]))
        elif kind == "sleep" and self._chance(0.15):  # calibrated too late
            usual = self._sleeper(track, site, rest, len(calm))[1]
        elif kind == "sleep" and self._chance(0.7):
            usual = replace(usual, blinked=self._blinks(len(calm)))
        if kind == "sleep" and self._chance(_SHUT_BASELINE):
            usual = self._with_alpha(usual)

        story: list[tuple[str, Stretch]] = []
        label = ""
        while (left := SECONDS - sum(len(part) for _, part in story)) > 0:
            length = min(
                int(rng.integers(12, _LONGEST_CLOSED) if kind == "eyes" else rng.integers(30, 120)), left
            )
            if kind == "sleep":
                label, part = self._sleeper(track, site, rest, length)
            elif kind == "graft" and len(closed) and self._chance(_DOZED):
                label, part = "stage1", self._dozing(stretch_of(track, site, self._some(closed, length)))
            elif kind == "graft" and self._chance(0.6):
                label, part = self._sleeper(*donor, donor_wake, length)
                part = self._blend(part, *graft)
            elif (
                kind != "alert" and len(closed) and label != "closed" and self._chance(0.6 if label else 0.2)
            ):
                first = 0 if self._chance(0.3) else int(rng.integers(len(closed) - _LEAST_SECONDS + 1))
                label, part = (
                    "closed",
                    stretch_of(track, site, closed[first : first + min(length, _LONGEST_CLOSED)]),
                )
            else:
                seconds = self._staring(track, rest) if self._chance(_STARES) else rest
                label, part = "alert", stretch_of(track, site, self._some(seconds, length))
            story.append((label, part))
        return usual, cue, story

    def one(self) -> tuple[Floats, Floats]:
        """Inputs and targets, a row a second."""
        rng, kind = self._rng, self._choose({k: share for k, share in _KINDS.items() if k in self._shares})
        track, site = self._pick(kind)
        earlier, track = self._before_and_after(kind, track)
        usual, cue, story = self._story(kind, track, site, earlier)
        labels, parts = zip(*story, strict=True)
        seen = Stretch(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Stretch)))
        colour, offset = self._colour(), rng.normal(0, 0.4, 2)
        seen, usual = (
            replace(s, densities=s.densities @ colour, logits=s.logits + offset) for s in (seen, usual)
        )

        # Sleep was recorded on one channel, which here stands in for any montage.
        bedside, origin = track.origin.group in self._in_bed, track.origin
        source = origin.sites[site]
        if bedside and self._chance(0.3):
            source = replace(source, frontal=True, forehead=self._chance(0.6))
        frontal = source.frontal
        has_second, _, has_across = (bedside or row not in (None, site) for row in origin.further)
        second = has_second and not frontal and self._chance(0.4 if bedside else 0.75)
        eyes = (bedside or track.blinked is not None) and self._chance(
            0.92 if frontal else 0.4 if bedside else 0.8
        )
        front = eyes and not frontal and self._chance(0.85)
        views: tuple[bool, ...] = True, second, front, second and has_across and self._chance(0.8)
        ready = 0 if cue or self._chance(0.45) else int(rng.integers(10, 2 * SECONDS))  # calibration's end
        can_pop = "blinks" in self._shares and "closed" not in labels and not frontal
        pops = can_pop and kind in ("sleep", "graft") and self._chance(0.25)
        if pops or (not (frontal or cue) and self._chance(_BLIND_FRONT)):
            eyes, views = True, (*views[:_FRONT], True, *views[_FRONT + 1 :])
            if pops:
                (seen, usual), ready = self._popping(seen, usual), ready * self._chance(0.4)
                labels = tuple(_WITH_BLINKS.get(label, label) for label in labels)
            else:  # an eye channel that shows no blinks
                seen, usual = (self._with_front(part, part, 0, False) for part in (seen, usual))
                labels = tuple(_WITHOUT_BLINKS.get(label, label) for label in labels)
        found = self.inputs.of(seen, usual, source, views)
        if ready:
            found[:ready] = self.inputs.of(seen, None, source, views)[:ready]
        if not eyes:
            self.inputs.put(found, "blinks", None)
            labels = tuple(_WITHOUT_BLINKS.get(label, label) for label in labels)
        if cue:  # a later closure is never quite like the cued one
            level = np.exp(rng.normal(0, 0.15, (len(views), 1)) + rng.normal(0, 0.1) * _LOG_HZ)
            cue = replace(cue, densities=cue.densities @ colour * level)
            self.inputs.put(found, RESPONSE, response_inputs(seen, usual, cue, views))
        return found, training_targets(labels, [len(part) for part in parts], ready, frontal, source.forehead)
