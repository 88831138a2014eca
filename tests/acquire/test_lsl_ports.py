"""Who can reach an LSL outlet, tried between two network namespaces of the test's own."""

import os
import shutil
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import psutil
import pytest
from support import COMMAND, eventually

from drowsymon import DrowsymonError
from drowsymon.acquire.lsl import load_pylsl
from drowsymon.acquire.lsl_ports import check_can_confine
from drowsymon.acquire.outlet import open_outlet
from drowsymon.acquire.sim import SIM_INFO

HOME, GUEST = "192.0.2.1", "192.0.2.2"  # addresses for documentation, which exist only in the namespaces
KNOCK = "import socket, sys; socket.create_connection((sys.argv[1], int(sys.argv[2])), 2)"


@pytest.fixture
def namespaces():
    """For each of two that a cable joins, the words that run a program in it."""
    ip = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    one, other = (f"drowsymon-{uuid.uuid4().hex[:8]}" for _ in range(2))
    steps = [
        f"netns add {one}",
        f"netns add {other}",
        f"-n {one} link add name near type veth peer name far netns {other}",
    ]
    for name, device, address in ((one, "near", HOME), (other, "far", GUEST)):
        steps += [f"-n {name} address add {address}/24 dev {device}"]
        steps += [f"-n {name} link set {link} up" for link in (device, "lo")]
    try:
        if not ip or any(
            subprocess.run([ip, *step.split()], capture_output=True).returncode for step in steps
        ):
            pytest.skip("this machine allows no network namespaces")
        yield [[ip, "netns", "exec", name] for name in (one, other)]
    finally:
        for name in (one, other) if ip else ():
            subprocess.run([ip, "netns", "delete", name], capture_output=True)


def listening(pid):
    rows = [line.split() for line in Path(f"/proc/{pid}/net/tcp").read_text().splitlines()[1:]]
    return [int(row[1].split(":")[1], 16) for row in rows if row[3] == "0A"]


@pytest.mark.parametrize(
    "command", [("stream", "sim"), ("bridge", "lsl"), ("stream", "sim", "--lsl-network")]
)
def test_another_host_reaches_an_outlet_only_if_that_was_asked_for(namespaces, start, command):
    home, guest = namespaces
    running = start(*command, program=[*home, *COMMAND])
    running.until("ing ")
    ports = eventually(lambda: listening(running.process.pid))

    def reaches(where, address):
        knocks = ([*where, sys.executable, "-c", KNOCK, address, str(port)] for port in ports)
        return [subprocess.run(knock, capture_output=True).returncode == 0 for knock in knocks]

    assert all(reaches(home, "127.0.0.1"))
    assert reaches(guest, HOME) == ["--lsl-network" in command] * len(ports)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's socket options")
def test_each_port_of_an_outlet_is_bound_to_loopback():
    before = {connection.fd for connection in psutil.Process().net_connections()}
    outlet = open_outlet(load_pylsl(), uuid.uuid4().hex, SIM_INFO)
    devices = set()
    for descriptor in {connection.fd for connection in psutil.Process().net_connections()} - before:
        with socket.socket(fileno=os.dup(descriptor)) as port:
            devices.add(port.getsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16))
    assert devices == {b"lo\0"} and not outlet.have_consumers()


def test_where_ports_cannot_be_confined_it_starts_only_with_the_option(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    check_can_confine(network=True)
    with pytest.raises(DrowsymonError, match="--lsl-network"):
        check_can_confine(network=False)
