"""The benchmark's rows for `drive`: its load, the delay to its page, and the summary of a long shift."""

import json
import time
from urllib.request import urlopen

import msgspec
import numpy as np
from programs import ANY_PORT, chromium, load_during, lsl_headset, metered, row, serving

from drowsymon import Config, Engine
from drowsymon.acquire.sim import SIM_INFO, simulate

# Notes how old each state is in the first frame that the browser draws after it.
NOTE_DELAYS = """
window.delays = [];
window.WebSocket = class extends WebSocket {
    constructor(...given) {
        super(...given);
        this.addEventListener("message", ({ data }) => {
            const { type, time } = JSON.parse(data);
            if (type === "state") requestAnimationFrame(() => delays.push(Date.now() - 1000 * time));
        });
    }
};
"""


def whole_drive(folder):
    options = "--driver", "Anna", "--home", folder / "home", "--publish", ANY_PORT, "--calibration", 5
    with (
        lsl_headset(SIM_INFO, next(simulate(1))) as source,
        serving("drive", source, *options) as (process, url),
        chromium() as browser,
    ):
        page = browser.new_page()
        page.add_init_script(NOTE_DELAYS)
        page.goto(url)
        page.wait_for_selector("body[data-state=awake]")
        page.evaluate("delays.length = 0")
        cpu, memory, _ = load_during(process, lambda: page.wait_for_timeout(30_000))
        delays = page.evaluate("delays")
    row("**All of `drive` with a page open, share of one core**", cpu, "%")
    row("The same, resident memory of its processes", memory, " MB")
    row("**A state to the driver's page in Chromium, 99th percentile**", np.percentile(delays, 99), " ms")


def long_shift(folder):
    """The log is of 8 simulated hours, in which the driver nods off every two minutes."""
    engine, started = Engine(SIM_INFO, Config(calibration=30)), time.time()
    with (folder / "shift.jsonl").open("wb") as log:
        for messages in map(engine.feed, simulate()):
            log.writelines(msgspec.json.encode(m | {"time": started + m["t"]}) + b"\n" for m in messages)
            if messages[-1]["t"] >= 8 * 3600:
                break
    seconds, memory = metered("report", folder / "shift.jsonl", "-o", folder / "shift.html")
    row("**The summary of an 8 h shift**", seconds, " s")
    row("The same, peak memory", memory, " MB")


def long_drive(folder):
    """The simulated driver nods off every two minutes, with a clip each time."""
    options = "--home", folder / "long", "--publish", ANY_PORT, "--calibration", 30, "--speed", 100
    with serving("drive", "sim", *options) as (process, url):

        def memory_after(hours):
            while (json.load(urlopen(f"{url}api/v1/state")).get("t") or 0) < 3600 * hours:
                time.sleep(0.5)
            return load_during(process, lambda: None)[1]

        short, long = memory_after(0.25), memory_after(2.5)
    row("**Memory of `drive` after 2.5 h of signal, over that after 15 minutes**", long / short, "")
