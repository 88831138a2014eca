"""Drives that accuracy.py stages from the recordings. A prefix in front of a set's name chooses one."""

import zlib
from functools import partial

import numpy as np
from scipy import signal

from drowsymon import Engine, open_recording
from drowsymon.research.evaluation.fitted import fitted_tally, ignored_tally, judged
from drowsymon.research.evaluation.scoring import Tally, total

FITTED, RESTED = "fitted ", "rested "  # for sets of open and shut eyes
IGNORED, LATE, LINE, SWEAT = "ignored ", "late ", "line ", "sweat "  # for alert ones
LATE_STARTS = (30, 60, 90, 120)  # seconds
LINE_UNTIL, SWEAT_FROM = 75, 150


def late_tally(labelled, config):
    """Each start gives another baseline."""
    recording = open_recording(labelled.path)
    info, samples = recording.info, recording.load()
    return total(
        [judged(labelled, Engine(info, config), samples[round(s * info.rate) :]) for s in LATE_STARTS]
    )


def rested_tally(labelled, config):
    """The profile is learned with shut eyes, and the drive is with open ones."""
    recording = open_recording(labelled.path)
    info, shut = recording.info, labelled.stretches("closed")[0].start
    drive, rest = np.split(recording.load(), [round(shut * info.rate)])
    parked = Engine(info, config.updated(calibration=30))
    parked.feed(rest)
    return judged(labelled, Engine(info, config, parked.baseline), drive) if parked.baseline else Tally()


def band(samples, low, high, rate):
    return signal.sosfilt(signal.butter(2, (low, high), "bandpass", fs=rate, output="sos"), samples, axis=0)


def line(t, shape, rate, rng):
    pitch = rng.uniform(8, 11) + 0.3 * np.sin(0.7 * t)
    return 3 * np.sin(2 * np.pi * np.cumsum(pitch) / rate)[:, None] * (t < LINE_UNTIL)[:, None]


def sweat(t, shape, rate, rng):
    waves = band(rng.standard_normal(shape), 0.1, 0.5, rate)
    return 8 * waves / waves.std() * np.clip((t - SWEAT_FROM) / 3, 0, 1)[:, None]


def disturbed_tally(artifact, labelled, config):
    """The artifact is in units of each channel's own spread at 1-40 Hz, blinks aside."""
    recording = open_recording(labelled.path)
    samples, rate = recording.load(), recording.info.rate
    spread = np.median(np.abs(band(np.nan_to_num(samples - samples[0]), 1, 40, rate)), axis=0) / 0.6745
    rng = np.random.default_rng(zlib.crc32(labelled.path.name.encode()))
    added = spread * artifact(np.arange(len(samples)) / rate, samples.shape, rate, rng)
    return judged(labelled, Engine(recording.info, config), samples + added)


STAGED = {
    FITTED: fitted_tally,
    RESTED: rested_tally,
    IGNORED: ignored_tally,
    LATE: late_tally,
    LINE: partial(disturbed_tally, line),
    SWEAT: partial(disturbed_tally, sweat),
}


def prefix_of(name):
    return next((prefix for prefix in STAGED if name.startswith(prefix)), "")


def staged_tally(job):
    prefix, labelled, config = job
    return STAGED[prefix](labelled, config)
