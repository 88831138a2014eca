import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for library in ("OPENBLAS", "OMP"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# Nothing may land in the user's own folders.
_OWN = tempfile.TemporaryDirectory(prefix="drowsymon-tests-")
os.environ |= {f"XDG_{kind}_HOME": _OWN.name for kind in ("DATA", "CONFIG", "STATE")}
os.environ["DROWSYMON_LOG"] = str(Path(_OWN.name) / "errors.log")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of some hundred commands compiles the package anew

from support import COMMAND, ROOT, Running, need  # noqa: E402

from drowsymon.acquire.lsl import LOOPBACK_CONFIG  # noqa: E402

# Without this file liblsl would multicast, whatever the user's own configuration says.
assert LOOPBACK_CONFIG.is_file()
os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Real recordings, which are not part of the repository."""
    folder = Path(os.environ.get("DROWSYMON_DATA", ROOT.parent / "shared" / "data"))
    need(folder.is_dir(), "no real recordings; name their folder in DROWSYMON_DATA")
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts `drowsymon ARGUMENTS`, or another program, and ends it with the test."""
    started = []

    def launch(*arguments, program=COMMAND, **options):
        started.append(Running([*program, *map(str, arguments)], **{"cwd": tmp_path, **options}))
        return started[-1]

    yield launch
    for running in started:
        running.process.kill()
        running.process.wait()


@pytest.fixture
def mute(tmp_path):
    """An environment with no audio device, so that a test run makes no noise."""
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}


@pytest.fixture
def cli(tmp_path):
    def run(*arguments, status=0):
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=tmp_path, timeout=900
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
