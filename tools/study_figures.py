"""Measures the study tools on real recordings, and prints the figures of docs/study-tools.md.

python tools/study_figures.py DATA
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do

import numpy as np
from scipy.signal import resample_poly, welch
from scipy.signal.windows import tukey

from drowsymon import open_recording
from drowsymon.features.dsp.ssa import local_ssa
from drowsymon.research.study_tools import compare, sounds
from drowsymon.research.study_tools.clean import HIGH_PASS_HZ
from drowsymon.research.study_tools.ica import ica
from drowsymon.research.study_tools.zero_phase import zero_phase

RATE = 160
AROUND = round(0.5 * RATE)
# How strongly a blink shows behind the forehead, in the ten channels of eyes-open-closed.
SPREAD = {"Fp1": 1, "Fp2": 1, "Fpz": 0.95, "Cz": 0.15, "C3": 0.15, "T9": 0.05, "Pz": 0.08}


def real_blinks(data):
    """Labelled blinks at Fp1 with no other label near, low-passed so that they bring little EEG along."""
    found = []
    for path in sorted((data / "blinks").glob("*.edf")):
        recording = open_recording(path)
        signal = resample_poly(zero_phase(recording.load()[:, :1], 128, 0.1, 12)[:, 0], 5, 4)
        onsets = np.array([a.onset for a in recording.annotations])
        for label in recording.annotations:
            middle = round((label.onset + label.duration / 2) * RATE)
            alone = (np.abs(onsets - label.onset) < 1.5).sum() == 1
            if label.text == "blink" and alone and AROUND < middle < len(signal) - AROUND:
                blink = signal[middle - AROUND : middle + AROUND]
                found.append((blink - np.linspace(blink[0], blink[-1], len(blink))) * tukey(len(blink), 0.4))
    return found


def mixtures(data, step=1):
    """Eyes-closed EEG with a quiet forehead, and the same with a real blink about every 4 s."""
    blinks, rng = real_blinks(data), np.random.default_rng(0)
    for path in sorted((data / "eyes-open-closed").glob("*.edf"))[::step]:
        recording = open_recording(path)
        clean = zero_phase(recording.load()[62 * RATE :], RATE, HIGH_PASS_HZ)
        if np.abs(clean[:, 0]).max() > 150:  # the lids or eyes moved
            continue
        artifact, around = np.zeros(len(clean)), np.zeros(len(clean), dtype=bool)
        for middle in (np.arange(2, 54, 4) * RATE + rng.integers(-RATE, RATE, 13)).tolist():
            artifact[middle - AROUND : middle + AROUND] += blinks[rng.integers(len(blinks))]
            around[middle - AROUND : middle + AROUND] = True
        weights = [SPREAD.get(name, 0.03) for name in recording.info.channels]

        dirty = clean + zero_phase(artifact[:, None], RATE, HIGH_PASS_HZ) * weights
        yield recording.info.channels, clean[:, 0], dirty, around


def cleaning(data, step=1):
    methods = {
        "local-ssa, 2 directions": lambda dirty, names: local_ssa(dirty[:, 0], RATE),
        "local-ssa, MDL": lambda dirty, names: local_ssa(dirty[:, 0], RATE, None),
        "ica": lambda dirty, names: ica(dirty, RATE, names)[0][:, 0],
    }

    def power(signal):
        hz, density = welch(signal, RATE, nperseg=2 * RATE)
        return density[(hz >= 8) & (hz <= 30)].sum()

    cases, figures = list(mixtures(data, step)), {}
    for method, remove in methods.items():
        rows = []
        for names, clean, dirty, around in cases:
            start = time.process_time()
            cleaned = remove(dirty, names)
            speed = len(clean) / RATE / (time.process_time() - start)
            before, after = (((signal - clean)[around] ** 2).sum() for signal in (dirty[:, 0], cleaned))
            rows.append((10 * np.log10(before / after), abs(power(cleaned) / power(clean) - 1), speed))
        gain, change, speed = np.mean(rows, axis=0)
        figures[method] = {
            "people": len(rows),
            "error_cut_db": gain,
            "8-30_hz_change": change,
            "speed": speed,
        }
    return figures


def comparing(data):
    folder = [data / "eyes-open-closed"]

    def spans(first, second):
        sides = (compare.load_condition(folder, span) for span in (first, second))
        return compare.compare(*sides, (first, second))

    def significant(results, column="p"):
        return np.mean([row[column] < 0.05 for result in results for row in result.bands])

    def noise():
        samples = zero_phase(rng.standard_normal((60 * RATE, 1)), RATE, 1.5)
        return {"noise": {"Oz": compare.periodograms(samples, RATE, [(0, 60)])[:, 0]}}

    rng = np.random.default_rng(0)
    closed, halves = spans("eyes open", "eyes closed"), spans("0-29.5", "29.5-59")
    noises = [compare.compare(noise(), noise(), ("a", "b")) for _ in range(200)]
    alpha = next(row for row in closed.bands if (row["channel"], row["band"]) == ("Oz", "upper_alpha"))
    return {
        "Oz upper alpha": {name: alpha[name] for name in ("first", "second", "cohen_d", "p_corrected")},
        "halves of eyes open": {
            "f_test": compare.significant_share(halves),
            "anova": significant([halves]),
            "anova_corrected": significant([halves], "p_corrected"),
        },
        "Gaussian noise": {
            "f_test": np.mean([compare.significant_share(result) for result in noises]),
            "anova": significant(noises),
        },
    }


def responding(data, shuffles=400):
    sessions = [sounds.load_session(open_recording(path)) for path in sorted((data / "sounds").glob("*.csv"))]
    response = sounds.respond(sessions, ["2"], ["1"])
    evoked, spectral = sounds.epochs(sessions, [session.times(["1", "2"]) for session in sessions])
    rng, verdicts = np.random.default_rng(0), []
    for seed in range(shuffles):
        sides = np.split(rng.permutation(len(evoked)), [response.counts[0]])
        verdicts.append(sounds.contrast(*((evoked[rows], spectral[rows]) for rows in sides), seed).verdict)
    return {
        "target against standard": {
            name: getattr(response, name) for name in ("peak_seconds", "peak_uv", "evoked_p", "spectral_p")
        },
        "shuffled markers": {"cannot_tell": verdicts.count("cannot tell") / shuffles},
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for measure in (cleaning, comparing, responding):
        for title, values in measure(Path(sys.argv[1])).items():
            print(f"{title:26}", "  ".join(f"{name} {value:.3g}" for name, value in values.items()))
