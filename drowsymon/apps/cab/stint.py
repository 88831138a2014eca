"""One driver's time at the wheel, as `drive` holds it: their shift, and what outlasts each monitor."""

import math
import time
from contextlib import suppress
from itertools import chain, count
from typing import Any

import msgspec
from msgspec.structs import replace

from drowsymon.alert.carried import Carried
from drowsymon.apps.bridges.backlog import backlog_name
from drowsymon.apps.cab.job import Duty
from drowsymon.apps.home.folder import Home
from drowsymon.apps.home.shift import Shift
from drowsymon.apps.home.summary import ShiftSummary
from drowsymon.config import DriveConfig
from drowsymon.errors import DrowsymonError, is_disk_full
from drowsymon.files.dated import dated
from drowsymon.files.locks import Lock
from drowsymon.files.replace import write_whole

# A warning is carried on by a `drive` that starts this soon after one has died.
_WARNING_SECONDS = 120.0
_SAVE_SECONDS = 10.0
_NAMING_SECONDS = 600.0  # a name that is picked this soon after a guest's fitting is taken for theirs


class Stint:
    def __init__(self, home: Home, drive: DriveConfig, driver: str | None, first: bool) -> None:
        """On a full disk it has no `shift`, and nothing is kept."""
        self._home, self._drive, self.driver, self._first = home, drive, driver, first
        self._claim: Lock | None = None
        self.shift: Shift | None = None
        try:
            home.create()
            self._claim = home.claim(driver) if driver else None
            self.shift = home.begin_shift(driver, drive.clips)
            if drive.broker:
                self.shift.owe_to(backlog_name(drive.prefix, str(drive.vehicle)))
        except (DrowsymonError, OSError) as error:
            if not is_disk_full(error):
                self._release()
                raise
        self.baselines: dict[str, Any] | None = None
        self.fitted_at, self._fitted_as_guest = -math.inf, False
        self.carried, self._heard = self._stored(), time.monotonic()
        self._begun = False  # a monitor has been at work
        self._saved, self._save_due = Carried(), 0.0

    def _stored(self) -> Carried:
        try:
            stored = msgspec.json.decode(self._home.carried(self.driver).read_bytes(), type=Carried)
        except (OSError, msgspec.MsgspecError):
            return Carried()
        absent = max(time.time() - stored.time, 0.0)
        if absent > _WARNING_SECONDS:
            stored = Carried(points=stored.points, tiredness=stored.tiredness)
        return replace(stored, absent=absent, record=None, off_duty=False)

    def follow(self, before: "Stint") -> None:
        """The vehicle's speed stays. A guest who gives their name keeps their fitting and their tiredness."""
        if before.driver is None and time.monotonic() - before.fitted_at < _NAMING_SECONDS:
            self.baselines, self._fitted_as_guest = before.baselines, True
        last, own = before.carried, self.carried
        if before.driver is None and last.tiredness > own.tiredness:
            own = Carried(points=last.points, tiredness=last.tiredness)
        leases = {name: left + own.absent for name, left in last.leases.items() if name == "speed"}
        self.carried = Carried(
            points=own.points, tiredness=own.tiredness, absent=own.absent, moving=last.moving, leases=leases
        )

    def duty(self) -> Duty:
        """For a monitor that starts now."""
        absent = time.monotonic() - self._heard
        carried = replace(self.carried, absent=self.carried.absent + absent, same_shift=self._begun)
        profile = self._home.profile(self.driver) if self.driver and self._claim else None
        if not (shift := self.shift):
            return Duty(self.driver, profile=profile, carried=carried, baselines=self.baselines)
        record = self._next_recording(shift)
        as_guest = self._fitted_as_guest and not self._begun
        return Duty(self.driver, shift.log, profile, shift.clips, record, carried, self.baselines, as_guest)

    def _next_recording(self, shift: Shift) -> str | None:
        """A recording is never overwritten, so each later start of the monitor gets a number."""
        if not self._drive.record:
            return None
        path = dated(self._drive.record)
        if not self._first:
            names = chain([path], (path.with_stem(f"{path.stem}-{n}") for n in count(2)))
            path = next(name for name in names if not (name.exists() or name.with_suffix(".jsonl").exists()))
        self._first = False
        with suppress(DrowsymonError):
            shift.add_recording(path)
        return str(path)

    def hear(self, carried: Carried) -> bool:
        """Returns whether it is time to `save`."""
        self.carried, self._heard, self._begun = carried, time.monotonic(), True
        before = self._saved.warning
        now = carried.warning
        changed = (now and (now.state, now.answered)) != (before and (before.state, before.answered))
        if not (changed or ((now or carried.points) and self._heard >= self._save_due)):
            return False
        self._saved, self._save_due = carried, self._heard + _SAVE_SECONDS
        return True

    def save(self, carried: Carried) -> None:
        """Against a power cut, and for the driver's next shift."""
        with suppress(DrowsymonError):  # the log tells of a disk that fails
            write_whole(self._home.carried(self.driver), msgspec.json.encode(carried), private=True)

    @property
    def unwatched(self) -> float:
        """Seconds since a monitor was last heard, beyond the time that an orderly stop takes."""
        seconds = time.monotonic() - self._heard
        return seconds if seconds > 1.0 else 0.0

    def end(self, unwatched: float) -> ShiftSummary | None:
        """In order, so only the tiredness is left for the next shift; and of a guest, nothing."""
        try:
            if self._begun:
                self._leave_tiredness()
            if self.shift and not self.shift.log.exists():  # the monitor never started
                self.shift.discard()
            elif self.shift:
                return self.shift.end(unwatched)
            return None
        finally:
            self._release()

    def _leave_tiredness(self) -> None:
        last = self.carried
        if self.driver and last.points:
            self.save(Carried(time=last.time, points=last.points, tiredness=last.tiredness))
        else:
            with suppress(OSError):
                self._home.carried(self.driver).unlink()

    def _release(self) -> None:
        if self._claim:
            self._claim.release()
