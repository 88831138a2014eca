import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import COMMAND, states

from drowsymon import DrowsymonError, Engine, open_recording

NOT_RAW_EEG = {
    "edf/hypnogram_only.edf",
    "mindmonitor/default_1hz.csv",
    "xdf/minimal.xdf",
    "xdf/empty_streams.xdf",
}


@pytest.fixture(scope="module")
def expected(data):
    return json.loads((data / "formats" / "expected.json").read_text())


def test_info_agrees_with_the_reference_readers(data, expected):
    def info(name):
        return json.loads(subprocess.check_output([*COMMAND, "info", "--json", data / "formats" / name]))

    names = [name for name in expected if name not in NOT_RAW_EEG and expected[name]["first_eeg_channel"]]
    with ThreadPoolExecutor(2) as pool:
        for name, found in zip(names, pool.map(info, names), strict=True):
            channel, wanted = found["channels"][0], expected[name]
            assert (channel["name"], channel["rate"]) == (wanted["first_eeg_channel"], wanted["rate_hz"]), (
                name
            )
            assert found["duration"] == pytest.approx(wanted["duration_s"], abs=0.001), name
            assert channel["std_uv"] == pytest.approx(wanted["std_uv"], rel=1e-4), name


def test_every_file_runs_through_the_engine_to_its_end(data, expected):
    paths = [data / "formats" / name for name in expected if name not in NOT_RAW_EEG]
    for path in (*paths, data / "sounds" / "run1.csv", data / "eyes-alternating" / "person1-run1.csv"):
        recording = open_recording(path)
        engine = Engine(recording.info)
        messages = [message for item in recording.items() for message in engine.handle(item)]
        assert states(messages)[-1]["t"] == pytest.approx(recording.span, abs=0.26), path


def test_what_is_no_raw_eeg_says_so(data):
    for path in (
        *(data / "formats" / name for name in NOT_RAW_EEG),
        data / "sleep-onset-bands" / "SC4001E0.csv",
    ):
        with pytest.raises(DrowsymonError, match="no raw EEG"):
            open_recording(path)


def test_only_the_eeg_of_an_emotiv_edf_is_taken(data):
    assert len(open_recording(data / "formats" / "edf" / "emotivpro.edf").info.channels) == 14
