import pytest

from drowsymon.alert.fusion import Verdict
from drowsymon.alert.policy import Policy


def live(policy, seconds, score=0.0, asleep=0.0, onset=0.0, shut=False, signal=True, blinking=None):
    """The level after each second."""
    levels = []
    for tick in range(1, 4 * seconds + 1):
        signs = {"alpha_rise": score, "sleep_onset": onset, "sleep_pattern": asleep} if signal else {}
        closed, long = shut and tick >= 4, shut and tick >= 12
        signs |= {"eyes_shut" if long else "microsleep": 0.9} if closed else {}
        policy.update(
            Verdict(max(signs.values()), asleep, signs, {}, closed, long, blinking, dozing=onset)
            if signs
            else None,
            signal,
        )
        levels.append(policy.level)
    return levels[3::4]


def test_a_warning_comes_above_one_threshold_and_goes_below_another():
    policy = Policy()
    assert set(live(policy, 20, 0.45)) == {None}
    assert live(policy, 1, 0.9) + live(policy, 1, 0.45) == [None, None]  # one step alone is not enough
    assert live(policy, 2, 0.55) == [None, "drowsy"] and policy.reasons == ["alpha_rise"]
    assert set(live(policy, 60, 0.3)) == {"drowsy"}
    assert live(policy, 7, 0.1, blinking=True) == ["drowsy"] * 5 + [None] * 2


@pytest.mark.parametrize(("blinking", "seconds"), [(True, 6), (None, 20), (False, 60)])
def test_signs_of_sleep_clear_sooner_once_the_driver_blinks_again(blinking, seconds):
    policy = Policy()
    assert live(policy, 2, onset=0.6) == [None, "drowsy"]
    assert live(policy, seconds, blinking=blinking) == ["drowsy"] * (seconds - 1) + [None]


@pytest.mark.parametrize(
    ("slept", "blinking", "held"), [(200, None, 200), (2000, False, 600), (2000, True, 60)]
)
def test_the_longer_the_sleep_the_longer_the_warning_unless_the_driver_blinks(slept, blinking, held):
    policy = Policy()
    live(policy, slept, asleep=0.9, onset=0.9)
    assert live(policy, 700, blinking=blinking).count("drowsy") == pytest.approx(held, abs=1)


def test_alpha_that_fades_into_sleep_leaves_no_gap_in_the_warning():
    policy = Policy()
    assert None not in live(policy, 10, 0.9)[1:] + live(policy, 15, 0.1) + live(policy, 5, onset=0.6)


def test_critical_holds_until_clearly_awake_and_then_recovers_slowly():
    policy = Policy()
    assert live(policy, 3, asleep=0.9) == [None, "drowsy", "critical"]
    assert set(live(policy, 60, asleep=0.3)) == {"critical"}
    assert live(policy, 71) == ["critical"] * 9 + ["drowsy"] * 60 + [None] * 2


def test_losing_the_signal_clears_no_warning_but_an_answer_then_does():
    policy = Policy()
    live(policy, 3, asleep=0.9)
    assert set(live(policy, 600, signal=False)) == {"critical"}
    policy.acknowledge(can_tell=False)
    assert set(live(policy, 30, signal=False)) == {None}


def test_an_acknowledged_driver_who_sleeps_on_is_woken_again():
    policy = Policy()
    live(policy, 3, asleep=0.9)
    policy.acknowledge(can_tell=True)
    assert policy.acknowledged
    assert live(policy, 16, asleep=0.9) == ["drowsy"] * 14 + ["critical"] * 2
    assert not policy.acknowledged


def test_a_new_closure_ends_the_snooze():
    policy = Policy()
    live(policy, 4, shut=True)
    policy.acknowledge(can_tell=True)
    live(policy, 1)
    assert live(policy, 3, shut=True) == ["drowsy", "drowsy", "critical"]


def test_an_acknowledgement_in_advance_silences_nothing():
    policy = Policy()
    policy.acknowledge(can_tell=True)
    assert live(policy, 3, asleep=0.9) == [None, "drowsy", "critical"]


def test_shut_eyes_warn_without_the_eeg_but_only_the_eeg_clears_that():
    policy = Policy()
    assert live(policy, 3, shut=True, signal=False) == ["drowsy", "drowsy", "critical"]
    assert policy.reasons == ["eyes_shut"] and set(live(policy, 60, signal=False)) == {"critical"}
    assert live(policy, 20)[-1] is None


def test_one_alarm_breeds_no_more():
    policy = Policy()
    live(policy, 3, asleep=0.9)
    assert live(policy, 100)[-1] is None
    assert set(live(policy, 600, onset=0.45)) == {None}
