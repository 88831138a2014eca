"""What a release offered keeps working, and what users stored keeps opening. Add here; never regenerate."""

import gzip

import msgspec
import pytest
from support import ROOT, driver, events, first, judge, one_channel, seen, states

import drowsymon
from drowsymon import Config, Engine, open_recording
from drowsymon.acquire.sim import SIM_INFO
from drowsymon.clients.alarm import condition_of
from drowsymon.files.profile import Profile
from drowsymon.stream import Gap
from drowsymon.wire.messages import StateMessage

STORED = ROOT / "tests" / "stored"


def test_the_public_names_are_there():
    promised = {
        "Config",
        "DrowsymonError",
        "Engine",
        "Monitor",
        "Source",
        "SourceError",
        "StreamInfo",
        "Subscriber",
        "open_recording",
    }
    assert promised <= {getattr(drowsymon, name).__name__ for name in drowsymon.__all__}


def test_a_profile_of_version_1_still_skips_calibration():
    baseline, _ = Profile(STORED / "profile-1.json").baseline_for(SIM_INFO)
    assert first(Engine(SIM_INFO, baseline=baseline).feed(driver(5)), "awake") == 2.25


def test_a_profile_of_version_1_judges_as_a_fresh_baseline_does():
    baseline, _ = Profile(STORED / "profile-1.json").baseline_for(SIM_INFO)
    stored = Engine(SIM_INFO, baseline=baseline).feed(driver(120, alert=60))
    fresh = judge(driver(120, alert=60), calibration=50)
    assert seen(stored, 3, 60) == {"awake"} and not events(stored, "detector_failed")
    for state in ("drowsy", "critical"):
        assert first(stored, state) == pytest.approx(first(fresh, state), abs=3)


def test_a_profile_of_version_1_takes_a_fitting_and_release_1s_messages_are_still_heard():
    baseline, _ = Profile(STORED / "profile-1.json").baseline_for(SIM_INFO)
    engine = Engine(SIM_INFO, baseline=baseline)
    state = states(engine.feed(driver(40)))[-1]
    assert (state["sight"]["fitted"], state["sight"]["refit"]) == (False, False)
    engine.cue("open")
    engine.feed(driver(60)[10_000:])
    assert engine.cue("done")[-1]["ok"]
    old = {
        name: value for name, value in state.items() if name not in ("sight", "cue", "paused", "pause_left")
    }
    assert condition_of(msgspec.convert(old, StateMessage), False).state == "awake"


def test_a_model_of_version_1_still_warns_by_its_own_network_and_weights():
    messages = judge(driver(88, alert=30)[:, 6], one_channel("O1"), model=str(STORED / "model-1.onnx"))
    scores = [states(messages, t)[0]["score"] for t in (10, 25, 40, 60, 85)]
    assert scores == pytest.approx([0.001, 0.024, 0.068, 0.974, 0.998], abs=0.002)  # as release 0.1 gave them
    assert seen(messages, 21, 30) == {"awake"} and seen(messages, 85) == {"critical"}


def test_a_model_of_version_1_borrows_the_lid_network():
    messages = judge(driver(70, alert=30), model=str(STORED / "model-1.onnx"))
    assert "eyes_shut" in states(messages, 62)[0]["reasons"] and len(events(messages, "blink")) > 15


def test_a_configuration_of_version_1_still_loads():
    expected = Config(calibration=60, sensitivity="high", eeg="O1", detectors=("cnn", "bands"))
    assert Config.load(STORED / "config-1.toml") == expected


def test_a_recording_of_version_1_still_opens_whole(tmp_path):
    (tmp_path / "a.edf").write_bytes(gzip.decompress((STORED / "simulated-recording-1.edf.gz").read_bytes()))
    recording = open_recording(tmp_path / "a.edf")
    assert (recording.info.channels, recording.info.device) == (SIM_INFO.channels, "sim")
    assert [item if isinstance(item, Gap) else len(item) for item in recording.items()] == [
        500,
        Gap(1.0),
        375,
    ]
    assert recording.load()[0, :2] == pytest.approx([-10.25, -10.875])
