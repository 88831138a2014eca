"""Real LSL senders and BrainFlow boards that change clocks, send codes, run low, or fail to start."""

import threading
import time
import uuid
from contextlib import contextmanager

import numpy as np
import pytest
from support import RATE, driver, events, monitoring, write_edf

from drowsymon import open_recording
from drowsymon.acquire.battery import Battery
from drowsymon.acquire.brainflow import BrainFlowSource
from drowsymon.acquire.lsl import load_pylsl
from drowsymon.stream.boards import board_shim, eeg_boards
from drowsymon.stream.options import ReadOptions


@contextmanager
def sending(rate, stamp=lambda t: 0.0):
    """Fp1, O1, a trigger that is 1234567 once a second, and a battery at 12%."""
    pylsl, name, stop = load_pylsl(), uuid.uuid4().hex, threading.Event()
    info = pylsl.StreamInfo(name, "EEG", 4, rate, "double64", name)
    channels = info.desc().append_child("channels")
    for label in ("Fp1", "O1", "TRG", "Battery Level"):
        channels.append_child("channel").append_child_value("name", label)
    outlet, rows = pylsl.StreamOutlet(info), np.arange(60 * RATE)
    values = np.c_[driver(60)[:, [0, 6]], 1234567 * (rows % RATE == 5), np.full(len(rows), 12)]

    def send(start):
        for part in rows.reshape(-1, 10):
            if stop.wait(max(start + part[-1] / RATE - pylsl.local_clock(), 0)):
                return
            outlet.push_chunk(values[part], (start + part / RATE + stamp(part[0] / RATE)).tolist())

    threading.Thread(target=send, args=(pylsl.local_clock(),), daemon=True).start()
    try:
        yield f"lsl:{name}"
    finally:
        stop.set()


def test_a_clock_that_jumps_by_years_makes_no_gap_and_fills_no_disk(tmp_path):
    jumped = []
    with (
        sending(RATE, lambda t: 1.7e9 * len(jumped)) as source,
        monitoring(source, record=tmp_path / "a.bdf") as (_, heard),
    ):
        heard.until(t=lambda t: t > 1)
        jumped.append(True)
        at = heard.until(event="clock_changed")["t"]
        assert heard.until(type="state", t=lambda t: t > at + 1)["t"] < 60
    assert (tmp_path / "a.bdf").stat().st_size < 200_000


def test_a_sender_with_no_declared_rate_gives_its_eeg_its_codes_and_its_battery():
    with sending(0) as source, monitoring(source) as (_, heard):
        first, second = (heard.until(event="marker", label="1234567")["onset"] for _ in range(2))
    assert (
        second - first == pytest.approx(1, abs=0.01)
        and events(heard, "channels")[0]["text"] == "EEG: O1. Eyes: Fp1."
    )
    assert ["12%" in event["text"] for event in events(heard, "battery_low")] == [True]


def test_a_marker_in_another_encoding_or_of_a_megabyte_ends_no_later_one():
    pylsl, name = load_pylsl(), uuid.uuid4().hex
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    with monitoring("sim", markers=name) as (_, heard):
        heard.until(event="markers", text=lambda text: text.startswith("Taking"))
        for raw in ("müde".encode("cp1252"), b"x" * 2**20, b"KSS 5"):
            outlet.push_sample([raw])
        heard.until(label="KSS 5")
    assert [event.get("label") for event in events(heard, "marker", "marker_refused")] == [
        "müde",
        None,
        "KSS 5",
    ]


def test_the_same_stream_command_is_the_same_headset(start, tmp_path):
    name, path = uuid.uuid4().hex, write_edf(tmp_path / "a.edf", driver(60))
    with monitoring(f"lsl:{name}") as (_, heard):
        first = start("stream", path, "--name", name)
        heard.until(t=lambda t: t > 1)
        first.process.kill()
        heard.until(signal="lost")
        start("stream", path, "--name", name)
        heard.until(event="reconnected")


def test_a_battery_is_told_of_at_each_step_down_and_volts_are_no_share():
    battery, volts = Battery(), Battery()
    told = [
        level for level in (0, 80, 16, 15, 14, 16, 10, 9, 4, 90, 12) if battery.add(np.array([level], float))
    ]
    assert told == [15, 10, 4, 12] and not volts.add(np.array([3.7]))


def read_some(source):
    source.open()
    try:
        time.sleep(0.3)
        return np.concatenate([item for item in source.read(25) if isinstance(item, np.ndarray)])
    finally:
        source.close()


def test_units_apply_to_a_board_and_ant_neuro_gives_volts(tmp_path):
    plain, scaled = (
        read_some(BrainFlowSource("synthetic", {}, ReadOptions(units=unit))) for unit in (None, "mV")
    )
    assert scaled.std() / plain.std() == pytest.approx(1000, rel=0.5)  # the board adds noise of its own
    board = eeg_boards()["ant_neuro_ee_411"]
    rows = np.zeros((1000, board.width))
    rows[:, board.eeg], rows[:, board.stamp] = (
        driver(4)[:, :1] / 1e6,
        1.7e9 + np.arange(1000) / board.info.rate,
    )
    np.savetxt(tmp_path / "a.csv", rows, "%.12f", "\t")
    assert open_recording(tmp_path / "a.csv", board=board.name).load()[:, 0] == pytest.approx(
        driver(4)[:, 0], abs=1e-3
    )


@pytest.mark.parametrize("failing", [None, "start_stream", "get_board_data"])
def test_a_board_is_released_on_every_way_out(monkeypatch, failing):
    shim, sessions = board_shim(), []
    prepare = shim.BoardShim.prepare_session

    def fail(*_, **__):
        raise shim.BrainFlowError("failed", 17)

    monkeypatch.setattr(
        shim.BoardShim, "prepare_session", lambda board: (prepare(board), sessions.append(board))
    )
    if failing:
        monkeypatch.setattr(shim.BoardShim, failing, fail)
    with monitoring(BrainFlowSource("synthetic", {}, ReadOptions())) as (_, heard):
        heard.until(type="state", seq=5)
    assert sessions and not any(board.is_prepared() for board in sessions)
    assert (len(sessions) > 1) == bool(failing)  # only a released board can be prepared again
