"""BrainFlow's real Cyton and Daisy drivers, against a board on a pseudo-terminal."""

import os
import select
import signal
import threading
import time

import numpy as np
import psutil
import pytest
from support import ANY_PORT, RATE, driver, events, free_endpoint, lines, seen, states

from drowsymon import open_recording

pty, tty = pytest.importorskip("pty"), pytest.importorskip("tty")
COUNTS_A_MICROVOLT = (2**23 - 1) * 24 / 4.5e6


class Board(threading.Thread):
    """Speaks OpenBCI's serial protocol. To a Daisy's driver, every other packet is the second half."""

    def __init__(self, samples, lost=()):
        super().__init__(daemon=True)
        self._counts = np.nan_to_num(samples * COUNTS_A_MICROVOLT).astype(">i4")
        self._lost = lost
        self._own, self._other = pty.openpty()
        tty.setraw(self._other)
        os.set_blocking(self._own, False)
        self.port, self.powered, self.done = os.ttyname(self._other), True, False
        self._began, self._number, self._row = None, 0, 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.done = True
        self.join()
        os.close(self._own)
        os.close(self._other)

    def _write(self, data):
        if select.select([], [self._own], [], 0)[1]:
            os.write(self._own, data)

    def _obey(self, letter):
        if not self.powered:
            self._write(b"Failure: Communications timeout$$$")
        elif letter in "vd":
            self._began = None
            self._write(b"OpenBCI V3$$$")
        elif letter in "bs":
            self._began, self._number = time.monotonic() if letter == "b" else None, 0

    def run(self):
        while not self.done:
            if select.select([self._own], [], [], 0.01)[0]:
                for letter in os.read(self._own, 64).decode(errors="ignore"):
                    self._obey(letter)
            self._began = self._began if self.powered else None
            while self._began and self._number < (time.monotonic() - self._began) * RATE:
                row = self._counts[self._row % len(self._counts)] * (self._number > 0)
                data = np.frombuffer(row.astype(">i4").tobytes(), np.uint8).reshape(8, 4)[:, 1:].tobytes()
                if self._row not in self._lost:
                    self._write(bytes([0xA0, self._number % 256]) + data + bytes(6) + b"\xc0")
                self._number, self._row = self._number + 1, self._row + 1


def messages_of(run):
    return lines("".join(line for line in run.output if line.startswith("{") and line.endswith("\n")))


@pytest.mark.parametrize("name", ["cyton", "cyton_daisy"])
def test_a_real_closure_reaches_the_alarm_through_lost_packets_and_a_power_cut(
    data, start, mute, tmp_path, name
):
    samples, endpoint = open_recording(data / "eyes-alternating" / "person1-run2.csv").load(), free_endpoint()
    alarm = start("alarm", "--connect", endpoint, env=mute)
    with Board(samples, lost={300, 301, 700, 701, 702, 703}) as board:
        options = "--serial-port", board.port, "--publish", endpoint, "--record", "a.edf", "--jsonl"
        run = start("run", f"brainflow:{name}", *options)
        alarm.until("CRITICAL")
        board.powered = False
        run.until('"cause":"stalled"')
        time.sleep(4)
        board.powered = True
        run.until("The source is back")
        run.until('"signal":"good"')
        run.process.terminate()
        assert run.process.wait(5) == 0
    messages = messages_of(run)
    gaps = [(gap["cause"], gap["duration"]) for gap in events(messages, "gap")]
    assert gaps[:2] == [("lost_packets", 0.008), ("lost_packets", 0.016)] and "source_lost" in dict(gaps)
    assert seen(messages, 0.1, 8, "signal") == {"good"} and not events(messages, "recording_clipped")
    assert {m["state"] for m in states(messages, 9.5) if m["signal"] == "lost"} == {"critical"}


def test_a_driver_that_crashes_or_hangs_takes_nothing_with_it(start):
    with Board(driver(60)) as board:
        run = start("run", "brainflow:cyton", "--serial-port", board.port, "--publish", ANY_PORT, "--jsonl")
        run.until('"t":1.0')
        (child,) = psutil.Process(run.process.pid).children()
        child.send_signal(signal.SIGABRT)
        run.until("driver has crashed")
        run.until("The source is back")
        (child,) = psutil.Process(run.process.pid).children()
        child.suspend()
        try:
            run.until('"cause":"stalled"')
            run.process.terminate()
            assert run.process.wait(5) == 0
        finally:
            child.kill()


def test_a_port_that_is_not_there_is_named(start, tmp_path):
    run = start("run", "brainflow:cyton", "--serial-port", tmp_path / "tty", "--publish", ANY_PORT, "--jsonl")
    run.until("tty does not exist")
