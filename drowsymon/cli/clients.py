"""Commands that listen to a monitor, and the keys they may need."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from drowsymon.cli.options import Insecure, Listening, LslNetwork
from drowsymon.cli.terminal import banner, note, stop_signal
from drowsymon.errors import DrowsymonError


def alarm(
    subscribe: Listening,
    on_change: Annotated[
        str | None, Option(help="Run this at each change; see DROWSYMON_STATE.", metavar="COMMAND")
    ] = None,
    device: Annotated[str | None, Option(help="An audio device's number, or part of its name.")] = None,
    test: Annotated[bool, Option("--test", help="Play each sound once, and end.")] = False,
) -> None:
    """Sound the monitor's warnings, and a fault if it falls silent."""
    from drowsymon.clients.alarm import Hook, play_all, run_alarm

    if test:
        play_all(device, banner)
        return
    hook = Hook(on_change) if on_change else None
    with subscribe("state") as subscriber:
        run_alarm(subscriber, banner, stop_signal(), hook, device)


def fit(subscribe: Listening) -> None:
    """Fit a running monitor to its parked driver, in a minute.

    Exits with 1 if the driver has to try again.
    """
    from drowsymon.clients.fitting import lead_aloud
    from drowsymon.wire.wording import printable

    with subscribe("state", "event") as subscriber:
        result = lead_aloud(subscriber, lambda kind, text: banner(kind, printable(text)), stop_signal())
    print(printable(result["text"]))
    raise Exit(0 if result["ok"] else 1)


def mark(label: Annotated[str, Argument(help="Such as 'KSS 7'.")], subscribe: Listening) -> None:
    """Put a marker into a running monitor's signal."""
    with subscribe("state") as subscriber:
        if refusal := subscriber._refusal("mark", label=label):
            raise DrowsymonError(refusal)


def dashboard(
    subscribe: Listening,
    host: Annotated[str, Option(help="The address to serve on.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 takes any free one.")] = 8566,
    insecure: Insecure = False,
) -> None:
    """Serve the driver's and the operator's web page."""
    from drowsymon.clients.dashboard import DASHBOARD_TOPICS, Dashboard

    with subscribe(*DASHBOARD_TOPICS) as subscriber:
        server, stop = Dashboard(subscriber, host, port, insecure), stop_signal()
        print(f"Dashboard: {server.url} (operator view: {server.url}operator)", flush=True)
        server.run(stop)


def bridge_lsl(
    subscribe: Listening,
    name: Annotated[str, Option(help="The streams are NAME-state and NAME-score.")] = "drowsymon",
    lsl_network: LslNetwork = False,
) -> None:
    """Publish state changes as LSL markers, and the score as a stream."""
    from drowsymon.acquire.lsl import load_pylsl
    from drowsymon.clients.lsl_bridge import bridge_to_lsl

    with subscribe("state") as subscriber:
        note(f"Publishing {name}-state and {name}-score.")
        bridge_to_lsl(load_pylsl(lsl_network), subscriber, name, stop_signal())


def bridge_mqtt(
    subscribe: Listening,
    vehicle: Annotated[str, Option(help="This vehicle's name in the topic.")],
    host: Annotated[str, Option(help="The broker.")] = "127.0.0.1",
    port: Annotated[int | None, Option(help="Default: 1883, or 8883 with TLS.")] = None,
    prefix: Annotated[str, Option(help="Topics are PREFIX/VEHICLE/state and /event.")] = "drowsymon",
    username: Annotated[
        str | None, Option(help="Its password is in DROWSYMON_MQTT_PASSWORD, or the file.")
    ] = None,
    password_file: Path | None = None,
    tls: Annotated[bool, Option("--tls", help="Encrypt, trusting the system's certificates.")] = False,
    ca_file: Annotated[Path | None, Option(help="Encrypt, trusting these certificates.")] = None,
    insecure: Insecure = False,
) -> None:
    """Carry this vehicle's state to an MQTT broker."""
    from drowsymon.clients.mqtt_bridge import Broker, MqttBridge
    from drowsymon.encoding import decode_text

    # Never an option: every user of the machine can read those.
    password = (
        decode_text(password_file.read_bytes()).strip("\r\n")
        if password_file
        else os.environ.get("DROWSYMON_MQTT_PASSWORD")
    )
    bridge = MqttBridge(Broker(host, port, username, password, tls, ca_file, insecure), vehicle, prefix, note)
    with subscribe("state", "event") as subscriber:
        bridge.run(subscriber, stop_signal())


def keygen(name: Annotated[Path, Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a key pair, for use between machines."""
    from drowsymon.wire.security import generate_keys

    public, secret = generate_keys(name)
    print(f"Hand out {public}. Keep {secret} to yourself.")
