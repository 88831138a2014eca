"""The dispatcher's page, through a real broker."""

import csv
import json
import sqlite3
import subprocess
from contextlib import closing

import pytest
from browser import NOTE_TONES
from paho.mqtt import publish
from support import ANY_PORT, ROOT, Led, driver, events, eventually, free_endpoint, get, monitoring, post

from drowsymon import DrowsymonError
from drowsymon.apps.fleet.reports import StateReport
from drowsymon.apps.fleet.store import Store
from drowsymon.apps.fleet.vehicles import Vehicles

AWAKE = {"v": 1, "type": "state", "run": "a", "state": "awake", "signal": "good"}


@pytest.fixture
def fleet(start, broker):
    def launch(*options, **more):
        running = start(
            "fleet",
            "--broker",
            f"127.0.0.1:{broker.port}",
            "--port",
            0,
            "--database",
            "f.db",
            *options,
            **more,
        )
        running.url = running.until("Fleet:").split()[1]
        running.view = lambda: json.loads(get(f"{running.url}vehicles")[1])
        running.history = lambda: list(csv.DictReader(get(f"{running.url}history.csv")[1].splitlines()))
        running.conditions = lambda: {row["vehicle"]: row["condition"] for row in running.view()["rows"]}
        return running

    return launch


def send(broker, *messages, retain=False, **more):
    packed = [
        (f"drowsymon/{t}", m if isinstance(m, bytes) else json.dumps(m), 1, retain) for t, m in messages
    ]
    publish.multiple(packed, port=broker.port, hostname="127.0.0.1", **more)


def test_each_loss_is_shown_and_every_warning_is_kept_once(start, broker, fleet):
    endpoint, mosquitto, office = free_endpoint(), broker(), fleet()
    drive = Led(driver(390, 30), until=20)

    def bridge():
        return start(
            "bridge",
            "mqtt",
            "--vehicle",
            "v1",
            "--driver",
            "Anna",
            "--port",
            broker.port,
            "--connect",
            endpoint,
        )

    def kill(running):
        running.process.kill()
        running.process.wait()

    def drive_on(until):
        drive.until = until
        heard.until(t=lambda t: t >= until)

    def recovered(office):
        begun = [e for e in events(heard, "state_change") if e["previous"] == "awake"]
        eventually(lambda: office.conditions().get("v1", "silent") != "silent")
        eventually(lambda: len([row for row in office.history() if row["kind"] == "warning"]) == len(begun))
        return len(begun)

    with monitoring(drive, publish=endpoint) as (_, heard):
        link = bridge()
        eventually(lambda: office.conditions() == {"v1": "awake"})
        kill(mosquitto)
        eventually(lambda: not office.view()["connected"])
        assert office.conditions() == {"v1": "silent"}
        drive_on(70)
        broker()
        first = recovered(office)
        kill(link)
        eventually(lambda: office.view()["rows"][0]["gone"] == "bridge_offline")
        drive_on(200)
        drive_on(226)
        bridge()
        second = recovered(office)
        kill(office)
        drive_on(389)
        office = fleet()
        assert 0 < first < second <= recovered(office)
    assert {row["driver"] for row in office.history() if row["kind"] == "warning"} == {"Anna"}


def test_a_dispatcher_takes_a_call_sends_a_prompt_and_sees_the_answer(start, broker, fleet, new_page, mute):
    broker()
    office, desk, phone, name = fleet(), new_page(), new_page(), "=<i>Anna"
    desk.add_init_script(NOTE_TONES)
    desk.goto(office.url)
    desk.click("h1")
    options = "--publish", ANY_PORT, "--port", 0, "--home", "home", "--calibration", 10, "--speed", 3
    cab = start(
        "drive",
        "sim",
        *options,
        "--broker",
        f"127.0.0.1:{broker.port}",
        "--vehicle",
        "v1",
        "--driver",
        name,
        env=mute,
    )
    phone.goto(cab.until("Dashboard:").split()[1])
    desk.click("#rows >> text=Send…")
    desk.click("#prompts >> text=Call in")
    phone.wait_for_selector("text=Dispatcher: Call in")
    phone.click("#answer-no")
    desk.wait_for_selector("text=Call in: Not now")
    desk.wait_for_selector(f"#calls >> text={name} in v1 did not answer")
    desk.wait_for_function("() => tones.includes(1900)")
    cab.process.terminate()
    desk.wait_for_selector("#rows >> text=Silent")
    desk.click("#calls button")  # it has outlasted the vehicle
    desk.wait_for_selector("#calls li", state="detached")
    desk.fill("#search", "nobody")
    desk.wait_for_selector("text=No vehicle matches")
    desk.fill("#search", "ANNA")
    desk.click(f"#rows >> text={name}")
    desk.wait_for_selector("#history >> text=taken after")
    assert not desk.locator("i").count()
    assert {(row["kind"], row["driver"]) for row in office.history()} == {
        (kind, f"'{name}") for kind in ("warning", "call", "prompt")
    }
    office.process.kill()
    desk.wait_for_selector("#lost >> text=connection to drowsymon fleet is lost")


