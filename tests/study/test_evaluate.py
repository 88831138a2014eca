import json
from pathlib import Path

import edfio
import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score, roc_auc_score
from support import driver, write_edf

from drowsymon.study.labels import Labelled, Span, find_labelled, person_of
from drowsymon.study.metrics import auc, intervals, kappa
from drowsymon.study.scoring import figures, score
from drowsymon.study.trace import STATES, Trace


def test_auc_and_kappa_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    truth = rng.random(500) < 0.3
    scores = (truth + rng.normal(size=500)).round(1)
    assert auc(scores[~truth], scores[truth]) == pytest.approx(roc_auc_score(truth, scores))
    counts = [((truth == a) & ((scores > 0.5) == b)).sum() for a in (True, False) for b in (True, False)]
    assert kappa(*counts) == pytest.approx(cohen_kappa_score(truth, scores > 0.5))


def test_intervals_resample_people():
    low, high = intervals([0.0] * 50 + [1.0] * 50, lambda people: {"mean": np.mean(people)})["mean"]
    assert (low, high) == pytest.approx((0.4, 0.6), abs=0.015)


def test_what_a_driver_feels_is_counted_by_the_stated_rules():
    t = np.arange(1, 4 * 4000 + 1) / 4
    state = np.full(len(t), STATES.index("awake"))
    for start, end, name in (
        (100, 110, "drowsy"),
        (130, 140, "drowsy"),
        (900, 916, "critical"),
        (2000, 2040, "no_signal"),
        (3608, 4000, "drowsy"),
        (3670, 4000, "critical"),
    ):
        state[(t > start) & (t <= end)] = STATES.index(name)
    labelled = Labelled(
        Path("a.edf"), (Span("wake", 0, 3600), Span("deep", 3600, 3700), Span("deep", 3700, 4000))
    )
    found = figures([score(labelled, Trace(t, state, np.zeros(len(t)), t > 0, [], t[:0]))])
    expected = {
        "false_warnings_per_hour": 2,
        "false_critical_per_hour": 1,
        "alert_time_in_warning": 0.01,
        "time_no_signal": 0.01,
        "episodes_caught": 1,
        "median_delay_s": 8.25,
        "deep_sleep_critical_in_60s": 0,
        "sensitivity": 0.98,
        "auc": 0.5,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_blink_event_matches_one_label_at_most():
    labelled = Labelled(Path("a.edf"), (Span("blink", 1, 1.3), Span("blink", 5, 5.3), Span("blink", 9, 9.3)))
    blinks = [{"event": "blink", "onset": onset, "duration": 0.1} for onset in (1.0, 1.2, 5.4, 9.6)]
    t = np.arange(1.0, 12)
    found = figures([score(labelled, Trace(t, np.ones(len(t)), t, t > 0, blinks, t))])
    assert (found["blink_sensitivity"], found["blink_precision"]) == pytest.approx((2 / 3, 2 / 4))


def test_sleep_edf_pairs_are_matched_and_nights_belong_to_their_person(tmp_path):
    for night, stage in (("SC4011E", "W"), ("SC4012E", "2")):
        write_edf(tmp_path / f"{night}0-PSG.edf", driver(4))
        edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, f"Sleep stage {stage}")]).write(
            tmp_path / f"{night}H-Hypnogram.edf"
        )
    assert [(item.person, item.spans[0].label) for item in find_labelled([tmp_path])] == [
        ("SC401", "wake"),
        ("SC401", "light"),
    ]
    assert [
        person_of(Path(name)) for name in ("S004R02.edf", "sub-07_eeg.edf", "long-P1a.edf", "anna.edf")
    ] == ["S004", "sub-07", "P1", "anna"]


def test_the_command_prints_a_table_and_json_and_warns_of_people_it_was_trained_on(cli, tmp_path):
    for seed, person in enumerate(("S001", "anna")):
        write_edf(
            tmp_path / f"{person}.edf",
            driver(85, 30, seed),
            annotations=[(0, 30, "eyes open"), (56, 29, "eyes closed")],
        )
    done = cli("evaluate", ".", "--calibration", 20, "--detector", "mahalanobis", "-o", "result.json")
    assert "trained on 1 of these people" in done.stderr and "anna" in done.stdout
    (group,) = json.loads((tmp_path / "result.json").read_text())["groups"].values()
    assert group["pooled"]["episodes_caught"] == {"value": 1, "ci95": [1, 1], "hits": 2, "of": 2}
