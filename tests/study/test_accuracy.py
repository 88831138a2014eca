"""Holds the figures of docs/accuracy.md: real recordings, the live engine, people the model never saw."""

import accuracy
import pytest
from accuracy import (
    CAUGHT,
    CYTON,
    DAY,
    EPOC,
    EYES,
    FIRST,
    FP1,
    SLEEP,
    TASKS,
    TIME,
    WARNINGS,
    Case,
    Target,
    one,
)

from drowsymon.study.training.direction import check_direction, find_nights

# Where a target is missed, this keeps the figure from getting worse.
REACHED = [
    Target(Case(TASKS), WARNINGS, 1.6),
    Target(one(EYES), CAUGHT, least=63 / 82),
    Target(one(EYES), "warned_while_open", 9 / 82),
    Target(FP1, CAUGHT, least=36 / 82),
    Target(one(EPOC), CAUGHT, least=18 / 28),
    Target(one(EPOC), "warned_while_open", 4 / 28),
    Target(one(SLEEP), "stage1_warned", least=12 / 30),
    Target(one(FIRST), "warned_in_60s", least=13 / 18),
    Target(one("eyes-alternating"), "cued_closures_right", least=9 / 16),
    Target(one(CYTON), "cued_closures_right", least=4 / 8),
]
LIMITS = {(target.case, target.figure): target for target in (*accuracy.TARGETS, *REACHED)}
# The three task sets are run once, for their own figures and the pooled ones.
CASES = {case: Case(TASKS) if case.sets[0] in TASKS else case for case, _ in LIMITS}


@pytest.mark.parametrize("run", dict.fromkeys(CASES.values()), ids=str)
def test_the_default_configuration_keeps_what_it_has_reached(data, run):
    study = accuracy.Study(data)
    for target in (target for target in LIMITS.values() if CASES[target.case] == run):
        assert target.met(study.figure(target.case, target.figure)["value"]), target


def test_a_low_pass_does_not_pass_for_sleep(data):
    assert accuracy.Study(data).figure(Case((*TASKS, DAY), "low-pass"), TIME)["value"] < 0.02


def test_headsets_that_were_left_out_of_training_stay_quiet(data):
    study = accuracy.Study(data)
    assert study.figure(Case(TASKS), WARNINGS, "amplifier")["value"] <= LEFT_OUT_W
    assert study.figure(Case(TASKS), accuracy.CRITICAL, "amplifier")["value"] <= LEFT_OUT_C


def test_the_drowsy_direction_beats_the_plain_distance(data):
    scores = check_direction(find_nights([data / "sleep-onset-bands"]))
    assert scores["auc_along_direction"] > 0.95 > scores["auc_plain_distance"]
