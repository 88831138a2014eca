"""What the tools share: servers on free ports, a headset, a browser, and the rows of a benchmark."""

import shutil
import subprocess
import sys
import threading
import uuid
from collections import deque
from contextlib import contextmanager

import psutil

COMMAND = [sys.executable, "-m", "drowsymon"]
ANY_PORT = "tcp://127.0.0.1:*"
_OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


@contextmanager
def serving(*arguments):
    """The process, and the address of its page."""
    command = [*COMMAND, *map(str, arguments), "--port", "0"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with psutil.Popen(command, text=True, **pipes) as process:
        try:
            line = next(line for line in process.stdout if line.startswith(("Dashboard:", "Fleet:")))
            threading.Thread(target=deque, args=(process.stdout, 0), daemon=True).start()
            yield process, line.split()[1]
        finally:
            if process.is_running():
                process.terminate()
            process.wait()


@contextmanager
def lsl_headset(info, samples):
    """Streams the samples as `drowsymon stream` does. Gives the name of that source."""
    from drowsymon.acquire.lsl import load_pylsl
    from drowsymon.acquire.outlet import play
    from drowsymon.acquire.replay import Replay

    name, stop, source = uuid.uuid4().hex, threading.Event(), Replay(info, iter([samples]))
    sender = threading.Thread(target=play, args=(load_pylsl(), source, name, stop))
    sender.start()
    try:
        yield f"lsl:{name}"
    finally:
        stop.set()
        sender.join()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)


def metered(*arguments):
    """The seconds and the peak megabytes of a command."""
    printed = subprocess.check_output([sys.executable, "-c", _METER, *COMMAND, *map(str, arguments)])
    return tuple(map(float, printed.split()))


def load_during(process, work):
    """Percent of a core and resident megabytes of a process with its children, and the result of `work`."""
    family = [process, *process.children(recursive=True)]
    for member in family:
        member.cpu_percent()
    result = work()
    return sum(m.cpu_percent() for m in family), sum(m.memory_info().rss for m in family) / 2**20, result


def row(measure, value, unit):
    print(f"| {measure} | {value:.{0 if value >= 100 else 2}f}{unit} |", flush=True)
