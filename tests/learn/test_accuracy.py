"""Holds the figures of docs/accuracy.md: real recordings, the live engine, people the model never saw."""

import accuracy
import pytest
from accuracy import (
    CAUGHT,
    CYTON,
    EPOC,
    EYES,
    FITTED,
    IGNORED_TASKS,
    LATE_TASKS,
    LINE_TASKS,
    RESTED_CASES,
    SLEEP,
    SWEAT_TASKS,
    TASKS,
    TIME,
    WARNINGS,
    Case,
    Target,
    one,
)

from drowsymon.learn.training.direction import check_direction, find_nights

FITTED_FP1 = one(FITTED + EYES, eeg="Fp1")
# Where a target is missed, this keeps the figure from getting worse.
REACHED = [
    Target(one(EPOC), CAUGHT, least=21 / 28),
    Target(Case(LATE_TASKS), WARNINGS, 1.4),
    Target(one(SLEEP), "stage1_warned", least=14 / 30),
    Target(one("eyes-alternating"), "cued_closures_right", least=12 / 16),
    Target(one(CYTON), "cued_closures_right", least=6 / 8),
    Target(FITTED_FP1, "told_seen", least=22 / 82),  # or "seen" could be made reliable by never saying it
    Target(Case(LINE_TASKS), accuracy.CRITICAL, 0),
    Target(Case(SWEAT_TASKS), accuracy.CRITICAL, 0.27),
    *(Target(case, "critical_while_open", 0) for case in RESTED_CASES),
    Target(Case(IGNORED_TASKS), WARNINGS, 1.7),
    Target(Case(IGNORED_TASKS), "told_to_try_again", least=48 / 56),
    Target(Case(IGNORED_TASKS), "told_seen", 1 / 56),
    Target(Case(IGNORED_TASKS), accuracy.CRITICAL, 0),
]
LIMITS = {
    (target.case, target.figure): target for target in (*accuracy.TARGETS, *accuracy.FITTED_TARGETS, *REACHED)
}
# The three task sets are run once, for their own figures and the pooled ones.
CASES = {case: Case(TASKS) if case.sets[0] in TASKS else case for case, _ in LIMITS}


@pytest.mark.parametrize("run", dict.fromkeys(CASES.values()), ids=str)
def test_the_default_configuration_keeps_what_it_has_reached(data, run):
    study = accuracy.Study(data)
    for target in (target for target in LIMITS.values() if CASES[target.case] == run):
        assert target.met(study.figure(target.case, target.figure)["value"]), target


@pytest.mark.parametrize("amplifier", ["low-pass", "high-pass"])
def test_a_filter_does_not_pass_for_sleep(data, amplifier):
    assert accuracy.Study(data).figure(Case((*TASKS, accuracy.DAY), amplifier), TIME)["value"] < 0.02


def test_headsets_that_were_left_out_of_training_get_no_worse(data):
    study = accuracy.Study(data)
    assert study.figure(Case(TASKS), WARNINGS, "amplifier")["value"] <= 3.2
    assert study.figure(Case(TASKS), accuracy.CRITICAL, "amplifier")["value"] == 0
    assert study.figure(one(accuracy.DAY), WARNINGS, "amplifier")["value"] <= 0.5


def test_raised_brows_are_not_critical_on_a_headset_that_was_left_out(data):
    assert (
        accuracy.Study(data).figure(one("forehead-cued"), "critical_for_look_alikes", "amplifier")["value"]
        == 0
    )


def test_the_drowsy_direction_beats_the_plain_distance(data):
    scores = check_direction(find_nights([data / "sleep-onset-bands"]))
    assert scores["auc_along_direction"] > 0.95 > scores["auc_plain_distance"]
