"""Layouts, damage and mistakes from public bug reports, each with its right value."""

import json
import unicodedata

import numpy as np
import pytest
from foreign_files import write_xdf, xdf_stream
from support import RATE, driver, write_edf

from drowsymon import DrowsymonError, StreamInfo, open_recording
from drowsymon.stream.channels import Roles
from drowsymon.stream.markers import Triggers

SAVED = pytest.mark.parametrize(
    ("separator", "decimal", "encoding", "title"),
    [(",", ".", "utf-8", ""), (";", ",", "cp1252", "Prüfung: 1\n"), ("\t", ".", "utf-16", "A title\n")],
)


def save(path, rows, separator=",", decimal=".", encoding="utf-8", title=""):
    lines = (separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows)
    path.write_text(title + "\n".join(lines) + "\n", encoding)
    return open_recording(path)


def markers(recording):
    return [(round(marker.onset, 2), marker.text) for marker in recording.markers]


@SAVED
def test_openvibes_table_keeps_its_names_and_events(tmp_path, separator, decimal, encoding, title):
    rows = [
        [f"{5 + n / RATE:.4f}", n // 32, *x, "", "", ""] for n, x in enumerate(driver(4)[:, [0, 6]].round(3))
    ]
    rows[510][-3:] = "33026:32779", "7.0:7.02", "0.0:0.5"
    header = "Time:250Hz", "Epoch", "Fp1", "O1", "Event Id", "Event Date", "Event Duration"
    recording = save(tmp_path / "a.csv", [header, *rows], separator, decimal, encoding, title)
    assert (recording.info.channels, recording.info.rate) == (("Fp1", "O1"), 250)
    assert markers(recording) == [(2, "33026"), (2.02, "32779")] and recording.markers[1].duration == 0.5


def test_openvibes_events_outlast_a_spreadsheet_that_leaves_their_points_and_drops_the_durations(tmp_path):
    rows = [f"{n / RATE:.4f};0;{x:.3f};;".replace(".", ",") for n, x in enumerate(driver(4)[:, 6])]
    rows[510] = rows[510].removesuffix(";") + "33026:32779;2.0:2.02"
    (tmp_path / "a.csv").write_text("\n".join(["Time:250Hz;Epoch;O1;Event Id;Event Date", *rows]))
    assert markers(open_recording(tmp_path / "a.csv")) == [(2, "33026"), (2.02, "32779")]


@SAVED
@pytest.mark.parametrize("with_volts", [False, True])
def test_a_neuroskys_raw_signal_is_read_once(tmp_path, separator, decimal, encoding, title, with_volts):
    counts = np.rint(np.random.default_rng(0).normal(0, 91, 1024)).astype(int)
    header = "timestampMs", "eegRawValue", "eegRawValueVolts", "attention", "meditation", "delta", "theta"
    rows = [
        (1600000000000 + round(n / 0.512), c, f"{c * 2.197e-7:.4e}", 3, 5, 87, 27)
        for n, c in enumerate(counts)
    ]
    rows = [row if with_volts else row[:2] + row[3:] for row in (header, *rows)]
    recording = save(tmp_path / "a.csv", rows, separator, decimal, encoding, title)
    assert recording.info.channels == ("Fp1",) and recording.info.rate == pytest.approx(512, abs=1)
    assert recording.deviations() == [pytest.approx(20, abs=1)]


def test_a_header_is_read_despite_its_colons_or_said_not_to_be(tmp_path):
    rows = [(n / RATE, *x) for n, x in enumerate(driver(3)[:, [0, 6]].round(3))]
    assert save(tmp_path / "a.csv", [("time:s", "EEG:Fp1", "EEG:O1"), *rows]).info.channels == (
        "EEG:Fp1",
        "EEG:O1",
    )
    assert "Line 1 is not understood" in save(tmp_path / "a.csv", [("a=1", "b=2", "c=3"), *rows]).notes[0]


@pytest.mark.parametrize("row", [3, 600])
def test_a_nul_in_a_marker_costs_nothing_and_unicode_forms_are_one_label(tmp_path, row):
    rows = [[n / RATE, x, ""] for n, x in enumerate(driver(3)[:, 0].round(3))]
    rows[row][2], rows[700][2] = "müde\0", unicodedata.normalize("NFD", "müde")
    recording = save(tmp_path / "a.csv", [("time", "Fp1", "marker"), *rows])
    assert [text for _, text in markers(recording)] == ["müde", "müde"]


@pytest.mark.parametrize(
    ("labels", "kept", "eyes"),
    [
        (("C3_M2", "FP1_M2", "FP2_M1"), 3, "FP1_M2+FP2_M1"),
        (("F7_O1", "FP1_F7"), 2, "FP1_F7"),
        (("EEG L", "EEG R", "dX", "BATT", "NOISE", "LIGHT"), 2, "EEG L+EEG R"),
        (("HB_1", "HB_2", "HB_IMU_1", "HB_PULSE"), 2, "HB_1+HB_2"),
    ],
)
def test_the_forehead_is_found(tmp_path, labels, kept, eyes):
    write_edf(tmp_path / "a.edf", driver(3)[:, : len(labels)], StreamInfo(labels, RATE))
    info = open_recording(tmp_path / "a.edf").info
    assert (len(info.channels), Roles(info).eog().name) == (kept, eyes)


def test_info_warns_where_no_channel_shows_the_eyes(cli, tmp_path):
    write_edf(tmp_path / "a.edf", driver(3)[:, :2], StreamInfo(("X1", "X2"), RATE))
    assert "--eog" in json.loads(cli("info", "a.edf", "--json").stdout)["warnings"][0]


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (1e-6, "million times too small"),
        (1e-3, "thousand times too small"),
        (1e3, "thousand times too large"),
        (1, None),
    ],
)
def test_a_wrong_unit_is_named(tmp_path, factor, said):
    rows = [(n / RATE, f"{factor * x:.6e}") for n, x in enumerate(driver(3)[:, 6])]
    notes = save(tmp_path / "a.csv", [("time", "O1 (uV)"), *rows]).notes
    assert [said in note and "--units" in note for note in notes] == ([True] if said else [])


