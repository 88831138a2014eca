"""Compares PERCLOS with that of lids which were marked from video. Usage: perclos.py DATA"""

import sys
from pathlib import Path

import numpy as np

from drowsymon import analyze
from drowsymon.research.evaluation.labels import find_labelled

SETS = {"blinks-video": 60, "eyes-video": 10}  # with the seconds of an epoch. No model was trained on them


def compared(labelled, seconds):
    """Ours and the video's, for each whole epoch."""
    shut = [span for span in labelled.spans if span.label in ("blink", "closure")]
    for row in analyze(labelled.path, epoch=seconds).minutes:
        if row["perclos"] is not None and row["end"] - row["start"] == seconds:
            marked = sum(max(min(s.end, row["end"]) - max(s.start, row["start"]), 0) for s in shut)
            yield row["perclos"], marked / seconds


if __name__ == "__main__":
    print("| Set | Epochs | Ours, mean | Video, mean | Mean absolute difference | Correlation |")
    print("| --- " * 6 + "|")
    for name, seconds in SETS.items():
        pairs = [
            pair for item in find_labelled([Path(sys.argv[1]) / name]) for pair in compared(item, seconds)
        ]
        ours, video = np.transpose(pairs)
        shares = " | ".join(f"{value.mean():.1%}" for value in (ours, video, np.abs(ours - video)))
        print(f"| `{name}` | {len(pairs)} of {seconds} s | {shares} | {np.corrcoef(ours, video)[0, 1]:.2f} |")
