import os
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
from support import ANY_PORT, RATE, driver, events, monitoring, states

from drowsymon.acquire.brainflow import BrainFlowSource
from drowsymon.acquire.faults import FaultySource, Injection
from drowsymon.acquire.isolated import Isolated
from drowsymon.acquire.source import SourceError
from drowsymon.cli import doctor
from drowsymon.errors import DrowsymonError
from drowsymon.stream.boards import board_shim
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


@pytest.mark.parametrize(
    ("board", "code", "kind", "advice"),
    [
        ("cyton", "INVALID_ARGUMENTS_ERROR", DrowsymonError, "--serial-port"),
        ("ganglion", "INVALID_ARGUMENTS_ERROR", DrowsymonError, "ganglion_native"),
        ("unicorn", "UNSUPPORTED_BOARD_ERROR", DrowsymonError, "libbluetooth"),
        ("muse_2", "GENERAL_ERROR", SourceError, "Bluetooth"),
        ("cyton", "PORT_ALREADY_OPEN_ERROR", SourceError, "Another program"),
        ("cyton", "SER_PORT_ERROR", SourceError, "no board's dongle"),
        ("muse_2", "BOARD_NOT_READY_ERROR", SourceError, "Is it on"),
    ],
)
def test_each_of_brainflows_errors_has_its_advice_and_only_a_curable_one_is_retried(
    monkeypatch, board, code, kind, advice
):
    def refuse(_):
        raise board_shim().BrainFlowError("unable to prepare", board_shim().BrainFlowExitCodes[code].value)

    monkeypatch.setattr(board_shim().BoardShim, "prepare_session", refuse)  # so no radio is searched
    with pytest.raises(kind, match=advice):
        BrainFlowSource(board, {}, ReadOptions()).open()


def test_a_driver_that_hangs_while_it_opens_is_given_up_and_ended(monkeypatch):
    monkeypatch.setattr("drowsymon.acquire.isolated._OPEN_SECONDS", 1.0)
    monkeypatch.setattr("drowsymon.acquire.isolated._CLOSE_SECONDS", 0.1)
    source, others = Isolated(partial(time.sleep, 600)), psutil.Process().children()
    with pytest.raises(SourceError, match="does not respond"):
        source.open()
    (child,) = set(psutil.Process().children()) - set(others)
    source.close()
    assert not child.is_running()


@pytest.mark.skipif(sys.platform == "win32", reason="its serial ports are no files")
def test_the_doctor_tells_a_missing_port_from_a_forbidden_one(tmp_path, monkeypatch):
    port = tmp_path / "ttyUSB0"
    with pytest.raises(DrowsymonError, match="Plug the dongle in"):
        doctor._serial(port)
    port.touch()
    assert doctor._serial(port) == str(port)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may use any port
    with pytest.raises(DrowsymonError, match=f"Join its group, {port.group()}"):
        doctor._serial(port)
