import csv
import json
import re

import edfio
import mne
import numpy as np
import pytest
import study_figures
from support import ANY_PORT, RATE, driver, one_channel, write_edf

from drowsymon import StreamInfo, open_recording
from drowsymon.acquire.sim import SIM_INFO
from drowsymon.research.study_tools.ica import artifact_kind


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_analyze_writes_csv_that_is_safe_and_annotations_that_load(cli, tmp_path):
    info = StreamInfo(("Fp1", "=HYPERLINK(1)"), RATE)
    path = write_edf(tmp_path / "a.edf", driver(100, alert=30)[:, [0, 6]], info)
    cli("analyze", path, "--calibration", 20, "--out", "out")
    features, blinks, (*_, episode) = (
        table(tmp_path / "out" / f"{name}.csv") for name in ("features", "blinks", "episodes")
    )
    assert (
        len(features) == 100
        and features[-1]["eeg"] == "'=HYPERLINK(1)"
        and float(features[-1]["bands.alpha_ratio"]) > 0
    )
    assert episode["state"] == "critical" and {row["event"] for row in blinks} == {"blink", "closure"}
    annotations = mne.read_annotations(tmp_path / "out" / "annotations.edf")
    assert annotations.onset[annotations.description == "critical"].tolist() == [float(episode["onset"])]
    assert (
        len(edfio.read_edf(tmp_path / "out" / "annotations.edf").annotations)
        == len(annotations)
        > len(blinks)
    )


