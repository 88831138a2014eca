import numpy as np
import pytest
from support import ROOT, driver, first, judge, seen, states

from drowsymon import open_recording
from drowsymon.alert.closure import Closure


def critical_at(odds, support=0.0, other_signs=False):
    """`odds` maps seconds into the closure to the log odds that hold from then on."""
    closure = Closure()
    for seconds in np.arange(1, 30, 0.25):
        if closure.add(seconds, odds[max(t for t in odds if t <= seconds)], support, other_signs):
            return seconds
    return None


@pytest.mark.parametrize(
    ("odds", "support", "seconds"),
    [
        ({0: 4}, -3, 3),
        ({0: 0, 3.5: 4}, 0, 3.5),
        ({0: 4, 2: 0, 5: 4}, 0, 5),
        ({0: 2.5}, 0, 6),
        ({0: 2.5}, -1, 10),
        ({0: 1.5}, 3, None),
    ],
)
def test_a_sure_closure_is_critical_after_3_s_and_a_doubtful_one_later(odds, support, seconds):
    assert critical_at(odds, support) == seconds


@pytest.mark.parametrize(("odds", "confirmed", "alone"), [(4, 5.25, 9.25), (2.5, 7, 10)])
def test_a_belief_that_comes_late_needs_a_second_sign_or_more_time(odds, confirmed, alone):
    assert critical_at({0: 1, 5.25: odds}, support=1.5) == confirmed
    assert critical_at({0: 1, 5.25: odds}, other_signs=True) == confirmed
    assert critical_at({0: 1, 5.25: odds}, support=0.5) == alone


@pytest.mark.parametrize(("then", "seconds"), [(0.5, 10), (-1, None)])
def test_a_closure_that_goes_on_is_critical_even_if_belief_in_it_fades(then, seconds):
    assert critical_at({0: 1, 3.5: 2.3, 7.5: then}) == seconds


def test_even_odds_raise_it_only_once_so_that_an_answer_ends_it():
    closure = Closure()
    raised = [t for t in np.arange(1, 40, 0.25) if closure.add(t, 2.3 if 3.5 <= t < 7.5 else 0.5, 0, False)]
    assert raised == [10]


@pytest.mark.parametrize("seed", range(6))
def test_the_lids_alone_wake_a_sleeper_whose_slow_waves_blur_them(seed):
    messages = judge(driver(110, alert=70, seed=seed), detectors=("blinks",), calibration=20)
    alarm = states(messages, first(messages, "critical"))[0]
    assert 99 <= alarm["t"] <= 107 and alarm["reasons"][0] == "eyes_shut"
    assert alarm["evidence"]["blinks"] >= 0.5


def test_a_stare_after_a_large_blink_is_not_critical_on_a_new_headset(data):
    recording = open_recording(data / "forehead-task" / "P21.edf")
    model = str(ROOT / "models" / "amplifiers" / "without-forehead-task.onnx")
    messages = judge(recording.load(), recording.info, model=model, calibration=60)
    assert "drowsy" in seen(messages, 378, 384) and "critical" not in seen(messages)
