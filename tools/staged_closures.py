"""Microsleeps that accuracy.py stages in real recordings. This is a measure: no training may use it.

Two strokes of drooping lids are added to a person's open eyes, a fifth larger than their larger blinks and
spread over the head as those are. If they were also recorded with shut eyes, that EEG is faded in between the
strokes. If not, the closure goes where they did not blink, and has no alpha.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from drowsymon import Engine, open_recording
from drowsymon.research.evaluation.scoring import Tally


class Headset(NamedTuple):
    eye_channel: str
    blink_sign: int
    high_pass: float  # Hz; assumed


HEADSETS = {
    "eyes-open-closed": Headset("Fp1", 1, 0.1),
    "epoc-eyes": Headset("AF3", 1, 0.16),
    "muse-task": Headset("TP9", -1, 0.5),
    "forehead-task": Headset("Fp1", -1, 0.05),
}
# Drowsy drivers' strokes, from 10% to 90% of the way: the median in ms, and the spread of the logarithm.
_CLOSING, _OPENING = (270, 0.48), (250, 0.34)
_MIDDLE_SHARE = 0.59  # of a half cosine's time lies between those two
_STROKE_KINDS = 200
_BOUT_STARTS, _BOUT_SECONDS = 35 + 5.5 * np.arange(4), 2.5
_LEAST_BLINK = 7.5  # times the usual size of the signal
_LATEST = 1.0  # seconds after the reopening, by which a warning counts


class Closures(NamedTuple):
    figure: str
    seconds: float
    starts: list[int]  # samples
    shut_from: int  # seconds into the shut eyes, from which their EEG is taken
    strokes: list[tuple[int, int]]  # ms of each closing and opening


class Person:
    def __init__(self, labelled):
        recording, self.headset = open_recording(labelled.path), HEADSETS[labelled.group]
        self.info, self.samples, self.rate = recording.info, recording.load(), round(recording.info.rate)
        closed = labelled.stretches("closed")
        self.has_shut, self.end = bool(closed), (int(closed[0].start) if closed else 200) * self.rate
        band = signal.butter(2, (0.3, 12), "band", fs=self.rate, output="sos")
        self._smooth = signal.sosfiltfilt(band, self.samples[: self.end], axis=0)
        self._column = self.info.channels.index(self.headset.eye_channel)
        self._lids = self.headset.blink_sign * self._smooth[:, self._column]
        self.size = self._stroke_size()

    def _stroke_size(self):
        """On each channel. None for someone who hardly blinks."""
        rate, widths = self.rate, (0.05 * self.rate, 0.35 * self.rate)
        options = {"prominence": (60, 1500), "wlen": rate, "distance": rate // 2, "width": widths}
        peaks = signal.find_peaks(self._lids[rate:-rate], **options)[0] + rate
        if len(peaks) < 4:
            return None
        # In someone who blinks rarely, small peaks outnumber the blinks. So the third largest sets the scale.
        rises = self._lids[peaks] - self._lids[peaks - rate // 4]
        scale = np.sort(rises)[-3]
        if scale < _LEAST_BLINK * np.median(np.abs(self._lids)):
            return None
        larger = peaks[rises >= 0.6 * scale]
        return 1.2 * np.median(self._smooth[larger] - self._smooth[larger - rate // 4], axis=0)

    def places(self, seconds):
        """The two stillest, each with its rank."""
        rate = self.rate
        after = rate // 2 + (0 if self.has_shut else seconds * rate)
        candidates = range((36 if self.has_shut else 70) * rate, self.end - 9 * rate, rate // 2)
        motion = {at: np.ptp(self._lids[at - rate : at + after]) for at in candidates}
        first = min(motion, key=motion.get)
        second = min((at for at in motion if abs(at - first) > 3 * rate), key=motion.get)
        limit = np.inf if self.has_shut else 0.6 * abs(self.size[self._column])
        return [(rank, at) for rank, at in enumerate((first, second)) if motion[at] <= limit]

    def with_closures(self, closures):
        rate, seconds = self.rate, closures.seconds
        drive = self.samples[: (closures.starts[-1] // rate + int(seconds) + 5) * rate]
        high_pass = signal.butter(1, self.headset.high_pass, "high", fs=rate)
        for number, (at, (closing, opening)) in enumerate(
            zip(closures.starts, closures.strokes, strict=True)
        ):
            ms = (np.arange(len(drive)) - at) * 1000 / rate
            if self.has_shut:
                shut = self.samples[self.end + (closures.shut_from + 5 * number) * rate :]
                shut, near = (
                    np.roll(np.resize(shut, drive.shape), at - rate, axis=0),
                    slice(at - rate, at + rate),
                )
                shut += np.median(drive[near], axis=0) - np.median(shut[near], axis=0)
                share = np.interp(ms, np.array([0, 0.4, seconds - 0.2, seconds + 0.2]) * 1000, [0, 1, 1, 0])
                drive = drive + share[:, None] * (shut - drive)
            lids = _stroke(ms, closing) - _stroke(ms - 1000 * seconds, opening)
            drive = drive + np.outer(signal.lfilter(*high_pass, lids), self.size)
        return drive


def _stroke(ms, length):
    """From 0 to 1, and half way at 0 ms."""
    return (1 + np.sin(np.pi * np.clip(ms / length, -0.5, 0.5))) / 2


def plans(recordings):
    """The closures for each recording. Their strokes are drawn in turn, so give all the sets, in order."""
    rng, spread = np.random.default_rng(0), np.random.default_rng(1).normal(size=_STROKE_KINDS)
    lengths = [np.rint(ms * np.exp(sigma * spread) / _MIDDLE_SHARE) for ms, sigma in (_CLOSING, _OPENING)]
    for labelled in recordings:
        person, wanted = Person(labelled), []
        if person.size is not None:
            bout = [int(start * person.rate) for start in _BOUT_STARTS]
            wanted = [("four_in_a_row", _BOUT_SECONDS, bout, 10)] * person.has_shut
            wanted += [(f"{s}s", s, [at], 10 + 15 * rank) for s in (2, 5) for rank, at in person.places(s)]
        yield [
            Closures(
                *one, [tuple(choices[rng.integers(_STROKE_KINDS)] for choices in lengths) for _ in one[2]]
            )
            for one in wanted
        ]


def closures_tally(job):
    """A warning counts only if it is new. Through a simulated amplifier, only the 2 s closures are played."""
    labelled, all_closures, amplifier, config = job
    person, tally = Person(labelled), Tally()
    for closures in all_closures:
        if amplifier and closures.figure != "2s":
            continue
        samples = person.with_closures(closures)
        if amplifier:
            (samples,) = amplifier.apply([samples], person.rate)
        messages = Engine(person.info, config).feed(samples)
        states = [(message["t"], message["state"]) for message in messages if message["type"] == "state"]
        start = closures.starts[0] / person.rate
        end = closures.starts[-1] / person.rate + closures.seconds + _LATEST
        for name, wanted in (("warned", ("drowsy", "critical")), ("critical", ("critical",))):
            times = [t for t, state in states if start - 1 < t <= end and state in wanted]
            tally.count(f"{closures.figure}_{name}", caught := bool(times) and times[0] > start)
            if caught and (closures.figure, name) == ("2s", "warned"):
                tally.delays.append(times[0] - start)
    return tally
