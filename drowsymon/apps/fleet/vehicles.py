"""What is known of each vehicle just now, and which of them the dispatcher should see first."""

import heapq
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from drowsymon.apps.fleet.reports import StateReport
from drowsymon.protocol.messages import WARNINGS, Message

SILENT_SECONDS = 5.0  # a cab reports once a second
MOST_VEHICLES = 50_000
_CONFLICT_SECONDS = 15.0
_REMEMBERED_RUNS = 4
# The worst first. A driver is `tired` who is awake, with a tiredness of 2 or 3.
_ORDER = (
    "unresponsive", "critical", "conflict", "drowsy", "tired", "silent", "no_signal", "paused", "calibrating",
    "awake",
)  # fmt: skip
_RANK = {name: rank for rank, name in enumerate(_ORDER)}


def _condition_of(report: StateReport) -> str:
    if report.unresponsive:
        return "unresponsive"
    if report.signal == "lost":
        return report.state if report.state in WARNINGS else "no_signal"
    return "paused" if report.paused else report.state


@dataclass(slots=True)
class Vehicle:
    name: str
    driver: str | None = None
    report: StateReport | None = None
    heard: float = -math.inf  # when its monitor was, on the monotonic clock
    gone: str = ""  # what the bridge or the broker has said of it since
    runs: dict[str, tuple[float, StateReport]] = field(default_factory=dict)
    conflict_until: float = -math.inf

    def add(self, report: StateReport, now: float, retained: bool) -> None:
        """A retained state may be of any age, so it is no sign of life."""
        if report.run or report.driver:
            self.driver = report.driver
        if not report.run:
            self.gone = report.reasons[0] if report.reasons else "unknown"
        elif retained:
            self.report = self.report or report
        else:
            # A monitor that starts again gets a new run. Only with two cabs does an earlier run come back.
            if self.runs.pop(report.run, None) and self.report and self.report.run != report.run:
                self.conflict_until = now + _CONFLICT_SECONDS
            self.report, self.heard, self.gone = report, now, ""
            # Replaced whole, since the page's thread may be reading it.
            self.runs = dict([*self.runs.items(), (report.run, (now, report))][-_REMEMBERED_RUNS:])

    def condition(self, now: float, connected: bool) -> str:
        if connected and now < self.conflict_until:
            recent = (r for heard, r in list(self.runs.values()) if now - heard < SILENT_SECONDS)
            return min(("conflict", *map(_condition_of, recent)), key=_RANK.__getitem__)
        if not (connected and self.report) or self.gone or now - self.heard > SILENT_SECONDS:
            return "silent"
        return _condition_of(self.report)

    def rank(self, condition: str) -> tuple[int, int]:
        if not (report := self.report):
            return _RANK[condition], 0
        if condition == "silent":  # a warning does not become harmless by falling silent
            return _RANK[report.state if report.state in WARNINGS else condition], 0
        tiredness = report.tiredness or 0
        return min(_RANK[condition], _RANK["tired" if tiredness >= 2 else "awake"]), -tiredness

    def row(self, now: float, condition: str) -> Message:
        last = self.report
        fresh = None if condition == "silent" else last
        return {
            "vehicle": self.name,
            "driver": self.driver,
            "condition": condition,
            "conflict": now < self.conflict_until,
            "gone": self.gone,
            "last_warning": last.state if last and not fresh and last.state in WARNINGS else None,
            "reasons": fresh.reasons if fresh else [],
            "acknowledged": bool(fresh and fresh.acknowledged),
            "tiredness": fresh.tiredness if fresh else None,
            "signal": fresh.signal if fresh else None,
            "age": round(max(now - self.heard, 0), 1) if self.heard > -math.inf else None,
        }


class Vehicles(dict[str, Vehicle]):
    def named(self, name: str) -> Vehicle | None:
        """None if there are too many."""
        if name not in self and len(self) < MOST_VEHICLES:
            self[name] = Vehicle(name)
        return self.get(name)

    def view(self, now: float, connected: bool, calling: Collection[str], search: str, most: int) -> Message:
        """The worst that match, and how many of all are in each condition. Those `calling` come first."""
        counts, ranked, search = Counter[str](), [], search.casefold()
        for name, vehicle in list(self.items()):
            condition = vehicle.condition(now, connected)
            counts[condition] += 1
            if not search or search in name.casefold() or search in (vehicle.driver or "").casefold():
                ranked.append((name not in calling, *vehicle.rank(condition), name, condition))
        rows = [self[name].row(now, condition) for *_, name, condition in heapq.nsmallest(most, ranked)]
        return {"rows": rows, "matching": len(ranked), "counts": {c: counts[c] for c in _ORDER if counts[c]}}
