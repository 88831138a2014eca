"""The benchmark's rows for `drive`: its load, the delay to its page, and the summary of a long shift."""

import time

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
    row("**All of `drive` with a page open, share of one core**", cpu, "%", 5)
    row("The same, resident memory of its processes", memory, " MB", 300)
    row(
        "**A state to the driver's page in Chromium, 99th percentile**", np.percentile(delays, 99), " ms", 200
    )


def long_shift(folder):
    """The log is of 8 simulated hours, in which the driver nods off every two minutes."""
    engine, started = Engine(SIM_INFO, Config(calibration=30)), time.time()
    with (folder / "shift.jsonl").open("wb") as log:
        for messages in map(engine.feed, simulate()):
            log.writelines(msgspec.json.encode(m | {"time": started + m["t"]}) + b"\n" for m in messages)
            if messages[-1]["t"] >= 8 * 3600:
                break
    seconds, memory = metered("report", folder / "shift.jsonl", "-o", folder / "shift.html")
    row("**The summary of an 8 h shift**", seconds, " s", 10)
    row("The same, peak memory", memory, " MB", 300)
