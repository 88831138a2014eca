"""The benchmark's rows for `fleet`, with a real Mosquitto and the page open in Chromium."""

import time
from collections import deque

import msgspec
import numpy as np
from programs import chromium, load_during, row, serving

from drowsymon import Engine
from drowsymon.acquire.sim import SIM_INFO, simulate
from drowsymon.apps.bridges.broker import BrokerLink
from drowsymon.apps.fleet.simulation import local_broker

SECONDS, CRITICALS_A_SECOND, CRITICAL_SECONDS = 20, 10, 3
NOTE_CRITICALS = """() => {
    window.shown = {};
    new MutationObserver(() => {
        for (const row of document.querySelectorAll("#rows tr.critical")) {
            shown[row.cells[0].textContent] ??= Date.now() / 1000;
        }
    }).observe(document.getElementById("rows"), { subtree: true, childList: true, attributes: true });
}"""


def send_states(client, vehicles, seconds, criticals):
    """Each vehicle's, once a second. Returns when each of those that turned critical did so."""
    state = next(m for m in reversed(Engine(SIM_INFO).feed(next(simulate()))) if m["type"] == "state")
    awake = state | {"driver": "A driver", "time": time.time()}
    critical = awake | {"state": "critical", "reasons": ["eyes_shut"], "warning": 1}
    payloads, turned, start = [msgspec.json.encode(m) for m in (awake, critical)], {}, time.monotonic()
    chosen = deque(np.random.default_rng(0).permutation(vehicles))
    for sent in range(seconds * vehicles):
        if (wait := start + sent / vehicles - time.monotonic()) > 0.005:
            time.sleep(wait)
        name = f"v{sent % vehicles}"
        if len(turned) < criticals * (sent / vehicles):
            turned[new := f"v{chosen.pop()}"] = time.time()
            client.publish(f"drowsymon/{new}/state", payloads[1], retain=True)
        warned = time.time() - turned.get(name, 0) < CRITICAL_SECONDS
        client.publish(f"drowsymon/{name}/state", payloads[warned], retain=True)
        if not sent % 20:
            client.loop(0)
    client.loop(0.1)
    if (rate := seconds * vehicles / (time.monotonic() - start)) < 0.95 * vehicles:
        raise SystemExit(f"This machine could send only {rate:.0f} states a second.")
    return turned


def fleet_of(vehicles, folder):
    with (
        local_broker() as broker,
        serving("fleet", "--broker", f"127.0.0.1:{broker.port}", "--database", folder / f"{vehicles}.db") as (
            fleet,
            url,
        ),
        chromium() as browser,
    ):
        page, client = browser.new_page(), BrokerLink(broker, lambda _: None, lambda: None).client
        page.goto(url)
        page.evaluate(NOTE_CRITICALS)
        client.connect(broker.host, broker.port)
        send_states(client, vehicles, 3, 0)
        cpu, memory, turned = load_during(
            fleet, lambda: send_states(client, vehicles, SECONDS, CRITICALS_A_SECOND)
        )
        page.wait_for_timeout(2000)
        shown = page.evaluate("shown")
    delays = [shown.get(name, np.inf) - at for name, at in turned.items()]
    return cpu, memory, np.percentile(delays, 99, method="higher")


def fleets(folder):
    for vehicles in (1000, 10_000):
        cpu, memory, delay = fleet_of(vehicles, folder)
        row(f"**`fleet`, {vehicles:,} vehicles at 1 Hz, share of one core**", cpu, "%")
        row("The same, resident memory", memory, " MB")
        row("The same, a `critical` to the page, 99th percentile", delay, " s")


def risk():
    with serving("fleet", "--simulate", 1000) as (_, url), chromium() as browser:
        page = browser.new_page()
        while not page.goto(f"{url}risk?days=30") or "30,000" not in page.inner_text("main"):
            time.sleep(1)  # its past is still being written
        start = time.perf_counter()
        page.reload()
        row("**The risk page of 1,000 vehicles over 30 days**", time.perf_counter() - start, " s")
