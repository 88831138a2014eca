import json
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest
from support import ANY_PORT, COMMAND, driver, free_endpoint, free_port, lines, states, write_edf

from drowsymon import Subscriber, open_recording


def test_the_demo_reaches_drowsy_and_then_critical_within_a_minute(start):
    demo = start("demo", "--speed", 8, "--duration", 60, "--publish", ANY_PORT, "--port", 0)
    with urllib.request.urlopen(demo.until("Dashboard:").split()[1]) as page:
        assert b"acknowledge" in page.read()
    demo.until("DROWSY")
    demo.until("CRITICAL")
    assert demo.process.wait() == 0


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run nothing.edf", "No such file"),
        ("run brainflow:cytn", "Did you mean cyton"),
        ("run brainflow:playback_file", "--board"),
        ("run lsl --speed 2", "--speed"),
        ("run sim --speed 0", "--speed"),
        ("run sim --publish 5566", "no endpoint"),
        ("run sim --eeg X9 --publish tcp://127.0.0.1:*", "Choose from: Fp1"),
        ("run sim --model a.edf", "not an ONNX model"),
        ("run sim --record a.edf --publish tcp://127.0.0.1:*", "never overwritten"),
        ("analyze a.edf --detector magic", "md-wavelet"),
        ("analyze a.edf --config none.toml", "Cannot read none.toml"),
        ("analyze a.edf --units furlongs", "--units"),
        ("analyze a.edf --out a.edf", "a.edf"),
        ("info .", "Cannot read"),
        ("report a.edf -o a.edf", ".html"),
        ("evaluate a.edf", "No labelled recording"),
        ("compare a.edf --spans this that", "labelled 'this'"),
        ("alarm --on-change no-such-program", "--on-change"),
        ("bridge mqtt --vehicle a/b", "--vehicle"),
    ],
)
def test_a_mistake_exits_2_with_one_message(cli, tmp_path, arguments, named):
    write_edf(tmp_path / "a.edf", driver(10))
    done = cli(*arguments.split(), status=2)
    assert named in done.stderr.splitlines()[-1] and done.stderr.count("drowsymon: ") == 1


def test_a_port_in_use_is_a_clear_error_and_leaves_no_file(cli, tmp_path):
    port = free_port()
    with socket.create_server(("127.0.0.1", port + 1)):
        done = cli("run", "sim", "--publish", f"tcp://127.0.0.1:{port}", "--record", "a.bdf", status=2)
    assert f"{port + 1}: it is in use" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("source", ["sim", "lsl:nobody", "brainflow:synthetic"])
def test_a_signal_closes_the_monitor_cleanly_within_2_s(start, tmp_path, number, source):
    run = start("run", source, "--jsonl", "--record", "a.bdf", "--publish", ANY_PORT)
    run.until('"seq":6,')
    run.process.send_signal(number)
    assert run.process.wait(2) == 0
    assert lines((tmp_path / "a.jsonl").read_text())[-1]["event"] == "stopped"
    assert source == "lsl:nobody" or open_recording(tmp_path / "a.bdf").duration > 1


def test_a_reader_that_never_reads_the_output_delays_nothing():
    endpoint = free_endpoint()
    command = [*COMMAND, "run", "sim", "--speed", "30", "--jsonl", "--publish", endpoint]
    with Subscriber(endpoint) as subscriber, subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        try:
            while subscriber.receive(30)["t"] < 120:  # several times what a pipe holds
                pass
            run.terminate()
            assert run.wait(5) == 0
        finally:
            run.kill()


def test_analyze_prints_only_json_lines_and_loads_no_socket_or_heavy_library(tmp_path):
    path = write_edf(tmp_path / "a.edf", driver(10))
    heavy = "'zmq', 'pylsl', 'torch', 'scipy', 'matplotlib'"
    code = f"import sys; sys.modules.update(dict.fromkeys([{heavy}])); from drowsymon.cli import main; main()"
    output = subprocess.check_output([sys.executable, "-c", code, "analyze", path, "--jsonl"], text=True)
    assert [m["t"] for m in states(lines(output))] == [n / 4 for n in range(1, 41)]
    assert not any("time" in message for message in lines(output))


def test_analyze_sums_up_episodes_and_options_override_the_configuration(cli, tmp_path):
    (tmp_path / "c.toml").write_text('calibration = 300\neeg = "O2"')
    summary = cli(
        "analyze",
        write_edf(tmp_path / "a.edf", driver(80, alert=30)),
        "--config",
        "c.toml",
        "--calibration",
        20,
    ).stdout
    assert (
        "EEG: O2" in summary
        and "calibrating 24.7%" in summary
        and "critical  Eyes shut for a moment" in summary
    )


def test_info_gives_the_contract_fields(cli, tmp_path):
    found = json.loads(cli("info", write_edf(tmp_path / "a.edf", driver(10)), "--json").stdout)
    assert found["duration"] == 10
    assert found["channels"][5] == {
        "name": "Oz",
        "site": "Oz",
        "rate": 250,
        "std_uv": pytest.approx(driver(10)[:, 5].std(), abs=0.01),
    }


def test_a_slow_replay_still_sends_a_state_twice_a_second(cli):
    started = time.time()
    found = states(
        lines(cli("run", "sim", "--speed", 0.2, "--duration", 0.5, "--jsonl", "--publish", ANY_PORT).stdout)
    )
    assert len(found) >= 5 and found[0]["time"] > started
    # On a busy machine the source may be late at first, which is rightly `no_source`.
    assert {m["signal"] for m in found if m["t"] > 0} == {"good"}


def test_help_groups_the_commands_by_the_four_ways_in_and_drives_options_by_subject(cli):
    ways = [line for line in cli("--help").stdout.splitlines() if line.endswith(":")]
    assert ways == ["Options:", "In a cab:", "For an app:", "For a fleet:", "For a study:"]
    ungrouped = cli("drive", "--help").stdout.partition("Options:")[2].partition("\n\n")[0]
    assert [line.split()[0] for line in ungrouped.splitlines() if line.startswith("  --")] == [
        "--config",
        "--help",
    ]
