"""No command destroys what is not its own, and no single failure takes the rest with it."""

import os
import subprocess
import sys
from datetime import datetime

import psutil
import pytest
from support import COMMAND, Led, driver, eventually, free_endpoint, monitoring, write_edf

from drowsymon.files.dated import dated


@pytest.mark.parametrize(
    ("command", "theirs"),
    [
        ("analyze a.edf --out .", "summary.csv"),
        ("analyze a.edf b.edf --out .", "b/markers.csv"),
        ("validate results -o anna.html", "anna.json"),
        ("report a.edf", "drive.html"),
        ("compare a.edf b.edf --out .", "bands.csv"),
        ("clean a.edf new.edf --method sd-reject", "new.png"),
    ],
)
def test_a_file_that_was_not_named_is_replaced_only_if_it_is_an_earlier_result(
    cli, tmp_path, command, theirs
):
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"{name}.edf", driver(12, seed=seed), annotations=[(5, 0, "KSS 3")])
    if "results" in command:
        cli("analyze", "a.edf", "--out", "results")
    (path := tmp_path / theirs).parent.mkdir(exist_ok=True)
    path.write_text("precious")
    assert (
        theirs in cli(*command.split(), status=2).stderr.replace(os.sep, "/")
        and path.read_text() == "precious"
    )
    path.unlink()
    for _ in range(2):
        cli(*command.split())
        (tmp_path / "new.edf").unlink(missing_ok=True)


def workers_of(running):
    children = psutil.Process(running.process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_a_killed_worker_costs_one_file_and_an_interrupted_run_keeps_the_earlier_results(start, tmp_path):
    for name in "abc":
        write_edf(tmp_path / f"{name}.edf", driver(30))
    command = "analyze", "a.edf", "b.edf", "c.edf", "--out", "results"
    running = start(*command)
    eventually(lambda: workers_of(running))[0].kill()
    running.until("1 of 3 could not be analysed")
    assert running.process.wait() == 1 and "was killed" in "".join(running.output)
    before = {path: path.read_bytes() for path in (tmp_path / "results").rglob("*.*")}
    assert len([path for path in before if path.name == "states.csv"]) == 2
    running = start(*command, "--calibration", 5)
    for process in (*eventually(lambda: workers_of(running)), running.process)[::-1]:
        process.kill()
    assert {path: path.read_bytes() for path in before} == before


def test_doctor_goes_on_after_any_error_and_keeps_its_traceback(start, tmp_path, mute):
    (tmp_path / "pylsl.py").write_text("raise ValueError('odd')")
    doctor = start(
        "doctor",
        "--port",
        0,
        "--publish",
        free_endpoint(),
        env=mute | {"DROWSYMON_LOG": str(tmp_path / "log")},
    )
    doctor.until("PROBLEM  LSL: ValueError('odd')")
    doctor.until("Dashboard")
    assert doctor.process.wait() == 1 and "pylsl.py" in (tmp_path / "log").read_text()


def test_a_source_that_raises_leaves_its_traceback_once(caplog):
    class Broken(Led):
        def read(self, wanted):
            raise KeyError("odd")

    with monitoring(Broken(None, 0)) as (_, heard):
        heard.until(type="state", seq=4)
    assert caplog.text.count("Traceback") == 1 and "in read" in caplog.text


def test_a_dated_name_makes_its_folder_and_leaves_an_existing_one_alone(tmp_path):
    (folder := tmp_path / "100%d %Y").mkdir()
    year = datetime.now().year
    assert (
        dated(folder / "%Y" / "a-%Y.bdf") == folder / str(year) / f"a-{year}.bdf"
        and (folder / str(year)).is_dir()
    )
    assert dated(folder / "50%d.bdf") == folder / "50%d.bdf"


def test_two_monitors_to_connect_to_are_refused(cli):
    assert (
        "twice" in cli("alarm", "--connect", free_endpoint(), "--connect", free_endpoint(), status=2).stderr
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_a_stopped_terminal_does_not_silence_the_alarm(start, tmp_path, mute):
    import pty

    (tmp_path / "note.py").write_text("import os; open('seen', 'a').write(os.environ['DROWSYMON_STATE'])")
    endpoint, (keyboard, terminal) = free_endpoint(), pty.openpty()
    os.write(keyboard, b"\x13")  # Ctrl-S
    command = [*COMMAND, "alarm", "--connect", endpoint, "--on-change", f"{sys.executable} note.py"]
    with subprocess.Popen(
        command, stdin=terminal, stdout=terminal, stderr=terminal, cwd=tmp_path, env=mute
    ) as alarm:
        try:
            with monitoring(Led(driver(87, 30), until=70), publish=endpoint):
                eventually(
                    lambda: (tmp_path / "seen").exists() and "critical" in (tmp_path / "seen").read_text()
                )
            alarm.terminate()
            assert alarm.wait(20) == 0
        finally:
            alarm.kill()
