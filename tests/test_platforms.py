"""What differs on Windows and macOS, as far as a faked platform can show it."""

import os
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
import zmq
from support import COMMAND, RATE, driver, monitoring, write_edf

from drowsymon import DrowsymonError, StreamInfo, Subscriber
from drowsymon.acquire import isolated
from drowsymon.apps.alarm import hook, keys
from drowsymon.apps.server.server import Server
from drowsymon.protocol.security import generate_keys


def fake(monkeypatch, module, platform, **modules):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform))
    for name, members in modules.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**members))


def test_the_down_arrow_is_one_key_and_not_the_p_that_pauses(monkeypatch):
    typed = [b"\xe0", b"P"]
    fake(monkeypatch, keys, "win32", msvcrt={"kbhit": lambda: bool(typed), "getch": lambda: typed.pop(0)})
    with keys.key_presses() as pressed:
        assert [pressed(), pressed()] == [b"\xe0P", b""]


def test_a_quoted_windows_path_loses_its_quotes_and_keeps_its_backslashes(monkeypatch):
    fake(monkeypatch, hook, "win32")
    assert hook.split_command(r""" "C:\My Tools\buzz.exe" D:\Ann's#1 """) == [
        r"C:\My Tools\buzz.exe",
        r"D:\Ann's#1",
    ]


def test_a_drivers_process_does_not_block_on_its_input_on_windows(monkeypatch):
    peeks = iter([None])

    def peek(_):
        if next(peeks, True):
            raise BrokenPipeError

    fake(monkeypatch, isolated, "win32", msvcrt={"get_osfhandle": int}, _winapi={"PeekNamedPipe": peek})
    monkeypatch.setattr(isolated, "os", None)
    isolated.wait_for_parent_to_end()
    assert not list(peeks)


def test_macos_ending_a_driver_is_put_down_to_bluetooth(monkeypatch):
    fake(monkeypatch, isolated, "darwin")
    assert "Bluetooth" in isolated.crash_advice(-signal.SIGABRT) and "Bluetooth" not in isolated.crash_advice(
        1
    )


def test_a_missing_ipc_transport_is_named(monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda _: False)
    with pytest.raises(DrowsymonError, match="no ipc://"):
        Subscriber("ipc://here")


def test_curve_works_without_an_event_loop(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq.asyncio", None)
    (public, secret), (_, own) = generate_keys(tmp_path / "monitor"), generate_keys(tmp_path / "in" / "app")
    with (
        monitoring("sim", key=str(secret), allow=str(tmp_path / "in")) as (monitor, _),
        Subscriber(monitor.endpoint, key=own, server_key=public) as client,
    ):
        assert client.receive(30)


def test_on_windows_the_pages_do_not_ask_to_share_their_port(monkeypatch):
    asked = []
    monkeypatch.setattr(socket, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(socket.socket, "setsockopt", lambda _, *option: asked.append(option[1]))
    assert Server("test", "127.0.0.1", 0).port and socket.SO_REUSEADDR not in asked


def test_redirected_output_is_utf_8(tmp_path):
    path = write_edf(tmp_path / "a.edf", driver(2)[:, :1], StreamInfo(("O1",), RATE), [(1, 0, "眠い")])
    printed = subprocess.check_output(
        [*COMMAND, "info", path], env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "眠い" in printed.decode()
