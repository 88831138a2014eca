import json
import math
import os
import select
import shutil
import subprocess
import threading
import uuid
from contextlib import ExitStack
from itertools import repeat, takewhile

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from support import RATE, driver, eventually, free_endpoint, monitoring, need

from drowsymon import Subscriber
from drowsymon.acquire.lsl import load_pylsl
from drowsymon.acquire.replay import Replay
from drowsymon.acquire.sim import SIM_INFO, simulate
from drowsymon.apps.bridges.backlog import Backlog
from drowsymon.apps.bridges.broker import Broker
from drowsymon.apps.bridges.mqtt import MqttBridge


def test_the_lsl_bridge_marks_changes_and_streams_the_score(start):
    pylsl, name, endpoint = load_pylsl(), uuid.uuid4().hex, free_endpoint()
    start("bridge", "lsl", "--name", name, "--connect", endpoint)
    markers, scores = (
        pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-{kind}", timeout=30)[0])
        for kind in ("state", "score")
    )
    scores.open_stream(30)
    assert scores.info().nominal_srate() == 0  # a replay at 15 times the speed sends 60 a second

    def until(wanted):
        return list(iter(lambda: markers.pull_sample(30)[0][0], wanted))

    until("fault")
    with monitoring("sim", speed=15, publish=endpoint):
        assert until("critical")[-2:] == ["awake", "drowsy"]
    until("fault")
    values = [value for (value,) in scores.pull_chunk(0.5, 5000)[0]]
    assert (
        min(v for v in values if v >= 0) < 0.2
        and max(v for v in values if v >= 0) > 0.5
        and math.isnan(values[-1])
    )


class Office(dict):
    """The newest message on each topic, as a fleet's office sees them."""

    def __init__(self, port, ca_file=None):
        self.retained, self.changed = set(), set()
        self.client = Client(CallbackAPIVersion.VERSION2)
        if ca_file:
            self.client.tls_set(ca_file)
            self.client.username_pw_set("car", "sesame")
        self.client.on_connect = lambda client, *_: client.subscribe("drowsymon/#")
        self.client.on_message = self.take
        self.client.connect("127.0.0.1", port)

    def take(self, _client, _data, message):
        self[message.topic] = json.loads(message.payload)
        self.retained |= {message.topic} if message.retain else set()
        if self[message.topic].get("event") == "state_change":
            self.changed.add(message.topic.split("/")[1])

    def states(self):
        self.client.loop(0.01)
        while self.client.socket() and self.client.loop_read() == 0 and self.waiting():
            pass
        return {topic.split("/")[1]: message for topic, message in self.items() if topic.endswith("/state")}

    def waiting(self):
        return select.select([self.client.socket()], [], [], 0)[0]


def test_fifty_vehicles_survive_a_broker_restart(broker, tmp_path):
    running, stop, bridges, runs = broker(), threading.Event(), [], {}
    tiring = threading.Event()

    def story():
        yield from takewhile(lambda _: not tiring.is_set(), np.split(driver(400), 400))
        yield driver(87, alert=30)[50 * RATE :]
        yield from repeat(driver(87, alert=30)[-20 * RATE :])

    with ExitStack() as stack:
        # Two monitors serve all the bridges: fifty engines would not keep up in one process.
        sleepy, alert = (
            stack.enter_context(monitoring(Replay(SIM_INFO, own, 2))) for own in (story(), simulate(0, 400))
        )
        for number in range(50):
            monitor, runs[f"car{number}"] = alert if number % 5 else sleepy
            bridge = MqttBridge(
                Broker(port=broker.port), f"car{number}", Backlog(tmp_path / str(number)), lambda text: None
            )
            bridges.append(
                threading.Thread(
                    target=bridge.run, args=(stack.enter_context(Subscriber(monitor.endpoint)), stop)
                )
            )
            bridges[-1].start()
        stack.callback(lambda: [stop.set(), *(bridge.join() for bridge in bridges)])

        def all_there(office):
            return {car: m.get("run") for car, m in office.states().items()} == {
                car: h[0]["run"] for car, h in runs.items() if h
            }

        before = Office(broker.port)
        eventually(lambda: all_there(before) and len(before.states()) == 50)
        running.process.kill()
        running.process.wait()
        broker()
        after = Office(broker.port)
        eventually(lambda: all_there(after))
        tiring.set()
        tired = {f"car{number}" for number in range(0, 50, 5)}
        eventually(lambda: {car for car, m in after.states().items() if m["state"] == "critical"} == tired)
        eventually(lambda: after.states() and after.changed >= tired)
    late = Office(broker.port)
    eventually(lambda: len(late.states()) == 50)
    assert len(late.retained) == 50 and {tuple(m["reasons"]) for m in late.states().values()} == {
        ("bridge_offline",)
    }


def test_tls_a_password_a_silent_monitor_and_the_last_will(broker, start, tmp_path):
    need(shutil.which("openssl"), "openssl is not installed")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -subj /CN=broker"
    request += " -addext subjectAltName=IP:127.0.0.1"
    for command in (request, "mosquitto_passwd -c -b passwords car sesame"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    broker(f"certfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\npassword_file {tmp_path}/passwords")
    endpoint, office = free_endpoint(), Office(broker.port, str(tmp_path / "ca.pem"))

    def bridge(vehicle, password, *trust):
        options = (
            "--vehicle",
            vehicle,
            "--port",
            broker.port,
            "--username",
            "car",
            "--connect",
            endpoint,
            *trust,
        )
        return start("bridge", "mqtt", *options, env=os.environ | {"DROWSYMON_MQTT_PASSWORD": password})

    def reasons():
        return office.states().get("car", {}).get("reasons")

    bridge("guess", "wrong", "--ca-file", "ca.pem").until("refused")
    bridge("wary", "sesame", "--tls").until("not trusted")
    good = bridge("car", "sesame", "--ca-file", "ca.pem")
    with monitoring("sim", publish=endpoint):
        eventually(lambda: reasons() == [])
    eventually(lambda: reasons() == ["monitor_silent"])
    good.process.kill()
    eventually(lambda: reasons() == ["bridge_offline"])
    assert set(office.states()) == {"car"}
