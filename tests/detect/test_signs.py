from itertools import chain, repeat

import numpy as np
import pytest
from support import driver, first, judge, one_channel, seen

from drowsymon.detect.model import load_model
from drowsymon.detect.model.card import SENSITIVITIES, Trigger
from drowsymon.detect.model.fusion import FusionNetwork
from drowsymon.detect.signs import Sign


def raised(sign, *spells):
    """At each tick, for logits that each last so many seconds."""
    logits = chain.from_iterable(repeat(logit, round(4 * seconds)) for logit, seconds in spells)
    return [sign.add(logit) or sign.raised for logit in logits]


def test_a_sign_must_last_and_then_stands_until_it_is_well_below_its_threshold():
    sign = Sign(Trigger(2.0, 3.0))
    assert not any(raised(sign, (9, 3), (1.9, 0.25), (9, 3))) and sign.level < 0.5
    assert all(raised(sign, (9, 0.25), (1.0, 60))) and sign.level == 0.5
    assert not any(raised(sign, (0.8, 0.25), (9, 3)))


@pytest.mark.parametrize("sensitivity", SENSITIVITIES)
@pytest.mark.parametrize("calibration", [5, 3600])
def test_sleep_onset_must_last_at_every_sensitivity_with_or_without_a_baseline(
    monkeypatch, sensitivity, calibration
):
    def drive(seconds):
        onsets = chain(repeat(-20, 20), repeat(20, seconds), repeat(-20))

        def logits(self, readings, count):
            return np.array([[[-20, next(onsets), -20]] * 4 for _ in range(count)], float)

        monkeypatch.setattr(FusionNetwork, "logits", logits)
        return judge(driver(90)[:, 6], one_channel("O1"), sensitivity=sensitivity, calibration=calibration)

    lasting = round(load_model().triggers(sensitivity)["sleep_onset"].seconds)
    assert lasting >= 10 and "drowsy" not in seen(drive(lasting))
    assert first(drive(lasting + 1), "drowsy") == 22 + lasting