def test_nothing_from_the_broker_silences_a_cab(start, broker):
    broker()
    endpoint = free_endpoint()
    send(broker, ("v1/prompt", {"id": "old", "prompt": "call_in"}), retain=True)
    with monitoring(Led(driver(87, 30), until=70), publish=endpoint) as (_, heard):
        start("bridge", "mqtt", "--vehicle", "v1", "--port", broker.port, "--connect", endpoint).until(
            "Connected"
        )
        heard.until(state="critical")
        for command in ("acknowledge", "pause", "recalibrate", "cue"):
            order = {"command": command, "seconds": 60, "cue": "open"}
            send(broker, *((f"v1/{topic}", order) for topic in ("prompt", "control", "command")))
            send(
                broker,
                ("v1/prompt", {"id": "1", "prompt": command}),
                ("v1/prompt", order | {"id": "2", "prompt": "take_break"}),
            )
        assert heard.until(type="state", prompt=bool)["prompt"] == {"id": "2", "prompt": "take_break"}
    assert not events(heard, "acknowledged", "paused", "recalibrating") and len(events(heard, "prompt")) == 1
    assert not any(message.get("acknowledged") or message.get("cue") for message in heard)


def test_bad_messages_are_counted_a_retained_state_is_no_sign_of_life_and_two_cabs_conflict(broker, fleet):
    broker()
    send(broker, ("parked/state", AWAKE), retain=True)
    office = fleet()
    eventually(lambda: office.conditions() == {"parked": "silent"})
    bad = [
        b"{",
        b"[" * 5000,
        b"\xff",
        AWAKE | {"state": "fine"},
        AWAKE | {"tiredness": 9},
        AWAKE | {"x": "y" * 70_000},
    ]
    send(
        broker,
        *(("v1/state", message) for message in bad),
        ("v" * 200 + "/state", AWAKE),
        ("v1/event", {"t": 1e99}),
    )
    send(
        broker,
        *(("twin/state", AWAKE | {"run": run}) for run in "aba"),
        *(("again/state", AWAKE | {"run": run}) for run in "abb"),
    )
    eventually(lambda: office.conditions() == {"twin": "conflict", "parked": "silent", "again": "awake"})
    assert (
        office.view()["dropped"] == 8 and post(f"{office.url}prompt?vehicle=parked&prompt=call_in")[0] == 502
    )


def test_with_the_manuals_access_list_a_cab_writes_only_its_own_topics(broker, fleet, tmp_path, mute):
    (tmp_path / "passwords").touch(0o600)
    for user in ("truck7", "dispatcher"):
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "passwords", user, "sesame"], check=True)
    broker(f"password_file {tmp_path}/passwords\nacl_file {ROOT}/deploy/mosquitto.acl")
    office = fleet("--username", "dispatcher", env=mute | {"DROWSYMON_MQTT_PASSWORD": "sesame"})
    login = {"auth": {"username": "truck7", "password": "sesame"}}
    eventually(
        lambda: send(broker, ("truck8/state", AWAKE), ("truck7/state", AWAKE), **login) or office.conditions()
    )
    assert office.conditions().keys() == {"truck7"}


def test_the_page_admits_only_paired_devices_where_it_must(broker, fleet):
    office = fleet("--pair")
    assert office.url.startswith("https://") and post(f"{office.url}take?vehicle=v1")[0] == 403
    assert [get(office.url + route)[0] for route in ("", "vehicles", "history.csv", "ws")] == [403] * 4


def test_the_worst_come_first():
    vehicles = Vehicles()
    for name, heard, fields in (
        ("fresh", 100, {}),
        ("tired", 100, {"tiredness": 2}),
        ("gone", 0, {}),
        ("drowsy", 100, {"state": "drowsy"}),
        ("gone in a warning", 0, {"state": "critical"}),
        ("unresponsive", 100, {"state": "critical", "unresponsive": True}),
    ):
        vehicles.named(name).add(
            StateReport(**{"state": "awake", "signal": "good", "run": "a"} | fields), heard, False
        )
    names = [row["vehicle"] for row in vehicles.view(101, True, (), "", 10)["rows"]]
    assert names == ["unresponsive", "gone in a warning", "drowsy", "tired", "gone", "fresh"]


def test_a_foreign_or_newer_database_is_refused_and_left_alone(tmp_path):
    Store(tmp_path / "newer.db").close()
    for name, change, message in (
        ("newer.db", "PRAGMA user_version = 2", "newer"),
        ("other.db", "CREATE TABLE a (b)", "another program"),
    ):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(change)
        with pytest.raises(DrowsymonError, match=message):
            Store(tmp_path / name)
