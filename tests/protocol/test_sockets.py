import json
import socket
import tempfile
import time
from pathlib import Path

import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from support import events, eventually, free_endpoint, monitoring

from drowsymon import Config, DrowsymonError, Monitor, Subscriber
from drowsymon.apps.bridges.backlog import Backlog
from drowsymon.apps.bridges.broker import Broker
from drowsymon.apps.bridges.mqtt import MqttBridge
from drowsymon.apps.pages.dashboard import PageOptions
from drowsymon.protocol.security import generate_keys, is_local


def raw(kind, endpoint, topic=None):
    client = zmq.Context.instance().socket(kind)
    client.linger, client.rcvtimeo = 0, 20_000
    client.connect(endpoint)
    if topic is not None:
        client.subscribe(topic)
    return client


@pytest.fixture(scope="module")
def running():
    with monitoring("sim", speed=4) as monitor_and_heard:
        yield monitor_and_heard


def test_a_message_is_a_topic_and_strict_json(running):
    with raw(zmq.SUB, running[0].endpoint, "") as client:
        received = [client.recv_multipart() for _ in range(30)]
    for topic, body in received:
        message = json.loads(body, parse_constant=pytest.fail)
        assert message["type"] == topic.decode() != "waveform" and message["v"] == 1
        assert message["time"] == pytest.approx(time.time(), abs=30)


def test_waveforms_are_made_only_while_someone_asks(running):
    with Subscriber(running[0].endpoint, ["waveform"]) as client:
        assert len(client.receive(20)["eeg"]) == 25
    time.sleep(1)
    with raw(zmq.SUB, running[0].endpoint, "") as client:
        assert b"waveform" not in {client.recv_multipart()[0] for _ in range(10)}


@settings(max_examples=200)
@given(
    st.lists(
        st.binary(max_size=40)
        | st.sampled_from([b"[" * 1000, b'{"command":1}', b'{"command":"quit"}', b"x" * 5000]),
        min_size=1,
        max_size=3,
    )
)
def test_malformed_requests_are_refused_and_the_monitor_goes_on(running, frames):
    with raw(zmq.REQ, running[0].control_endpoint) as client:
        client.send_multipart(frames)
        assert client.recv_json()["ok"] is False
        client.send_json({"command": "ping"})
        assert client.recv_json() == {"ok": True}


def test_an_oversized_request_or_plain_http_is_dropped_unheard(running):
    monitor, heard = running
    body = b'{"command":"acknowledge"}'
    with raw(zmq.REQ, monitor.control_endpoint) as client:
        client.send(body + b" " * 2_000_000)
        assert not client.poll(500)
    with socket.create_connection(("127.0.0.1", int(monitor.control_endpoint.rpartition(":")[2]))) as browser:
        # In ZeroMQ's oldest framing, "P" announces 80 bytes of identity, and frames may follow.
        browser.sendall(b"POST /".ljust(81, b"a") + b"\x01\x01" + bytes([len(body) + 1, 0]) + body)
        time.sleep(0.5)
    heard.position = len(heard)
    heard.until(type="state")
    assert not events(heard, "acknowledged")


def test_a_subscriber_that_never_reads_harms_nobody():
    with (
        monitoring("sim", speed=600) as (monitor, _),
        raw(zmq.SUB, monitor.endpoint, ""),
        Subscriber(monitor.endpoint, "state") as quick,
    ):
        numbers = [quick.receive(20)["seq"] for _ in range(16_000)]
    assert numbers == list(range(numbers[0], numbers[0] + 16_000))


def test_a_restarted_monitor_is_picked_up_and_silence_is_reported_meanwhile():
    endpoint, runs = free_endpoint(), []
    with Subscriber(endpoint, "state") as subscriber:
        messages = iter(subscriber)
        for _ in range(2):
            with monitoring("sim", publish=endpoint):
                runs.append(next(m["run"] for m in messages if "run" in m))
                assert subscriber.recalibrate()
            next(m for m in messages if m.get("event") == "monitor_silent")
            assert 2 <= subscriber.silence < 3 and not subscriber.acknowledge()
    assert runs[0] != runs[1]


