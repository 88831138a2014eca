"""What must not pass for drowsiness, and what the score says when something does."""

from itertools import groupby

import numpy as np
import pytest
from scipy import signal
from support import RATE, driver, events, first, judge, one_channel, seen, states

from drowsymon import Config, Engine, StreamInfo, open_recording
from drowsymon.research.evaluation.amplifiers import SIMULATED
from drowsymon.research.replay import replay

WARNINGS = {"drowsy", "critical"}


def analysed(path, **settings):
    recording = open_recording(path)
    return [m for batch in replay(recording, Engine(recording.info, Config(**settings))) for m in batch]


def scores_in_warning(messages):
    return [m["score"] for m in states(messages) if m["state"] in WARNINGS and m["signal"] != "lost"]


def test_someone_who_blinks_is_not_asleep_and_their_calibration_ends():
    asleep = np.tile(driver(87, alert=30)[-5000:], (6, 1))
    assert "drowsy" in seen(judge(asleep, calibration=60))
    asleep[:, :2] = driver(120)[:, :2]
    messages = judge(asleep, calibration=60)
    assert "critical" not in seen(messages) and events(messages, "calibrated")[0]["t"] < 70


@pytest.mark.parametrize("hz", [4, 10, 12.5])
def test_a_steady_line_that_appears_is_not_alpha(hz):
    samples = driver(150)[:, [0, 6]]
    t = np.arange(len(samples))[:, None] / RATE
    line = np.sin(2 * np.pi * hz * t) * [10, 25] * (t > 70)
    messages = judge(samples + line, StreamInfo(("Fp1", "O1"), RATE), calibration=60)
    # Its first seconds can be taken for the alpha of a closure.
    assert seen(messages, 90) == {"awake"} and not any("alpha_rise" in m["reasons"] for m in states(messages))


def with_swells(samples, start, end):
    t = np.arange(len(samples)) / RATE
    noise = np.random.default_rng(0).normal(size=len(t))
    swells = signal.sosfilt(signal.butter(2, (0.1, 0.5), "bandpass", fs=RATE, output="sos"), noise)
    return samples + 200 * swells / swells.std() * np.interp(
        t, [start, start + 3, end - 3, end], [0, 1, 1, 0]
    )


def test_the_driver_is_told_of_slow_swells():
    samples, info = with_swells(driver(300)[:, 6], 70, 220), one_channel("O1")
    messages = judge(samples, info, calibration=60)
    told = [[(fault["channel"], fault["cause"]) for fault in m["faults"]] for m in states(messages)]
    assert [faults for faults, _ in groupby(told)] == [[], [("O1", "swells")], []]
    assert seen(messages, 100, 220, "signal") == {"degraded"}
    engine = Engine(info, Config(calibration=60))
    in_chunks = [m for chunk in np.array_split(samples, 777) for m in engine.feed(chunk)]
    assert [m["faults"] for m in states(in_chunks)] == [m["faults"] for m in states(messages)]


def test_slow_swells_are_never_critical():
    assert "critical" not in seen(
        judge(with_swells(driver(300)[:, 6], 70, 220), one_channel("O1"), calibration=60)
    )


def test_swells_on_a_pair_name_both_its_electrodes():
    samples = driver(60)
    samples[:, 5] = with_swells(samples[:, 5], 25, 70)
    assert [fault["channel"] for fault in states(judge(samples))[-1]["faults"]] == ["Pz", "Oz"]


def test_a_sleeper_whose_signal_swells_is_still_warned():
    asleep = np.tile(driver(87, alert=30)[-5000:, 6], 4)
    samples = with_swells(np.r_[driver(100)[:, 6], asleep], 95, 200)
    assert seen(judge(samples, one_channel("O1"), calibration=60), 150) <= WARNINGS


@pytest.mark.parametrize("name", SIMULATED)
def test_another_amplifier_changes_neither_the_calm_nor_the_alarm(name):
    (samples,) = SIMULATED[name].apply([driver(158, alert=100)], RATE)
    messages = judge(samples, calibration=60)
    assert not seen(messages, 0, 100) & WARNINGS and seen(messages, 155) == {"critical"}


@pytest.mark.parametrize("detectors", [("cnn", "mahalanobis", "bands", "blinks"), ("blinks",), ("mterm",)])
def test_the_score_is_half_or_more_for_as_long_as_a_warning_stands(detectors):
    scores = scores_in_warning(judge(driver(200, alert=30), detectors=detectors))
    assert len(scores) > 40 and min(scores) >= 0.5


def test_a_closure_shows_in_the_score_and_the_evidence_even_when_the_eeg_is_lost():
    samples = driver(70, alert=30)[:, [0, 6]]
    samples[25 * RATE :, 1] = np.nan
    messages = judge(samples, StreamInfo(("VEOG", "O1"), RATE))
    alarm = states(messages, first(messages, "critical"))[0]
    assert alarm["signal"] == "lost" and min(alarm["score"], alarm["evidence"]["blinks"]) >= 0.5


