"""Measures every figure of docs/performance.md in one run, and prints each beside its target.

    pip install '.[bench]' && python tools/benchmark.py

It takes about three minutes, and needs an otherwise idle machine. The signal is the simulator's.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime
from itertools import islice
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import msgspec
import numpy as np
import psutil

from drowsymon import Config, Engine, Monitor, StreamInfo, Subscriber
from drowsymon.acquire.lsl import load_pylsl
from drowsymon.acquire.outlet import open_outlet
from drowsymon.acquire.sim import SIM_INFO, simulate
from drowsymon.dsp.spectrum import Welch, band_matrix
from drowsymon.files.edf_writer import EdfWriter, Grid
from drowsymon.stream.boards import board_shim

COMMAND = [sys.executable, "-m", "drowsymon"]
ANY_PORT = "tcp://127.0.0.1:*"
SIGNAL = np.concatenate(list(islice(simulate(), 4)))
LISTENER = """
import json, sys, time
from drowsymon import Subscriber
subscriber, seen = Subscriber(sys.argv[1], ["state", "event"]), {}
print(flush=True)
while (message := subscriber.receive(5)) and message.get("event") != "stopped":
    if message["type"] == "state":
        seen.setdefault(message["t"], time.monotonic())
print(json.dumps(seen))
"""
# A child's peak memory starts from its parent's, so a small process stands in between.
METER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


def row(measure, value, unit, target=None, higher=False):
    met = "" if target is None else "yes" if (value >= target if higher else value <= target) else "**no**"
    goal = "" if target is None else f"{'≥' if higher else '≤'} {target:g}{unit}"
    print(f"| {measure} | {value:.{0 if value >= 100 else 2}f}{unit} | {goal} | {met} |", flush=True)


def microseconds(calls, rounds=12, each=100):
    """Interleaved, so that a change in the machine's speed hits all alike."""
    times = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.perf_counter()
            for _ in range(each):
                call()
            times[name].append((time.perf_counter() - start) / each * 1e6)
    return {name: float(np.median(values)) for name, values in times.items()}


def single_calls():
    import yasa
    from brainflow import data_filter, ml_model
    from scipy.signal import welch

    data_filter.files = ml_model.files = board_shim().files
    restfulness = ml_model.MLModel(ml_model.BrainFlowModelParams(ml_model.BrainFlowMetrics.RESTFULNESS, 0))
    restfulness.prepare()
    window, spectrum, bands = np.ascontiguousarray(SIGNAL[:500].T), Welch(250, 500), band_matrix()
    padded = np.ascontiguousarray(SIGNAL[:512].T)  # the shortest that BrainFlow takes
    engine, encoder = Engine(SIM_INFO, Config(calibration=30)), msgspec.json.Encoder()
    engine.feed(SIGNAL[:10_000])
    ticks = iter(np.split(SIGNAL[10_000:], np.ceil(np.arange(1, 1300) * 62.5).astype(int)))
    times = microseconds({
        "A whole tick": lambda: [encoder.encode(message) for message in engine.feed(next(ticks))],
        "Our band powers": lambda: spectrum.density(window) @ bands,
        "`scipy.signal.welch`": lambda: welch(window, 250, nperseg=250),
        "BrainFlow band powers and restfulness": lambda: restfulness.predict(
            data_filter.DataFilter.get_avg_band_powers(padded, list(range(8)), 250, False)[0]
        ),
        "`yasa.bandpower`": lambda: yasa.bandpower(window, 250, win_sec=1),
    })  # fmt: skip
    for name, value in times.items():
        row(f"{name}, 8 channels at 250 Hz", value, " µs")
    row("A whole tick over `yasa.bandpower`", times["A whole tick"] / times["`yasa.bandpower`"], "", 0.5)
    row(
        "Our band powers over `scipy.signal.welch`",
        times["Our band powers"] / times["`scipy.signal.welch`"],
        "",
        0.2,
    )