def test_the_report_is_one_self_contained_page_with_names_as_text(cli, tmp_path):
    info = StreamInfo(("Fp1", "<script>", "O1"), RATE)
    samples = driver(100, alert=30)[:, [0, 2, 6]]
    samples[2000:4000, 1] = 0
    cli(
        "report",
        write_edf(tmp_path / "a.edf", samples, info, [(56, 32, "eyes closed")]),
        "--calibration",
        20,
        "-o",
        "a.html",
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert {link[:22] for link in re.findall(r'(?:src|srcset|href)="([^"]*)"', page)} == {
        "data:image/png;base64,"
    }
    assert "<script" not in page and "<td>&lt;script&gt;</td><td>flat</td>" in page
    assert all(
        text in page
        for text in ("eyes closed", "EEG of sleep", "Spectrogram", "Blink durations", "lies at 10.")
    )


@pytest.mark.parametrize("method", ["local-ssa", "local-ssa --directions mdl", "ica"])
def test_clean_removes_blinks_annotates_what_is_left_and_plots(cli, tmp_path, method):
    samples = driver(60)
    samples[5000:5060] += np.random.default_rng(0).normal(0, 150, (60, 8))
    path = write_edf(tmp_path / "a.edf", samples, annotations=[(1, 2, "eyes open")])
    cli("clean", path, "b.edf", "--method", *method.split())
    raw = mne.io.read_raw(tmp_path / "b.edf", verbose="error")
    assert raw.get_data(units="uV")[0, 6000:].std() < 0.45 * samples[6000:, 0].std()
    spans = {(a["description"], a["onset"] <= 20.1 <= a["onset"] + a["duration"]) for a in raw.annotations}
    assert {("BAD_artifact", True), ("eyes open", False)} <= spans
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    assert "never overwritten" in cli("clean", path, "b.edf", status=2).stderr


@pytest.mark.parametrize(
    ("peaked", "pattern", "kind"),
    [
        (True, [1, 1, 0.1, 0.1, 0, 0, 0, 0], "blink"),
        (False, [1, -1, 0.1, -0.1, 0, 0, 0, 0], "horizontal eye movement"),
        (True, [0, 0, 0, 1, 0.1, 0, 0, 0], "discontinuity"),
        (False, [0.1, 0.1, 0.3, 0.3, 0.7, 1, 1, 1], None),
        (True, [0.1, 0.1, 0.3, 0.3, 0.7, 1, 1, 1], None),
    ],
)
def test_ica_components_are_told_apart(peaked, pattern, kind):
    assert (
        artifact_kind(
            np.sin(np.arange(5000) / 40) ** (41 if peaked else 1), np.array(pattern), SIM_INFO.channels
        )
        == kind
    )


@pytest.mark.parametrize(
    ("arguments", "design"),
    [
        ("rested/p0.edf tired/p0.edf", "segments of 4 s"),
        ("rested tired", "5 people, paired"),
        ("rested others", "5 against 5 people"),
        ("both.edf --spans 0-40 dosed", "10 against 10 segments"),
    ],
)
def test_compare_finds_more_alpha_in_every_design(cli, tmp_path, arguments, design):
    alpha = (
        8
        * np.sin(2 * np.pi * 10.5 * np.arange(40 * RATE) / RATE)[:, None]
        * np.hanning(40 * RATE)[:, None] ** 0.1
    )
    for folder, added, offset in (("rested", 0, 0), ("tired", 1, 0), ("others", 1, 5)):
        (tmp_path / folder).mkdir()
        for person in range(5):
            samples = driver(400)[(person + 5 * added) * 40 * RATE :][: 40 * RATE, 5:6] + added * alpha
            write_edf(tmp_path / folder / f"p{person + offset}.edf", samples, one_channel("Oz"))
    write_edf(
        tmp_path / "both.edf",
        driver(80)[:, 5:6] + np.r_[0 * alpha, alpha],
        one_channel("Oz"),
        [(40, 40, "dosed")],
    )
    assert design in cli("compare", *arguments.split(), "--out", "out").stdout
    rises = [
        row["band"]
        for row in table(tmp_path / "out" / "bands.csv")
        if float(row["p_corrected"]) < 0.05 and float(row["cohen_d"]) > 0
    ]
    assert rises and all("alpha" in band for band in rises)
    assert (
        max(table(tmp_path / "out" / "frequencies.csv"), key=lambda row: float(row["ratio"]))["hz"] == "10.5"
    )
    assert "Spectra at Oz" in (tmp_path / "out" / "compare.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("size", "verdict"), [(12, "response"), (0, "cannot tell")])
def test_sounds_answers_from_edf_annotations(cli, tmp_path, size, verdict):
    times, t = np.arange(3, 195, 2.7), np.arange(200 * RATE) / RATE
    samples = driver(200)[:, 2] + size * sum(np.exp(-(((t - at - 0.3) / 0.06) ** 2)) for at in times)
    path = write_edf(
        tmp_path / "a.edf", samples[:, None], one_channel("Cz"), [(at, None, "beep") for at in times]
    )
    found = json.loads(cli("sounds", path, "--json", "--plot", "a.png").stdout)
    assert found["verdict"] == verdict and (not size or found["peak_seconds"] == pytest.approx(0.3, abs=0.04))


def test_sounds_takes_the_alarms_of_our_own_recording(cli, tmp_path):
    cli(
        "run",
        "sim",
        "--calibration",
        20,
        "--speed",
        400,
        "--duration",
        900,
        "--record",
        "a.bdf",
        "--publish",
        ANY_PORT,
    )
    alarms = [
        a
        for a in open_recording(tmp_path / "a.bdf").annotations
        if a.text in ("state: drowsy", "state: critical")
    ]
    assert 5 <= json.loads(cli("sounds", "a.bdf", "--json", "--eeg", "C3").stdout)["counts"][0] <= len(alarms)


def test_without_markers_the_change_detector_finds_bursts(cli, tmp_path):
    t = np.arange(100 * RATE) / RATE
    samples = driver(100)[:, 2] + 30 * np.sin(2 * np.pi * 16 * t) * ((t % 30 > 25) & (t % 30 < 27))
    found = json.loads(
        cli("sounds", write_edf(tmp_path / "a.edf", samples[:, None], one_channel("Cz")), "--json").stdout
    )
    (changes,) = found["13-20"]["changes"]
    assert all(np.abs(np.array(changes) - at).min() <= 1 for at in (55, 85)) and np.diff(changes).min() >= 8


def test_cleaning_meets_its_targets_on_real_blinks_in_real_eeg(data):
    for method, found in study_figures.cleaning(data).items():
        assert found["error_cut_db"] >= 10 and found["8-30_hz_change"] < 0.1, method


def test_compare_finds_the_real_alpha_rise_and_keeps_its_level_on_noise(data):
    found = study_figures.comparing(data)
    assert found["Oz upper alpha"]["cohen_d"] > 1 and found["Oz upper alpha"]["p_corrected"] < 1e-6
    assert found["Gaussian noise"] == pytest.approx({"f_test": 0.05, "anova": 0.05}, abs=0.012)


def test_real_targets_differ_near_390_ms_and_shuffled_markers_do_not(data):
    found = study_figures.responding(data, shuffles=200)
    assert found["target against standard"]["peak_seconds"] == pytest.approx(0.39, abs=0.03)
    assert found["target against standard"]["evoked_p"] < 0.025
    assert found["shuffled markers"]["cannot_tell"] == pytest.approx(0.95, abs=0.035)
