"""What a release offered keeps working, and what users stored keeps opening. Add here; never regenerate."""

import gzip

import pytest
from support import ROOT, driver, first

import drowsymon
from drowsymon import Config, Engine, open_recording
from drowsymon.acquire.sim import SIM_INFO
from drowsymon.files.profile import Profile
from drowsymon.stream import Gap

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