def test_garbage_is_no_sign_of_life():
    endpoint = free_endpoint()
    with zmq.Context.instance().socket(zmq.XPUB) as impostor, Subscriber(endpoint, "state") as subscriber:
        impostor.bind(endpoint)
        impostor.recv()
        for frames in (
            [b"state"],
            [b"state", b"{"],
            [b"state", b"[]"],
            [b"state", b'{"type":"state","state":"awake"}'],
        ):
            impostor.send_multipart(frames)
        assert subscriber.receive(0.5) is None and subscriber.silence >= 0.5


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "eth0", "192.0.2.1", "127.0.0.1.example"])
def test_only_loopback_counts_as_local(host):
    assert not is_local(f"tcp://{host}:5566") and is_local("tcp://127.0.0.2:5566") and is_local("ipc://here")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Monitor("sim", Config(publish="tcp://0.0.0.0:5566")),
        lambda: Monitor("sim", Config(control="tcp://0.0.0.0:5567")),
        lambda: PageOptions("0.0.0.0").server(),
        lambda: MqttBridge(Broker("broker.invalid"), "car", Backlog(Path("unused")), print),
    ],
)
def test_other_addresses_are_refused_before_any_socket_opens(attempt):
    with pytest.raises(DrowsymonError, match="--insecure"):
        attempt()


def test_curve_admits_only_the_listed_clients(tmp_path):
    (server, server_secret), (_, friend), (_, stranger) = (
        generate_keys(tmp_path / n) for n in ("monitor", "allowed/friend", "stranger")
    )
    with pytest.raises(DrowsymonError, match="allow-list"):
        Monitor("sim", Config(key=str(server_secret)))
    with monitoring("sim", key=str(server_secret), allow=str(tmp_path / "allowed")) as (monitor, heard):
        for keys, admitted in (
            ({}, False),
            ({"key": stranger, "server_key": server}, False),
            ({"key": friend, "server_key": server}, True),
        ):
            with Subscriber(monitor.endpoint, control=monitor.control_endpoint, **keys) as client:
                assert (client.receive(20 if admitted else 1) is not None, client.acknowledge()) == (
                    admitted,
                    admitted,
                )
    assert len(events(heard, "acknowledged")) == 1


def test_keygen_keeps_the_secret_private_and_overwrites_nothing(cli, tmp_path):
    cli("keygen", "car")
    assert (tmp_path / "car.key_secret").stat().st_mode & 0o077 == 0 and "secret-key" not in (
        tmp_path / "car.key"
    ).read_text()
    assert "never overwritten" in cli("keygen", "car", status=2).stderr


def test_a_slow_reader_gets_the_present_and_its_late_answer_silences_no_new_warning():
    endpoint = free_endpoint()
    with monitoring("sim", speed=30, publish=endpoint) as (_, heard), Subscriber(endpoint) as slow:
        first = next(m for m in slow if m["type"] == "state" and m["state"] == "critical")
        later = heard.until(type="state", state="critical", warning=lambda n: n and n > first["warning"])
        assert not slow.acknowledge() and slow.silence < 2 and not events(heard, "acknowledged")
        backlog = list(iter(lambda: slow.receive(0), None))
        assert all(m["t"] >= later["t"] - 30 * 2.5 for m in backlog if m["type"] == "state")
        assert "critical" in [m["previous"] for m in events(backlog, "state_change")]
        eventually(lambda: [*iter(lambda: slow.receive(0), None)] and slow.acknowledge())
        heard.until(event="acknowledged")


def test_a_reader_that_comes_back_after_the_monitor_has_died_is_told_no_old_state():
    endpoint = free_endpoint()
    with Subscriber(endpoint, "state") as slow:
        with monitoring("sim", speed=20, publish=endpoint) as (_, heard):
            assert slow.receive(20)
            heard.until(state="awake")
        time.sleep(2.5)
        assert next(iter(slow))["event"] == "monitor_silent"


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs Unix sockets")
def test_an_ipc_endpoint_replaces_a_dead_socket_but_no_file_and_no_live_monitor():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "a"
        config = Config(publish=f"ipc://{path}")
        path.write_text("mine")
        with pytest.raises(DrowsymonError, match="a file of that name exists"):
            Monitor("sim", config)
        assert path.read_text() == "mine"
        path.unlink()
        with socket.socket(socket.AF_UNIX) as dead:
            dead.bind(str(path))
        with Monitor("sim", config), pytest.raises(DrowsymonError, match="another monitor"):
            Monitor("sim", config)
