import numpy as np
import pytest
from support import driver

from drowsymon.features.dsp.reject import outliers, rejected_segments
from drowsymon.features.dsp.ssa import LiveSsa, local_ssa, mdl_order
from drowsymon.research.study_tools.zero_phase import zero_phase

T = np.arange(6000) / 100
NOISE = np.random.default_rng(0).normal(0, 8, len(T))
BLINKS = sum(200 * np.exp(-(((T - at) / 0.09) ** 2)) for at in range(2, 60, 4))


@pytest.mark.parametrize(
    ("outside", "rejected"),
    [([0, 1], False), ([0, 1, 2], True), (range(0, 10, 2), False), (range(0, 12, 2), True)],
)
def test_the_rule_is_5_percent_in_a_row_or_10_in_all(outside, rejected):
    segment = np.zeros((1, 50))
    segment[0, list(outside)] = 3.1
    assert outliers(segment, 1.0)[0] == rejected


def test_blinks_are_rejected():
    rejected = rejected_segments(NOISE + BLINKS, 100)
    assert all(rejected[2 * at - 1 : 2 * at + 1].all() for at in range(2, 60, 4))
    assert rejected.mean() < 0.3


@pytest.mark.parametrize("hz", [1.2, 10])
def test_alpha_bursts_and_slow_waves_are_not(hz):
    rejected = rejected_segments(NOISE + 70 * np.sin(2 * np.pi * hz * T) * (T > 40), 100)
    assert not rejected[83:].any()


def test_mdl_counts_the_directions_above_the_noise():
    assert mdl_order(np.r_[50, 20, 9, np.linspace(1.1, 0.9, 20)], 500) == 3


@pytest.mark.parametrize("directions", [2, None])
def test_local_ssa_takes_blinks_and_leaves_alpha(directions):
    eeg = NOISE + 15 * np.sin(2 * np.pi * 10 * T)
    cleaned = local_ssa(eeg + BLINKS, 100, directions)
    assert ((cleaned - eeg) ** 2).sum() < 0.1 * (BLINKS**2).sum()
    assert 2 * (cleaned * np.sin(2 * np.pi * 10 * T)).mean() == pytest.approx(15, rel=0.07)


def test_live_ssa_is_one_second_late_in_any_chunks():
    signal = zero_phase(driver(24)[:, :1], 250, 1)[:6000, 0]
    whole, pieces = LiveSsa(100, 25).apply(signal), LiveSsa(100, 25)
    assert np.concatenate([pieces.apply(part) for part in signal.reshape(-1, 25)]) == pytest.approx(whole)
    delayed = LiveSsa(100, 25).apply(NOISE)
    assert np.corrcoef(delayed[100:], NOISE[:-100])[0, 1] > 0.95
