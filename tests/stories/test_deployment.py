import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import soak
from support import ANY_PORT, ROOT, free_endpoint, monitoring, need


@pytest.mark.parametrize("unit", ["drive", "monitor", "alarm", "dashboard"])
def test_systemd_accepts_the_units_and_rates_them_hardened(tmp_path, unit):
    need(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    for source in (ROOT / "deploy").glob("*.service"):  # it checks that the program exists
        (tmp_path / source.name).write_text(
            source.read_text().replace("/opt/drowsymon/bin/drowsymon", sys.executable)
        )
    path = tmp_path / f"drowsymon-{unit}.service"
    verified = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert verified.returncode == 0 and "drowsymon-" not in verified.stderr
    subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=25", path],
        check=True,
        capture_output=True,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux only")
@pytest.mark.parametrize(
    "command",
    [("run", "sim", "--publish", ANY_PORT), ("alarm", "--connect", free_endpoint)],
    ids=["run", "alarm"],
)
def test_the_watchdog_is_fed_while_the_work_goes_on(start, command):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = str(Path(folder) / "notify")
        systemd.bind(address)
        systemd.settimeout(30)
        running = start(
            *(part() if callable(part) else part for part in command),
            env=os.environ | {"NOTIFY_SOCKET": address},
        )
        assert [systemd.recv(100) for _ in range(2)] == [b"READY=1\nWATCHDOG=1"] * 2
        running.process.send_signal(signal.SIGTERM)
        assert running.process.wait(5) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux only")
def test_the_watchdog_starves_when_the_engine_hangs(monkeypatch):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        monkeypatch.setenv("NOTIFY_SOCKET", str(Path(folder) / "notify"))
        systemd.bind(os.environ["NOTIFY_SOCKET"])
        with monitoring("sim", on_message=lambda m: m["type"] == "state" and m["t"] == 0.5 and time.sleep(4)):
            systemd.settimeout(30)
            systemd.recv(100)
            systemd.settimeout(2.5)
            with pytest.raises(TimeoutError):
                systemd.recv(100)


def test_a_short_soak_has_no_hole_and_no_unannounced_fault(tmp_path):
    result = soak.soak(hours=0.5, speed=150, seed=1, folder=tmp_path)
    assert (result["hours"], result["holes"], result["unannounced"]) == (0.5, 0, []) and result["faults"] > 8
