import sys

import numpy as np
import pytest
from support import ANY_PORT, RATE, driver, events, monitoring, states

from drowsymon.acquire.brainflow import BrainFlowSource
from drowsymon.acquire.faults import FaultySource, Injection
from drowsymon.stream.options import ReadOptions


def playback(path, seconds, lost=()):
    rows = np.zeros((seconds * RATE, 24))
    rows[:, 0], rows[:, 1:9], rows[:, 22] = (
        np.arange(len(rows)) % 256,
        driver(seconds),
        1.7e9 + np.arange(len(rows)) / RATE,
    )
    np.savetxt(path, np.delete(rows, lost, axis=0), "%.6f", "\t")
    return BrainFlowSource("playback_file", {"file": str(path)}, ReadOptions(board="cyton"))


def test_the_synthetic_board_runs_without_pkg_resources(start):
    hidden = "import sys; sys.modules['pkg_resources'] = None; from drowsymon.cli import main; main()"
    run = start(
        "run",
        "brainflow:synthetic",
        "--duration",
        3,
        "--jsonl",
        "--publish",
        ANY_PORT,
        program=[sys.executable, "-c", hidden],
    )
    run.until('"t":3.0')
    assert run.process.wait() == 0


def test_a_board_that_goes_quiet_is_lost_and_reopened_without_recalibrating(tmp_path):
    with monitoring(playback(tmp_path / "a.csv", 11, lost=[500, 501, 502]), calibration=5) as (_, heard):
        last = heard.until(type="state", t=11.0)
        lost = heard.until(signal="lost")
        heard.until(event="reconnected")
        assert heard.until(signal="good")["state"] == "awake"
    assert lost["time"] - last["time"] < 1 and len(events(heard, "calibrated")) == 1
    gap = events(heard, "gap")[0]
    assert (gap["cause"], gap["onset"], gap["duration"]) == ("lost_packets", 2, 0.012)


@pytest.mark.parametrize(("kind", "cause"), [("railed", "railed"), ("frozen", "frozen"), ("die", "stalled")])
def test_faults_on_a_real_board_are_announced(tmp_path, kind, cause):
    with monitoring(FaultySource(playback(tmp_path / "a.csv", 12), [Injection(kind, 3, 5)])) as (_, heard):
        good = heard.until(type="state", t=2.75)
        lost = heard.until(signal="lost")
    assert lost["reasons"] == [cause] and lost["t"] <= 6 and lost["time"] - good["time"] < 3.25
    assert states(heard)[-1]["state"] == "no_signal"
