"""`validate` against sleepiness ratings, and on tables that are huge or were saved again."""

import tracemalloc

import numpy as np
import pytest
from foreign_files import resaved
from support import RATE, driver, write_edf

from drowsymon.research.analysis.kss import against_kss
from drowsymon.research.analysis.results import JudgedRecording, load_results
from drowsymon.research.analysis.validation import around_event
from drowsymon.research.study_tools.compare import load_condition

T = np.arange(1, 4 * 1500 + 1) / 4


def rated(person, ratings, warned_at):
    kss = [(300.0 * n, rating) for n, rating in enumerate(ratings, 1)]
    return JudgedRecording(person, T, T / 1500, np.isin(T, warned_at), T // 400, {"kss": kss})


def test_a_warning_counts_for_type_approval_from_the_last_rating_under_7_to_the_first_8():
    found = against_kss(
        [
            rated("in time", [4, 6, 7, 8, 9], [700]),
            rated("too early", [4, 6, 7, 8, 9], [500]),
            rated("too late", [4, 6, 7, 8, 9], [1300]),
            rated("twice", [8, 8, 9, 9, 9], [100]),
            rated("twice", [5, 6, 8, 8, 9], []),
            rated("never sleepy", [2, 3, 4, 5, 6], [100]),
        ],
        "kss",
    )
    approval, shares = found["warned_by_kss_8"], [1, 0, 0, 0.5]
    assert approval["people"] == {"in time": [1, 1], "too early": [0, 1], "too late": [0, 1], "twice": [1, 2]}
    assert (approval["mean"], approval["lower_bound"]) == pytest.approx(
        (0.375, 0.375 - 1.645 * np.std(shares) / 2), abs=1e-3
    )
    assert found["tiredness"]["people"]["never sleepy"]["rho"] == pytest.approx(0.975, abs=0.001)
    assert found["tiredness"]["levels"][0] == {"tiredness": 0, "ratings": 6, "mean": 4.5, "sleepy": 1}


def test_memory_follows_the_rows_whatever_the_times_and_however_many_the_events():
    recording = rated("one", [], [])
    recording.markers["cone"] = [(t, np.nan) for t in np.linspace(20, 1400, 100_000)]
    recording.t = np.r_[T[:-1], 1.7e9]
    tracemalloc.start()
    assert around_event([recording], "cone")["markers"] == 100_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6  # all shuffles at once would be 800 MB


def test_results_read_the_same_however_a_spreadsheet_has_saved_them(cli, tmp_path):
    cli(
        "analyze",
        write_edf(tmp_path / "a.edf", driver(20), annotations=[(15, 0, "KSS 7")]),
        "--calibration",
        5,
        "--out",
        "r",
    )
    (expected,), _ = load_results(tmp_path / "r")
    for name in ("states.csv", "markers.csv", "summary.csv"):
        for way, saved in resaved((tmp_path / "r" / name).read_text(), ",").items():
            (tmp_path / "r" / name).write_bytes(saved)
            (found,), _ = load_results(tmp_path / "r")
            assert found.markers["kss"] == [(15, 7)] and np.array_equal(found.score, expected.score, True), (
                name,
                way,
            )


def test_compare_leaves_out_spans_that_are_marked_bad(tmp_path):
    samples = driver(24)
    samples[9 * RATE : 10 * RATE] *= 100
    ((_, channels),) = load_condition(
        [write_edf(tmp_path / "a.edf", samples, annotations=[(8.5, 2, "BAD_jolt")])], None
    ).items()
    assert (
        len(channels["O1"]) == 5 and channels["O1"].sum(axis=1).max() < 2 * channels["O1"].sum(axis=1).min()
    )