def eeg(start, seconds):
    return xdf_stream(driver(seconds)[:, :2], start + np.arange(seconds * RATE) / RATE)


def test_of_two_people_in_an_xdf_the_choice_is_told_and_can_be_made(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", eeg(100, 4), eeg(100, 5))
    assert "Took s2" in (note := open_recording(path).notes[0]) and "s1" in note and "--stream" in note
    assert open_recording(path, stream="s1").duration == 4
    with pytest.raises(DrowsymonError, match=r"no EEG stream 'anna'.*s1"):
        open_recording(path, stream="anna")


def test_a_sender_that_was_restarted_is_one_recording_with_a_gap(tmp_path):
    lanes = xdf_stream([b"lane"] * 3, [101, 102, 108], rate=1, kind="Markers")
    write_xdf(path := tmp_path / "a.xdf", eeg(107, 5), eeg(100, 4), lanes)
    path.write_bytes(path.read_bytes().replace(b"<name>s2", b"<name>s1"))
    recording = open_recording(path)
    assert (recording.duration, recording.gap_seconds) == pytest.approx(
        (9, 3), abs=0.01
    ) and not recording.notes
    assert markers(recording) == [(1, "lane"), (2, "lane"), (8, "lane")]


@pytest.mark.parametrize("ending", [bytes(300), b"\x04\xff\x00\x00\x00\x03\x00\x01\x00\x00\x00\x01\x09\x08"])
def test_damage_to_an_xdf_is_told_and_costs_only_what_is_damaged(tmp_path, ending):
    write_xdf(path := tmp_path / "a.xdf", eeg(100, 4))
    path.write_bytes(path.read_bytes() + ending)
    assert (recording := open_recording(path)).duration == 4 and "damaged or cut off" in recording.notes[0]


def test_a_biosemis_pause_is_told():
    status = np.zeros((1000, 1))
    status[[0, 1, 600, 601]] = 1 << 16
    assert not (triggers := Triggers(["Status"])).add(status)
    assert "paused 1 time(s), first at sample 600" in triggers.notes[0]
