import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import driver, one_channel, write_edf

from drowsymon import DrowsymonError, open_recording
from drowsymon.stream import Gap


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "drive.csv", driver(10), annotations=[(2, 3, "geöffnet")])  # content decides


def patch(path, at, text):
    raw = path.read_bytes()
    path.write_bytes(raw[:at] + text + raw[at + len(text) :])


def test_samples_and_annotations_agree_with_what_edfio_wrote(edf):
    recording = open_recording(edf)
    assert recording.load() == pytest.approx(driver(10), abs=0.01)
    assert [(a.onset, a.duration, a.text) for a in recording.annotations] == [(2, 3, "geöffnet")]


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1e-3), ("V", 1e-6), ("", 1), ("?V", 1), ("", 1e-6)])
def test_any_unit_becomes_microvolts(tmp_path, unit, factor):
    path = write_edf(tmp_path / "a.edf", driver(4) * factor, unit=unit)
    assert open_recording(path).load() == pytest.approx(driver(4), abs=0.6)


def test_a_cut_off_file_gives_what_is_whole_with_a_warning(edf):
    edf.write_bytes(edf.read_bytes()[:-100])
    recording = open_recording(edf)
    assert recording.duration == 9 and "cut off" in recording.notes[0]


@pytest.mark.parametrize("claimed", [b"-1      ", b"99999999"])
def test_the_size_decides_over_the_claimed_count(edf, claimed):
    patch(edf, 236, claimed)
    assert open_recording(edf).duration == 10


@pytest.mark.parametrize(
    ("at", "text"), [(252, b"9999"), (256 + 9 * 216, b"99999999"), (244, b"1e-9    "), (244, b"0.00001 ")]
)
def test_claims_beyond_the_limits_are_refused(edf, at, text):
    patch(edf, at, text)
    with pytest.raises(DrowsymonError):
        open_recording(edf)


def test_gaps_of_edf_d_are_honoured(edf):
    edf.write_bytes(edf.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+9\x14\x14\0", b"+14\x14\x14"))
    items = list(open_recording(edf).items())
    assert [item if isinstance(item, Gap) else len(item) for item in items] == [2250, Gap(5), 250]


def test_memory_does_not_grow_with_length(tmp_path):
    peaks = []
    for hours in (1, 6):
        path = write_edf(
            tmp_path / f"{hours}.edf",
            np.resize(driver(60)[:, 0], (hours * 360_000, 1)),
            one_channel("Cz", 100),
        )
        tracemalloc.start()
        assert sum(map(len, open_recording(path).items())) == hours * 360_000
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


FIELDS = st.sampled_from(
    [b"0       ", b"-1      ", b"nan     ", b"1e300   ", b"99999999", b"EDF+D"]
) | st.binary(max_size=8)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(1, 330), FIELDS), max_size=4), st.integers(0, 50_000))
def test_a_damaged_file_gives_samples_or_a_clean_error(edf, patches, length):
    damaged = edf.with_name("damaged")
    damaged.write_bytes(edf.read_bytes()[:length])
    for at, text in patches:
        patch(damaged, 8 * at, text)
    try:
        recording = open_recording(damaged)
        assert recording.load().shape[1] == len(recording.deviations())
    except DrowsymonError as error:
        assert str(error)


@settings(max_examples=100)
@given(st.sampled_from([b"", b"XDF:", b"\xffBIOSEMI"]), st.binary(max_size=600))
def test_arbitrary_bytes_get_a_clean_error(tmp_path, magic, rest):
    (tmp_path / "bytes").write_bytes(magic + rest)
    with pytest.raises(DrowsymonError):
        open_recording(tmp_path / "bytes")
