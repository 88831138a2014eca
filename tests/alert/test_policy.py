from drowsymon.alert.fusion import Verdict
from drowsymon.alert.policy import Policy
from drowsymon.detectors.blinks import Closure


def live(policy, seconds, score=0.0, asleep=0.0, onset=0.0, shut=None, signal=True):
    """The level after each second."""
    signs = {"alpha_rise": score, "sleep_onset": onset, "sleep_pattern": asleep}
    levels = []
    for tick in range(1, 4 * seconds + 1):
        verdict = Verdict(max(signs.values()), asleep, signs, {}) if signal else None
        policy.update(verdict, Closure() if shut is None else Closure(tick / 4, shut))
        levels.append(policy.level)
    return levels[3::4]


def test_a_warning_comes_above_one_threshold_and_goes_below_another():
    policy = Policy()
    assert set(live(policy, 20, 0.45)) == {None}
    assert live(policy, 1, 0.55) == ["drowsy"] and policy.reasons == ["alpha_rise"]
    assert set(live(policy, 60, 0.3)) == {"drowsy"}
    assert live(policy, 7, 0.1) == ["drowsy"] * 5 + [None] * 2


def test_critical_holds_until_clearly_awake_and_then_recovers_slowly():
    policy = Policy()
    assert live(policy, 3, asleep=0.9) == ["drowsy", "drowsy", "critical"]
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
    live(policy, 4, shut="")
    policy.acknowledge(can_tell=True)
    live(policy, 1)
    assert live(policy, 3, shut="") == ["drowsy", "drowsy", "critical"]


def test_an_acknowledgement_in_advance_silences_nothing():
    policy = Policy()
    policy.acknowledge(can_tell=True)
    assert live(policy, 3, asleep=0.9) == ["drowsy", "drowsy", "critical"]


def test_shut_eyes_without_alpha_take_longer_to_turn_critical():
    assert live(Policy(), 6, shut="no_alpha") == ["drowsy"] * 5 + ["critical"]


def test_after_sleep_less_evidence_is_asked_for_an_hour():
    policy = Policy()
    assert set(live(policy, 5, onset=0.2)) == {None}
    live(policy, 3, asleep=0.9)
    assert live(policy, 100)[-1] is None
    assert live(policy, 1, onset=0.2) == ["drowsy"] and policy.reasons == ["relapse"]
    live(policy, 3600)
    assert set(live(policy, 5, onset=0.2)) == {None}
