"""Runs a source in a child process, so that a native driver that crashes or hangs takes nothing with it.

The child ends when its standard input closes. So it can take its time to disconnect after the monitor has
gone, and it never outlives a monitor that was killed.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from drowsymon.acquire.source import READ_SECONDS, Source, SourceError
from drowsymon.errors import DrowsymonError
from drowsymon.stream import Item, StreamInfo

_OPEN_SECONDS = 45.0  # a Bluetooth scan is slow
_CLOSE_SECONDS = 6.0  # a Muse needs about 4 to disconnect
_SEND_SECONDS = 0.012


class Isolated:
    live = True

    def __init__(self, make: Callable[[], Source]) -> None:
        """`make` is pickled, and called in the child."""
        self._make = make
        self._child: subprocess.Popen[bytes] | None = None

    def open(self) -> StreamInfo:
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the monitor
        )
        assert child.stdin
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(child, self._answers), name="driver", daemon=True).start()
        with suppress(OSError):  # it has died, which the listener tells
            pickle.dump(self._make, child.stdin)
            child.stdin.flush()
        info: StreamInfo | None = self._answer(_OPEN_SECONDS)
        if info is None:
            raise SourceError("The board's driver does not respond. Switch the board off and on.")
        return info

    def _answer(self, timeout: float) -> Any:
        try:
            answer = self._answers.get(timeout=max(timeout, 0))
        except queue.Empty:
            return None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def read(self, wanted: int) -> list[Item]:
        items: list[Item] = []
        deadline = time.monotonic() + READ_SECONDS
        while answer := self._answer(deadline - time.monotonic() if wanted > 0 else 0):
            items += answer
            wanted -= sum(len(item) for item in answer if hasattr(item, "shape"))
        return items

    def close(self) -> None:
        child, self._child = self._child, None
        if child and child.stdin:
            with suppress(OSError):
                child.stdin.close()
            try:
                child.wait(_CLOSE_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def _listen(child: "subprocess.Popen[bytes]", answers: "queue.SimpleQueue[Any]") -> None:
    assert child.stdout
    with child.stdout, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(child.stdout))
    answers.put(SourceError(crash_advice(child.wait())))


def crash_advice(status: int) -> str:
    if sys.platform == "darwin" and status == -signal.SIGABRT:
        return (
            "macOS has ended the board's driver, as it does when the terminal may not use Bluetooth. "
            "Allow that in System Settings, under Privacy & Security."
        )
    return f"The board's driver has crashed (status {status}). Starting it again."


def _serve(make: Callable[[], Source], answers: IO[bytes], stop: threading.Event) -> None:
    def send(answer: object) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    source = None
    try:
        source = make()
        send(info := source.open())
        while not stop.is_set():
            if items := source.read(max(round(_SEND_SECONDS * info.rate), 1)):
                send(items)
    except Exception as error:
        if not isinstance(error, SourceError | DrowsymonError):
            error = SourceError(f"The board's driver failed: {error!r}.")
            error.add_note(traceback.format_exc())
        with suppress(OSError):
            send(error)
    if source:
        source.close()


def wait_for_parent_to_end() -> None:
    if sys.platform == "win32":  # there, a thread that is blocked on stdin can hold up the loading of a DLL
        import _winapi
        import msvcrt

        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
                time.sleep(0.1)
    else:
        os.read(0, 1)


def _main() -> None:
    answers, stop = os.fdopen(os.dup(1), "wb"), threading.Event()
    os.dup2(2, 1)  # native code prints
    signal.signal(
        signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start()
    )  # to release the board

    def end_with_parent() -> None:
        wait_for_parent_to_end()
        stop.set()
        time.sleep(_CLOSE_SECONDS)
        os._exit(1)

    try:
        make = pickle.load(sys.stdin.buffer)
        threading.Thread(target=end_with_parent, daemon=True).start()
        _serve(make, answers, stop)
    finally:
        os._exit(0)  # the drivers' own threads can abort an orderly exit


if __name__ == "__main__":
    _main()
