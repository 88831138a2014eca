"""Holds the main figures of docs/accuracy.md: real recordings, the live engine, people the model never saw.

Each bound is the measured figure with room for two or three events, by which processors' rounding can differ.
"""

import pytest
from accuracy import AT_TASKS, CAUGHT, CLOSURES, CRITICAL, DEEP, OPEN, WARNINGS
from accuracy_study import DAY, EPOC, EYES, FIRST, SLEEP, Study, one

from drowsymon.research.training.direction import check_direction, find_nights

AT_LEAST = {
    CLOSURES: {"2s_warned": 0.66, "5s_warned": 0.74, "5s_critical": 0.56, "four_in_a_row_critical": 43 / 102},
    one("forehead-cued"): {"closures_found": 16 / 18, "closures_warned": 16 / 18},
    one(EYES): {CAUGHT: 66 / 82},
    one(EPOC): {CAUGHT: 19 / 28},
    one(SLEEP): {DEEP: 70 / 74, "stage1_warned": 17 / 30},
    one(FIRST): {"warned_in_60s": 12 / 18},
    one("blinks"): {"blink_sensitivity": 0.95, "blink_precision": 0.92},
}
AT_MOST = {
    AT_TASKS: {WARNINGS: 2.2, CRITICAL: 0.66, "time_no_signal": 0.01, "tired_while_alert": 5 / 56},
    one(DAY): {WARNINGS: 1.4, CRITICAL: 0.22, "time_no_signal": 0.02},
    one(EYES): {OPEN: 8 / 82},
}


@pytest.mark.parametrize("case", {**AT_MOST, **AT_LEAST}, ids=str)
def test_the_default_configuration_keeps_what_it_has_reached(data, case):
    study = Study(data)
    for name, bound in AT_LEAST.get(case, {}).items():
        assert study.figure(case, name)["value"] >= bound, name
    for name, bound in AT_MOST.get(case, {}).items():
        assert study.figure(case, name)["value"] <= bound, name


def test_the_drowsy_direction_beats_the_plain_distance(data):
    scores = check_direction(find_nights([data / "sleep-onset-bands"]))
    assert scores["auc_along_direction"] > 0.95 > scores["auc_plain_distance"]  # measured: 0.96 and 0.91
