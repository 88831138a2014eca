"""One `drive`: begins and ends its shifts, and tells the driver of every part that had to start again."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, count
from typing import Any

from drowsymon.apps.cab.job import Demo, Job
from drowsymon.apps.cab.supervisor import Supervisor
from drowsymon.apps.home.folder import Home
from drowsymon.apps.home.shift import Shift
from drowsymon.apps.home.upkeep import hold_to_limit, write_missing_summaries
from drowsymon.apps.terminal import Background
from drowsymon.config import Config, DriveConfig
from drowsymon.errors import DrowsymonError, explained
from drowsymon.files.dated import dated
from drowsymon.files.locks import Lock
from drowsymon.protocol.messages import Message
from drowsymon.protocol.watchdog import Watchdog

_UPKEEP_SECONDS = 30.0
_CALLED = {
    "monitor": "The monitor",
    "alarm": "The alarm",
    "pages": "The page",
    "bridge": "The link to the fleet",
}


class Cab:
    def __init__(self, config: Config, drive: DriveConfig, demo: Demo | None = None) -> None:
        if not drive.source:
            raise DrowsymonError("Name a source, such as sim or lsl: after `drive`, or in the configuration.")
        if drive.driver and config.profile:
            raise DrowsymonError("A driver has a profile of their own. Give --driver or --profile, not both.")
        if drive.broker and not drive.vehicle:
            raise DrowsymonError(
                "--broker needs --vehicle, the name under which the dispatcher sees this cab."
            )
        self._home = home = Home(drive.home)
        self._config, self._drive, self._demo = config, drive.updated(home=str(home.path)), demo
        self._driver = home.spelling(drive.driver) if drive.driver is not None else None
        home.create()
        self._claim: Lock | None = home.claim(self._driver) if self._driver else None
        self._shift = home.begin_shift(self._driver)
        self._supervisor, self._terminal = Supervisor(), Background()
        self._say = self._terminal.note
        self._chores = ThreadPoolExecutor(1)  # a long summary must not hold up a restart
        self._at_work: set[str] = set()  # parts that have been ready once
        self._problems: dict[str, str] = {}  # why a part that was at work cannot start again
        self._home_fits = True

    def run(self, stop: threading.Event) -> None:
        try:
            self._supervisor.start("monitor", self._job)
            self._chores.submit(write_missing_summaries, self._home, self._say)
            self._supervise(stop)
        finally:
            self._supervisor.stop("monitor", "alarm")
            time.sleep(0.1)  # the pages show why the monitor has stopped
            self._supervisor.close()
            self._chores.submit(self._end_shift, self._shift, self._claim)
            self._chores.shutdown()
            self._terminal.close()

    def _supervise(self, stop: threading.Event) -> None:
        watchdog, upkeep_due, told_full = Watchdog(), 0.0, False
        while not stop.is_set():
            watchdog.progress()
            if "monitor" in self._at_work and time.monotonic() >= upkeep_due:
                upkeep_due = time.monotonic() + _UPKEEP_SECONDS
                self._chores.submit(self._hold_to_limit)
            if (full := not self._home_fits) and not told_full:
                self._tell("home_full", "The home folder is over its limit, with nothing left to delete.")
            told_full = full
            if not (news := self._supervisor.poll(0.1)):
                continue
            # A service manager signals the whole group at once, and a part may say so before we hear it.
            if news[:2] == ("monitor", "ended") or stop.wait(0.2 * (news[1] in ("terminated", "died"))):
                return
            self._hear(*news)

    def _hold_to_limit(self) -> None:
        self._home_fits = hold_to_limit(self._home, self._drive.home_limit)

    def _job(self) -> Job:
        profile = str(self._home.profile(self._driver)) if self._driver else None
        record = _unused(self._drive.record) if self._drive.record and self._at_work else None
        drive = self._drive.updated(clips=self._drive.clips or str(self._shift.clips), record=record)
        return Job(self._config.updated(profile=profile), drive, self._shift.log, self._status(), self._demo)

    def _status(self) -> Message:
        return {
            "driver": self._driver,
            "drivers": self._home.drivers(),
            "ask_driver": not (self._driver or self._demo or self._config.profile),
            "shift": self._shift.name,
            "folder": self._shift.folder,
        }

    def _send_status(self, notice: str | None = None) -> None:
        for name in ("pages", "bridge"):
            self._supervisor.send(name, "status", self._status() | {"notice": notice, "time": time.time()})

    def _tell(self, event: str, text: str) -> None:
        """The monitor prints and logs it. The pages may miss a new one's first words, so they are told."""
        self._supervisor.send("monitor", "tell", (event, text))
        self._send_status(text)

    def _hear(self, name: str, kind: str, content: Any) -> None:
        if kind == "ready":
            self._ready(name, content)
        elif kind == "driver":
            self._supervisor.send("pages", "answer", self._change_driver(content))
        elif kind == "terminated":
            self._supervisor.stop(name)
            self._supervisor.start(name, self._job)
            self._tell("restarted", f"{_CALLED[name]} was stopped, and has been started again.")
        elif kind == "refused" or name not in self._at_work:  # a mistake, which no second start would cure
            raise DrowsymonError(f"{_CALLED[name]} {content} as it started." if kind == "died" else content)
        elif kind == "failed" and content != self._problems.get(name):
            self._problems[name] = content
            self._say(f"{_CALLED[name]} cannot start: {content}")
            self._send_status(f"{_CALLED[name]} cannot start: {content}")
        elif kind == "died" and name not in self._problems:
            self._say(f"{_CALLED[name]} {content}.")
            self._tell("restarted", f"{_CALLED[name]} stopped, and has been started again.")

    def _ready(self, name: str, content: Any) -> None:
        """A port that the system chose is kept from now on, so that clients find a new process there."""
        first = name not in self._at_work
        self._at_work.add(name)
        self._problems.pop(name, None)
        if name == "pages":
            self._drive = self._drive.updated(port=content)
        elif name == "monitor" and first:
            self._config = self._config.updated(publish=content[0], control=content[1])
            self._say(f"Publishing on {content[0]}, control on {content[1]}.")
            for client in ("alarm", "pages", *(["bridge"] if self._drive.broker else [])):
                self._supervisor.start(client, self._job)

    def _change_driver(self, name: str) -> str | None:
        """Returns why not, or None."""
        try:
            if (driver := self._home.spelling(name)) == self._driver:
                return None
            claim = self._home.claim(driver)
            shift = self._home.begin_shift(driver)
        except (DrowsymonError, OSError) as error:
            return explained(error)
        self._supervisor.stop("monitor")
        self._chores.submit(self._end_shift, self._shift, self._claim)
        self._driver, self._claim, self._shift = driver, claim, shift
        self._send_status()
        self._supervisor.start("monitor", self._job)
        self._say(f"{driver} is driving now.")
        return None

    def _end_shift(self, shift: Shift, claim: Lock | None) -> None:
        try:
            if not shift.log.exists():  # the monitor never started
                shift.discard()
            elif shift.end() and not self._demo:
                self._say(f"The shift's summary: {shift.page}")
        except (DrowsymonError, OSError) as error:
            self._say(f"The shift has no summary yet: {explained(error)}")
        finally:
            if claim:
                claim.release()


def _unused(record: str) -> str:
    """A recording is never overwritten, so each later start of the monitor gets a number."""
    path = dated(record)
    names = chain([path], (path.with_stem(f"{path.stem}-{n}") for n in count(2)))
    return str(next(name for name in names if not (name.exists() or name.with_suffix(".jsonl").exists())))