def test_alpha_bears_a_closure_out():
    t = np.arange(60 * RATE) / RATE
    lids = 170 * np.interp(t, [45, 45.2, 53, 53.3], [0, 1, 1, 0])
    shut = (t > 45) & (t < 53)
    noise = np.random.default_rng(0).normal(size=len(t))
    alpha = signal.lfilter(*signal.butter(2, (9, 11), "bandpass", fs=RATE), noise)

    def belief(microvolts):
        samples = driver(60)[:, [0, 6]]
        samples[t > 44, 0] = samples[t > 44, 1]  # no more blinks
        samples += np.c_[lids, microvolts * shut * alpha / alpha.std()]
        return states(judge(samples, StreamInfo(("Fp1", "O1"), RATE)), 49)[0]["evidence"]["blinks"]

    assert belief(20) > belief(0)


@pytest.mark.parametrize("calibration", [30, 180])
def test_real_people_with_open_eyes_and_slow_eeg_are_not_called_asleep(data, calibration):
    for number in (1, 2):
        messages = analysed(data / "faults" / f"awake-called-asleep-{number}.edf", calibration=calibration)
        assert "critical" not in seen(messages, 0, 59)
        # The second person hardly blinks, so signs of sleep may slow their calibration.
        assert states(messages, 59)[0]["calibration"] >= min((55 if number == 1 else 30) / calibration, 1)


def test_real_people_are_not_warned_as_a_stored_baseline_takes_over(data):
    for path in sorted((data / "eyes-open-closed").iterdir())[:20]:
        recording = open_recording(path)
        samples, engine = recording.load(), Engine(recording.info, Config(calibration=30))
        engine.feed(samples[: 40 * 160])
        messages = Engine(recording.info, baseline=engine.baseline).feed(samples[40 * 160 : 55 * 160])
        assert not any(reason.startswith("sleep") for m in states(messages) for reason in m["reasons"]), path


def test_real_warnings_never_stand_over_a_low_score(data):
    paths = [*(data / "forehead-cued").glob("*closure.edf"), *(data / "eyes-alternating").iterdir()]
    scores = [score for path in paths for score in scores_in_warning(analysed(path))]
    assert len(scores) > 500 and min(scores) >= 0.5


def test_a_real_cyton_with_shuffled_packets_keeps_its_time_and_its_sight(data):
    path = data / "faults" / "cyton-shuffled-packets.csv"
    assert open_recording(path).span == pytest.approx(60.76, abs=0.2)
    assert np.mean([m["signal"] == "lost" for m in states(analysed(path))]) < 0.15


def test_a_real_line_on_a_real_alert_eeg_is_not_alpha(data):
    warned = []
    for path in sorted((data / "occipital-task").iterdir()):
        samples = open_recording(path).load()[: 240 * 128, 0]
        t = np.arange(len(samples)) / 128
        line = 2 * np.std(np.diff(samples)) * np.sin(2 * np.pi * 10.3 * t) * (t > 100)
        warned += [path.stem] * bool(
            seen(judge(samples + line, one_channel("O1", 128), calibration=60), 100) & WARNINGS
        )
    assert not warned


def test_alpha_is_seen_through_noise_that_both_sides_of_the_head_share():
    rng, t = np.random.default_rng(0), np.arange(80 * RATE) / RATE
    alpha = signal.lfilter(*signal.butter(2, (9, 11), "bandpass", fs=RATE), rng.normal(size=len(t)))
    reference = signal.lfilter([1], [1, -0.5], rng.normal(0, 25, len(t)))
    samples = driver(80)[:, 6:] + reference[:, None] + np.outer(alpha / alpha.std() * (t > 60), [14, 2])

    def belief(*channels):
        return max(seen(judge(samples, StreamInfo(channels, RATE), calibration=50), 62, field="score"))

    assert belief("O1", "O2") > 2 * belief("O1", "Oz")  # only a left and a right one cancel the noise


def test_electrodes_that_never_show_a_blink_are_said_not_to_and_that_is_no_sign_of_sleep():
    samples = np.c_[driver(400, alert=600, seed=1)[:, 4], driver(400, alert=600)[:, 6]]
    messages = judge(samples, StreamInfo(("Fp1", "O1"), RATE))
    assert states(messages)[-1]["sight"]["blinks"] is False and seen(messages, 21) == {"awake"}


@pytest.mark.parametrize(("amplifier", "told"), [("low-pass", False), ("high-pass-1", True)])
def test_a_filter_that_hides_shut_eyes_is_found_from_the_blinks_and_named(amplifier, told):
    (samples,) = SIMULATED[amplifier].apply([driver(40)], RATE)
    sight = states(judge(samples))[-1]["sight"]
    assert (sight["shut_eyes"] is False) == ("high-pass filter" in sight["text"]) == told