class TickSource:
    """Hands over exactly one tick at a time, and notes when."""

    live = True

    def __init__(self):
        self.position, self.handed = 0, {}

    def open(self):
        return SIM_INFO

    def read(self, wanted):
        time.sleep(0.04)
        self.position += wanted
        self.handed[self.position // 62.5 / 4] = time.monotonic()
        return [SIGNAL[self.position - wanted : self.position]]

    def close(self):
        pass


def latency():
    source = TickSource()
    monitor = Monitor(source, Config(publish=ANY_PORT, calibration=30))
    with subprocess.Popen(
        [sys.executable, "-c", LISTENER, monitor.endpoint], stdout=subprocess.PIPE
    ) as listener:
        listener.stdout.readline()
        monitor.run(150)
        seen = json.loads(listener.stdout.read())
    delays = [1000 * (at - source.handed[float(t)]) for t, at in seen.items() if float(t) in source.handed]
    row("Last sample to `state` in another process, median", np.median(delays), " ms", 2)
    row("The same, 99th percentile", np.percentile(delays, 99), " ms", 10)


def live_load(info, samples, packet, seconds=20):
    """Percent of a core and resident megabytes of `run lsl`, once it has calibrated."""
    name, stop = f"benchmark-{os.getpid()}-{packet}", threading.Event()
    outlet = open_outlet(load_pylsl(), name, info)

    def send():
        start = time.monotonic()
        for first in range(0, len(samples) - packet, packet):
            if stop.wait(start + (first + packet) / info.rate - time.monotonic()):
                return
            outlet.push_chunk(samples[first : first + packet])

    arguments = ["run", f"lsl:{name}", "--calibration", "5", "--publish", ANY_PORT]
    sender = threading.Thread(target=send)
    with psutil.Popen(
        [*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        with Subscriber(run.stderr.readline().split()[2].rstrip(",")) as subscriber:
            sender.start()
            next(message for message in subscriber if message.get("event") == "calibrated")
            run.cpu_percent()
            end, messages = time.monotonic() + seconds, []
            while time.monotonic() < end:
                messages.append(subscriber.receive())
            load = run.cpu_percent(), run.memory_info().rss / 2**20
        run.terminate()
    stop.set()
    sender.join()
    states = [message for message in messages if message["type"] == "state"]
    kept_up = states[-1]["t"] - states[0]["t"] > seconds - 1 and all(
        m.get("cause") != "fell_behind" for m in messages
    )
    return load if kept_up else (np.inf, load[1])


def live():
    cpu, memory = live_load(SIM_INFO, SIGNAL, packet=10)
    row("`run lsl`, 8 channels at 250 Hz, share of one core", cpu, "%", 2)
    row("The same, resident memory", memory, " MB", 200)
    names = (*SIM_INFO.channels, *(f"CP{n}" for n in range(1, 57)))
    dense = np.tile(SIGNAL[np.arange(40 * 2048) * 250 // 2048], 8) + np.random.default_rng(0).normal(
        0, 2, (40 * 2048, 64)
    )
    row(
        "`run lsl`, 64 channels at 2048 Hz, share of one core",
        live_load(StreamInfo(names, 2048), dense, 64)[0],
        "%",
        25,
    )


def metered(*arguments):
    return tuple(
        map(float, subprocess.check_output([sys.executable, "-c", METER, *COMMAND, *arguments]).split())
    )


def offline(folder):
    results = {}
    for name, column, hours in (("Oz", 5, 2), ("Oz", 5, 20), ("Fp1", 0, 20)):
        path = folder / f"{name}-{hours}.edf"
        with path.open("wb", buffering=0) as file:
            writer = EdfWriter(
                file, StreamInfo((name,), 250), Grid.fitting(SIGNAL[:1, :1], False), datetime.now()
            )
            writer.add(np.resize(SIGNAL[:, column], hours * 3600 * 250)[:, None])
        results[name, hours] = metered("analyze", str(path))
    (short, short_mb), (long, long_mb) = results["Oz", 2], results["Oz", 20]
    row(
        "`analyze`, 20 h of one EEG channel, start-up included",
        20 * 3600 / long,
        " x real time",
        2000,
        higher=True,
    )
    row(
        "The same on a forehead channel, with blinks",
        20 * 3600 / results["Fp1", 20][0],
        " x real time",
        2000,
        higher=True,
    )
    row("Time for 20 h over time for 2 h", long / short, "", 11)
    row("Memory for 20 h over memory for 2 h", long_mb / short_mb, "", 1.1)


def start_up():
    row("`drowsymon --help`", np.median([metered("--help")[0] for _ in range(5)]), " s", 0.3)
    start = time.perf_counter()
    arguments = ["run", "sim", "--jsonl", "--duration", "1", "--publish", ANY_PORT]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        next(
            message for message in map(json.loads, run.stdout) if message["type"] == "state" and message["t"]
        )
        row("Start to the first tick's `state`", time.perf_counter() - start, " s", 2)


if __name__ == "__main__":
    print("| Measure | Measured | Target | Met |\n| --- | --- | --- | --- |")
    chosen = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "calls": single_calls,
            "latency": latency,
            "live": live,
            "offline": lambda: offline(Path(scratch)),
            "start": start_up,
        }
        for title, part in parts.items():
            if title in chosen or not chosen:
                part()
