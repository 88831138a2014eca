"""The dispatcher's end of the broker: hears the cabs, confirms what it has stored, and sends prompts."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessage

from drowsymon.apps.bridges.broker import Broker, BrokerLink
from drowsymon.apps.bridges.records import AnswerReport, WarningReport
from drowsymon.apps.fleet.calls import Calls
from drowsymon.apps.fleet.prompts import Prompts
from drowsymon.apps.fleet.reports import (
    TOPICS,
    EventReport,
    RecordsReport,
    StateReport,
    decoded,
    decoded_record,
)
from drowsymon.apps.fleet.store import Store
from drowsymon.apps.fleet.vehicles import Vehicle, Vehicles
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import WARNINGS, Message
from drowsymon.protocol.wording import PROMPTS

_SAVE_SECONDS, _PRUNE_SECONDS = 120.0, 3600.0


class Office:
    """A `simulation` confirms nothing, so that a real cab keeps its records for the real office."""

    def __init__(
        self,
        broker: Broker,
        store: Store,
        say: Callable[[str], None],
        keep_days: float | None = None,
        simulation: bool = False,
    ) -> None:
        self.store, self._prefix, self._vehicles = store, broker.prefix, Vehicles()
        self._keep_days, self._simulation = keep_days, simulation
        self._link = BrokerLink(broker, say, self._subscribe)
        self._link.client.on_message = self._receive
        self.start, self.stop = self._link.start, self._link.stop
        self.calls, self._prompts = Calls(store), Prompts(store)
        self._dropped, self._listening_since, self._prune_due = 0, math.inf, 0.0
        self._restore()

    def _restore(self) -> None:
        for call in self.calls.listed():
            self._vehicles[call["vehicle"]] = Vehicle(call["vehicle"], call["driver"])
        for row in self.store.read("SELECT * FROM vehicles"):
            vehicle = Vehicle(
                row["vehicle"], row["driver"], gone=row["gone"] or "unknown", ended=bool(row["ended"])
            )
            if row["report"] and row["time"]:
                vehicle.report = msgspec.json.decode(row["report"], type=StateReport)
                vehicle.heard = time.monotonic() - max(time.time() - row["time"], 0)
            self._vehicles[vehicle.name] = vehicle

    def _save(self, vehicle: Vehicle, now: float) -> None:
        last = vehicle.report
        state = last and (last.run, last.state, last.signal, last.acknowledged, last.moving, last.off_duty)
        gist = state, vehicle.driver, vehicle.gone, vehicle.ended, max(vehicle.heard, 0) // _SAVE_SECONDS
        if gist == vehicle.saved or self.store.writer.swamped:
            return
        vehicle.saved, heard = (
            gist,
            time.time() - (now - vehicle.heard) if vehicle.heard > -math.inf else None,
        )
        report = last and msgspec.json.encode(msgspec.structs.replace(last, driver=None))
        row = vehicle.name, heard, vehicle.driver, report, vehicle.gone, vehicle.ended
        # A cab that is gone names nobody, and must not bring back a name that was erased.
        update = "gone = ?5, ended = ?6" + ("" if vehicle.gone else ", time = ?2, driver = ?3, report = ?4")
        insert = "INSERT INTO vehicles VALUES (?1, ?2, ?3, ?4, ?5, ?6)"
        self.store.write(f"{insert} ON CONFLICT (vehicle) DO UPDATE SET {update}", row)

    def _subscribe(self) -> None:
        self._listening_since = time.monotonic()
        # A late state is a wrong one, and records are sent again until they are confirmed.
        levels = [(f"{self._prefix}/+/{name}", int(name in ("event", "warnings"))) for name in TOPICS]
        self._link.client.subscribe(levels)

    def _receive(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        name, _, topic = message.topic.removeprefix(f"{self._prefix}/").partition("/")
        report = decoded(name, topic, message.payload)
        if not message.payload or (report and report.simulated and not self._simulation):
            return
        if not report or (vehicle := self._vehicles.named(name)) is None:
            self._dropped += 1
        elif isinstance(report, StateReport):
            self._state(vehicle, report, message.retain)
        elif isinstance(report, EventReport):
            self._event(vehicle, report)
        elif isinstance(report, RecordsReport):
            self._records(vehicle, report)
        elif not report.forwarded:
            for warning in report.warnings:
                self._warning(vehicle, warning)

    def _state(self, vehicle: Vehicle, state: StateReport, retained: bool) -> None:
        vehicle.add(state, now := time.monotonic(), retained)
        self._save(vehicle, now)
        if state.unresponsive:
            key = vehicle.name, state.shift or state.run, state.warning or 0
            self.calls.add(*key, "unresponsive", state.time, vehicle.driver)
        if state.prompt:
            self._prompts.follow(vehicle.name, state)

    def _event(self, vehicle: Vehicle, event: EventReport) -> None:
        if event.event == "prompt_ended" and event.id:
            self._prompts.end(vehicle.name, event.id, event.answer, event.time)
        elif event.event == "state_change" and (event.state == "drowsy" or event.state == "critical"):
            if event.state == "critical" and not (vehicle.report and vehicle.report.paused):
                vehicle.critical_at = time.monotonic()  # its state may have been dropped on the way
            # The record that follows has the rest. Only the cab knows who drove when an old event comes.
            if event.previous not in WARNINGS:
                driver = vehicle.driver if vehicle.report and vehicle.report.run == event.run else None
                warning = WarningReport(event.run, event.t, event.time, event.state, event.reasons, driver)
                self.store.add_warning(vehicle.name, warning)

    def _records(self, vehicle: Vehicle, report: RecordsReport) -> None:
        stored = []
        for name, content in report.records.items():
            if not (record := decoded_record(content)):
                self._dropped += 1
                continue
            if isinstance(record, WarningReport):
                self._call_for(vehicle, record)
            if self.store.writer.swamped:  # the cab keeps it
                continue
            stored.append(name)
            if isinstance(record, WarningReport):
                self.store.add_warning(vehicle.name, record)
            elif isinstance(record, AnswerReport):
                self._prompts.end(vehicle.name, record.id, record.answer, record.time)
            else:
                self.store.add_shift(vehicle.name, record)
        if stored and not self._simulation:
            self.store.writer.then(lambda: self._send(vehicle.name, "receipt", {"stored": stored}, qos=0))

    def _warning(self, vehicle: Vehicle, warning: WarningReport) -> None:
        self._call_for(vehicle, warning)
        self.store.add_warning(vehicle.name, warning)

    def _call_for(self, vehicle: Vehicle, warning: WarningReport) -> None:
        if warning.unresponsive and warning.warning:
            key = vehicle.name, warning.shift or warning.run, warning.warning
            self.calls.add(*key, "unresponsive", warning.unresponsive_time or warning.time, warning.driver)

    def _send(self, vehicle: str, topic: str, message: Message, qos: int) -> None:
        with suppress(ValueError):  # a name that is no topic
            self._link.client.publish(f"{self._prefix}/{vehicle}/{topic}", msgspec.json.encode(message), qos)

    def keep_watch(self) -> None:
        """Call it about once a second: it raises the calls of cabs that have fallen silent."""
        now = time.monotonic()
        for vehicle in list(self._vehicles.values()) if self._link.connected else ():
            if (kind := vehicle.loss(now, self._listening_since)) and (last := vehicle.report):
                whose = (
                    (last.shift or last.run, last.warning or 0)
                    if kind == "lost_critical"
                    else (last.run, last.seq)
                )
                self.calls.add(vehicle.name, *whose, kind, last.time, vehicle.driver)
        if self._keep_days and now >= self._prune_due:
            self._prune_due = now + _PRUNE_SECONDS
            self.store.forget_before(time.time() - 86400 * self._keep_days)

    def prompt(self, name: str, prompt: str) -> None:
        if prompt not in PROMPTS:
            raise DrowsymonError(f"A prompt is one of {', '.join(PROMPTS)}.")
        vehicle, now = self._vehicles.get(name), time.monotonic()
        if not vehicle or vehicle.condition(now, self._link.connected) in ("silent", "ended"):
            raise DrowsymonError(
                "That vehicle cannot be heard, so a prompt would not reach it. Call the driver."
            )
        if now < vehicle.conflict_until:
            raise DrowsymonError(
                "Two cabs use this name, so a prompt could reach the wrong driver. Call them."
            )
        self._send(name, "prompt", self._prompts.add(name, vehicle.driver, prompt), qos=1)

    def view(self, search: str = "", most: int = 100) -> Message:
        """All that the page shows."""
        calls, connected = self.calls.listed(), self._link.connected
        calling = {call["vehicle"] for call in calls if not call["closed"]}
        view = self._vehicles.view(time.monotonic(), connected, calling, search, most)
        for row in view["rows"]:
            row["prompt"] = self._prompts.listed(row["vehicle"], row["driver"])
        return view | {
            "calls": calls[:most],
            "untaken": sum(not call["owner"] for call in calls),
            "connected": connected,
            "broker": self._link.status,
            "dropped": self._dropped,
            "problem": self.store.writer.problem,
        }
