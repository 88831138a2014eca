import numpy as np
import pytest
from support import ROOT, judge, seen

from drowsymon import open_recording
from drowsymon.alert.closure import Closure


def critical_at(odds, support=0.0):
    """`odds` maps seconds into the closure to the log odds that hold from then on."""
    closure = Closure()
    for seconds in np.arange(1, 30, 0.25):
        if closure.add(seconds, odds[max(start for start in odds if start <= seconds)], support):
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


@pytest.mark.parametrize(("odds", "confirmed", "alone"), [(4, 5.25, 10), (2.5, 7, 10)])
def test_a_belief_that_comes_late_needs_the_eeg_or_more_time(odds, confirmed, alone):
    assert critical_at({0: 1, 5.25: odds}, support=1.5) == confirmed
    assert critical_at({0: 1, 5.25: odds}, support=0.5) == alone


def test_a_stare_after_a_large_blink_is_not_critical_on_a_new_headset(data):
    recording = open_recording(data / "forehead-task" / "P21.edf")
    model = str(ROOT / "models" / "amplifiers" / "without-forehead-task.onnx")
    messages = judge(recording.load(), recording.info, model=model, calibration=60)
    assert "drowsy" in seen(messages, 378, 384) and "critical" not in seen(messages)
