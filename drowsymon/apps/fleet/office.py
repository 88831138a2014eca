"""The dispatcher's end of the broker: hears the cabs, keeps their history, and sends prompts."""

import time
import uuid
from collections.abc import Callable
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessage

from drowsymon.apps.bridges.broker import Broker, BrokerLink
from drowsymon.apps.fleet.reports import TOPICS, EventReport, Report, StateReport, WarningReport, decoded
from drowsymon.apps.fleet.store import Store
from drowsymon.apps.fleet.vehicles import Vehicle, Vehicles
from drowsymon.errors import DrowsymonError
from drowsymon.protocol.messages import WARNINGS, Message
from drowsymon.protocol.wording import PROMPTS

_PROMPT_SECONDS = 3600.0  # for which a vehicle's row shows its last prompt


class Office:
    def __init__(self, broker: Broker, store: Store, say: Callable[[str], None]) -> None:
        self.store, self._prefix, self._vehicles = store, broker.prefix, Vehicles()
        self._link = BrokerLink(broker, store.client_id, say, self._subscribe, keep_session=True)
        self._link.client.on_message = self._receive
        self.start, self.stop = self._link.start, self._link.stop
        self._calls = store.open_calls()  # unresponsive drivers whom nobody has taken, by vehicle
        self._last_call: dict[str, tuple[str, int]] = {}  # its run and its warning's number, by vehicle
        self._prompts = store.last_prompts()
        self._dropped, self._problem = 0, ""
        for name, driver in self._calls.items():
            self._vehicles[name] = Vehicle(name, driver)

    def _subscribe(self) -> None:
        # States at QoS 0, which a broker does not queue: a late state is a wrong one.
        self._link.client.subscribe([(f"{self._prefix}/+/{name}", int(name != "state")) for name in TOPICS])

    def _receive(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        name, _, topic = message.topic.removeprefix(f"{self._prefix}/").partition("/")
        report = decoded(name, topic, message.payload)
        if not report or (vehicle := self._vehicles.named(name)) is None:
            self._dropped += 1
            return
        try:
            self._take(vehicle, report, message.retain)
        except DrowsymonError as error:  # the page goes on, and says so
            self._problem = str(error)

    def _take(self, vehicle: Vehicle, report: Report, retained: bool) -> None:
        if isinstance(report, StateReport):
            vehicle.add(report, time.monotonic(), retained)
            if report.unresponsive:
                self._call(vehicle, (report.run, report.warning or 0))
            if report.prompt and self._prompts.get(vehicle.name, {}).get("answer") == "sent":
                self._answer(vehicle, report.prompt.id, "shown")
        elif isinstance(report, EventReport):
            self._event(vehicle, report)
        else:
            self.store.add_warnings(vehicle.name, report.warnings)
            self._problem = ""

    def _call(self, vehicle: Vehicle, call: tuple[str, int]) -> None:
        if self._last_call.get(vehicle.name) != call:
            self._last_call[vehicle.name], new = call, True
            try:
                new = self.store.add_call(vehicle.name, *call, vehicle.driver)
            finally:  # it sounds even if the disk is full
                if new:
                    self._calls[vehicle.name] = vehicle.driver

    def _event(self, vehicle: Vehicle, event: EventReport) -> None:
        if event.event == "prompt_ended" and event.id:
            self._answer(vehicle, event.id, event.answer or "none")
        begins = event.event == "state_change" and event.previous not in WARNINGS
        if begins and (event.state == "drowsy" or event.state == "critical"):
            warning = WarningReport(
                event.run, event.t, event.time, event.state, event.reasons, vehicle.driver
            )
            self.store.add_warnings(vehicle.name, [warning], replace=False)

    def _answer(self, vehicle: Vehicle, prompt_id: str, answer: str) -> None:
        last = self._prompts.get(vehicle.name, {})
        if self.store.answer_prompt(vehicle.name, prompt_id, answer) and last.get("id") == prompt_id:
            last["answer"] = answer

    def take_call(self, vehicle: str) -> None:
        self._calls.pop(vehicle, None)
        self.store.take_calls(vehicle)

    def prompt(self, name: str, prompt: str) -> None:
        if prompt not in PROMPTS:
            raise DrowsymonError(f"A prompt is one of {', '.join(PROMPTS)}.")
        vehicle = self._vehicles.get(name)
        if not vehicle or vehicle.condition(time.monotonic(), self._link.connected) == "silent":
            raise DrowsymonError(
                "That vehicle cannot be heard, so a prompt would not reach it. Call the driver."
            )
        sent = {"id": uuid.uuid4().hex, "prompt": prompt}
        kept = sent | {"vehicle": name, "time": time.time(), "driver": vehicle.driver, "answer": "sent"}
        self.store.add_prompt(kept)
        self._prompts[name] = kept
        self._link.client.publish(f"{self._prefix}/{name}/prompt", msgspec.json.encode(sent), qos=1)

    def view(self, search: str = "", most: int = 100) -> Message:
        """All that the page shows."""
        calls, connected = dict(self._calls), self._link.connected
        view = self._vehicles.view(time.monotonic(), connected, calls, search, most)
        for row in view["rows"]:
            prompt = self._prompts.get(row["vehicle"])
            row["prompt"] = prompt if prompt and time.time() - prompt["time"] < _PROMPT_SECONDS else None
        return view | {
            "calls": [{"vehicle": name, "driver": driver} for name, driver in list(calls.items())[:most]],
            "connected": connected,
            "broker": self._link.status,
            "dropped": self._dropped,
            "problem": self._problem,
        }
