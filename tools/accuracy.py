"""Prints the tables of docs/accuracy.md, each person judged by a model that has not seen them.

python tools/accuracy.py DATA [targets] [methods] [variants]
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from drowsymon import Config
from drowsymon.cli.learning import shown
from drowsymon.config import DETECTORS
from drowsymon.study.evaluate import evaluate

FOLDS = Path(__file__).parent.parent / "models" / "folds"
DAY, EYES, SLEEP = "daytime-wake", "eyes-open-closed", "wake-sleep"
# The set, the figure, whether more is better, and the target.
TARGETS = [
    (DAY, "false_warnings_per_hour", False, 1.0),
    (DAY, "false_critical_per_hour", False, 0.2),
    (DAY, "alert_time_in_warning", False, 0.02),
    (DAY, "time_no_signal", False, 0.10),
    (EYES, "closed_warned_in_15s", True, 0.75),
    (EYES, "warned_while_open", False, 0.10),
    (EYES, "cnn_eyes_10s", True, 0.82),
    (EYES, "cnn_eyes_10s_centred", True, 0.82),
    (SLEEP, "deep_sleep_critical_in_60s", True, 0.95),
    (SLEEP, "first_wake_critical", False, 0.10),
    (SLEEP, "stage1_warned", True, 0.80),
    ("blinks", "blink_sensitivity", True, 0.95),
    ("blinks", "blink_precision", True, 0.95),
    ("blinks", "time_critical", False, 0.0),
    ("blinks-video", "blink_sensitivity", True, 0.95),
    ("blinks-video", "time_critical", False, 0.0),
    ("long-short-blinks", "trials_right", True, 0.95),
    ("eyes-alternating", "cued_closures_right", True, 0.90),
]
COMPARED = {
    "Daytime: warnings an hour": (DAY, "false_warnings_per_hour"),
    "Daytime: in warning": (DAY, "alert_time_in_warning"),
    "Eyes: warned in 15 s": (EYES, "closed_warned_in_15s"),
    "Eyes: warned while open": (EYES, "warned_while_open"),
    "Eyes: AUC": (EYES, "auc"),
    "Deep sleep: critical in 60 s": (SLEEP, "deep_sleep_critical_in_60s"),
    "First wake: critical": (SLEEP, "first_wake_critical"),
    "Stage 1: warned": (SLEEP, "stage1_warned"),
    "Sleep: AUC": (SLEEP, "auc"),
}


def measure(data, group, **settings):
    config = Config(model=str(FOLDS), calibration=30 if group == EYES else 180).updated(**settings)
    result = evaluate([data / group], config, 5.0 if group == "eyes-alternating" else None)
    assert not result["seen_in_training"]
    return result["groups"][group]


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def targets(data):
    results = {group: measure(data, group) for group in dict.fromkeys(target[0] for target in TARGETS)}
    print_head("Recordings", "Figure", "Measured", "95% over people", "Target", "Met")
    for group, name, higher, target in TARGETS:
        figure = results[group]["pooled"][name]
        value, counted = figure["value"], figure["of"] and figure["of"] < 1000
        print_row(
            f"`{group}`",
            f"`{name}`",
            shown(name, value) + (f" ({figure['hits']} of {figure['of']})" if counted else ""),
            " to ".join(shown(name, bound) for bound in figure["ci95"] or ()),
            f"{'≥' if higher else '≤'} {shown(name, target)}",
            "yes" if (value >= target if higher else value <= target) else "**no**",
        )
    print()
    for person, own in results[SLEEP]["people"].items():
        if "stage1_warned" in own:
            print(f"stage1_warned for {person}: {own['stage1_warned']:.1%}")
    names = (
        "sensitivity",
        "specificity",
        "auc",
        "kappa",
        "episodes_caught",
        "median_delay_s",
        "false_warnings_per_hour",
    )
    print_head("Recordings", *(f"`{name}`" for name in names))
    for group in (EYES, SLEEP):
        print_row(f"`{group}`", *(shown(name, results[group]["pooled"][name]["value"]) for name in names))


def compare_settings(data, rows):
    print_head("", *COMPARED)
    for title, (groups, settings) in rows.items():
        results = {group: measure(data, group, **settings)["pooled"] for group in groups}
        print_row(
            title,
            *(
                shown(name, results.get(group, {}).get(name, {}).get("value"))
                for group, name in COMPARED.values()
            ),
        )


def methods(data):
    every = (DAY, EYES, SLEEP)
    alone = {
        f"`{name}`": ((EYES,) if name == "blinks" else every, {"detectors": [name]}) for name in DETECTORS
    }
    compare_settings(data, {"fusion": (every, {}), **alone})


def variants(data):
    rows = {
        f"`--sensitivity {level}`": ((DAY, EYES, SLEEP), {"sensitivity": level}) for level in ("low", "high")
    }
    rows["`--eeg Fp1`"] = ((EYES,), {"eeg": "Fp1"})
    rows["`--eeg Fp1 --local-ssa`"] = ((EYES,), {"eeg": "Fp1", "local_ssa": True})
    rows["`--eeg T9`"] = ((EYES,), {"eeg": "T9"})
    rows["`--eeg O1 --eog none`"] = ((EYES,), {"eeg": "O1", "eog": "none"})
    compare_settings(data, rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for table in (targets, methods, variants):
        if table.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            table(Path(sys.argv[1]))
