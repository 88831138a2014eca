"""What a release offered keeps working, and what users stored keeps opening. Add here; never regenerate."""

import gzip
import json
from urllib.request import Request, urlopen

import msgspec
import pytest
from support import ROOT, driver, events, first, judge, monitoring, one_channel, seen, states
from surface import surface

import drowsymon
from drowsymon import Config, Engine, open_recording
from drowsymon.acquire.sim import SIM_INFO
from drowsymon.clients.alarm import condition_of
from drowsymon.files.profile import Profile
from drowsymon.stream import Gap
from drowsymon.wire.messages import StateMessage

STORED = ROOT / "tests" / "stored"


RELEASED = json.loads((STORED / "surface-1.json").read_text())
NOW = surface()


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_keeps_its_options_and_needs_no_new_one(command):
    old, new = RELEASED["commands"][command], NOW["commands"][command]
    for name, option in old["options"].items():
        assert (
            new["options"][name]["flag"] == option["flag"] and new["options"][name]["many"] >= option["many"]
        )
    needed = [{name for name, option in own["options"].items() if option["required"]} for own in (old, new)]
    assert needed[1] <= needed[0]
    assert all(now in (then, -1) for then, now in zip(old["arguments"], new["arguments"], strict=True))


def test_released_functions_keep_their_arguments_with_their_places_and_defaults():
    assert {name.partition(".")[0] for name in RELEASED["python"]} <= {*drowsymon.__all__, "Recording"}
    for name, old in RELEASED["python"].items():
        old, new = old or [], NOW["python"][name] or []
        by_place = [argument for argument in old if argument["by_place"]]
        assert new[: len(by_place)] == by_place and all(argument in new for argument in old), name
        assert all(argument["default"] for argument in new if argument not in old), name


def allows(new, old):
    """Whether a field's schema still has the type and all the values that it had."""
    if isinstance(old, dict):
        return all(
            key in new and allows(new[key], value)
            for key, value in old.items()
            if key not in ("default", "description")
        )
    if isinstance(old, list):
        return all(any(allows(own, value) for own in new if type(own) is type(value)) for value in old)
    return new == old


def test_released_messages_and_requests_keep_their_fields():
    for kind, fields in RELEASED["messages"].items():
        for name, field in fields.items():
            assert allows(NOW["messages"][kind][name], field), (kind, name)
    assert NOW["messages"]["StateMessage"]["state"] == RELEASED["messages"]["StateMessage"]["state"]


def test_released_routes_still_answer(start):
    with monitoring("sim") as (monitor, heard):
        options = "--connect", monitor.endpoint, "--control", monitor.control_endpoint, "--port", 0
        url = start("dashboard", *options).until("Dashboard:").split()[1].rstrip("/")
        for route in ("/", "/operator", "/shared.js", *RELEASED["files"]):
            with urlopen(url + route) as page:
                assert page.read()
        for route in ("/events", "/events/all"):
            with urlopen(url + route) as stream:
                assert any(b'"type":"state"' in line for line in stream)
        for route, event in (("/acknowledge", "acknowledged"), ("/recalibrate", "recalibrating")):
            urlopen(Request(url + route, b"", {"Origin": url})).close()
            heard.until(event=event)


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
    # As release 0.1 gave them, which read the EEG four times as often.
    assert scores == pytest.approx([0.001, 0.024, 0.068, 0.974, 0.998], abs=0.03)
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
