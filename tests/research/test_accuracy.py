"""Holds the main figures of docs/accuracy.md: real recordings, the live engine, people the model never saw.

Each bound is the measured figure with room for two or three events, by which processors' rounding can differ.
"""

import pytest
from accuracy import (
    AT_TASKS,
    CAUGHT,
    CLOSURES,
    CRITICAL,
    DEEP,
    OPEN,
    WARNINGS,
    WHILE_ALERT,
)
from accuracy_study import CYTON, DAY, EPOC, EYES, FIRST, SLEEP, Case, Study, one
from support import known_miss

from drowsymon.research.training.direction import check_direction, find_nights

AT_LEAST = {
    CLOSURES: {"2s_warned": 0.81, "5s_warned": 0.82, "5s_critical": 0.76, "four_in_a_row_critical": 57 / 88},
    one("forehead-cued"): {"closures_found": 16 / 18, "closures_warned": 16 / 18},
    one(EYES): {CAUGHT: 43 / 82},
    one(EPOC): {CAUGHT: 16 / 28},
    one(SLEEP): {DEEP: 63 / 74, "stage1_warned": 10 / 30},
    one(FIRST): {"warned_in_60s": 10 / 18},
    one("blinks"): {"blink_sensitivity": 0.93, "blink_precision": 0.92},
}
AT_MOST = {
    WHILE_ALERT: {WARNINGS: 0.85, CRITICAL: 0.25, "time_no_signal": 0.01, "tired_while_alert": 0.06},
    one(EYES): {OPEN: 8 / 82},
}
# Bounds that the louder alarm of release 0.3 kept.
LOST = {
    one(EYES): {CAUGHT: 66 / 82},
    one(EPOC): {CAUGHT: 19 / 28},
    one(SLEEP): {DEEP: 70 / 74, "stage1_warned": 17 / 30},
    one("blinks"): {"blink_sensitivity": 0.95},
}


def known_misses(met):
    """A strict xfail at the end of a test, so that its recordings are played only once."""
    assert not any(met.values()), f"no longer missed: {met}"
    if met:
        pytest.xfail("; ".join(met))


@pytest.mark.parametrize("case", {**AT_MOST, **AT_LEAST}, ids=str)
def test_the_default_configuration_keeps_what_it_has_reached(data, case):
    study = Study(data)
    for name, bound in AT_LEAST.get(case, {}).items():
        assert study.figure(case, name)["value"] >= bound, name
    for name, bound in AT_MOST.get(case, {}).items():
        assert study.figure(case, name)["value"] <= bound, name
    lost = {name: (study.figure(case, name)["value"], bound) for name, bound in LOST.get(case, {}).items()}
    known_misses({f"{name} is {value:.3f}": value >= bound for name, (value, bound) in lost.items()})


def test_the_drowsy_direction_beats_the_plain_distance(data):
    scores = check_direction(find_nights([data / "sleep-onset-bands"]))
    assert scores["auc_along_direction"] > 0.95 > scores["auc_plain_distance"]  # measured: 0.96 and 0.91


@known_miss("16 of 24")
def test_real_closures_on_a_cyton_are_timed_and_warned(data):
    assert Study(data).figure(Case(("eyes-alternating", CYTON)), "cued_closures_right")["value"] >= 18 / 24


def test_headsets_that_were_left_out_of_training_get_no_worse(data):
    study = Study(data)
    assert study.figure(AT_TASKS, WARNINGS, "amplifier")["value"] <= 2.1
    criticals = study.figure(AT_TASKS, CRITICAL, "amplifier")["value"]
    known_misses({f"{criticals:.2f} criticals an hour at tasks": criticals == 0})
    assert study.figure(one(DAY), WARNINGS, "amplifier")["value"] <= 0.5


@known_miss("1 of 13")
def test_raised_brows_are_not_critical_on_a_headset_that_was_left_out(data):
    assert Study(data).figure(one("forehead-cued"), "critical_for_look_alikes", "amplifier")["value"] == 0


def test_the_shipped_model_keeps_what_it_has_reached(data):
    study = Study(data)
    assert study.figure(AT_TASKS, WARNINGS, "shipped")["value"] <= 1.5
    assert study.figure(one("forehead-cued"), "closures_warned", "shipped")["value"] >= 16 / 18
    criticals, deep = (
        study.figure(*own, "shipped")["hits"] for own in ((AT_TASKS, CRITICAL), (one(SLEEP), DEEP))
    )
    assert criticals <= 3 and deep >= 65
    known_misses(
        {f"{criticals} critical at tasks": criticals == 0, f"{deep} of 74 in deep sleep": deep >= 72}
    )
