"""Commands that run in real time: demo, run, stream and devices."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from drowsymon.cli.options import Connection, Jsonl, LslNetwork, Reading, Serving, Speed
from drowsymon.cli.terminal import banner, note, print_table, stop_signal
from drowsymon.errors import DrowsymonError

Duration = Annotated[float | None, Option(help="Stop after this much stream time.", metavar="SECONDS")]
_DEMO_CALIBRATION = 15.0


def run(
    source: Annotated[str, Argument(help="sim, lsl, lsl:NAME, brainflow:BOARD or a recording.")],
    settings: Serving,
    reading: Reading,
    connection: Connection,
    speed: Speed = 1.0,
    record: Annotated[
        Path | None, Option(help="Write raw EEG to this .bdf or .edf, and a log beside it.")
    ] = None,
    clips: Annotated[
        Path | None, Option(help="Keep the 60 s before and 30 s after each warning here.", metavar="FOLDER")
    ] = None,
    clips_limit: Annotated[float, Option(help="Beyond this, old clips are deleted.", metavar="MB")] = 500.0,
    markers: Annotated[str | None, Option(help="An LSL marker stream.", metavar="NAME")] = None,
    duration: Duration = None,
    inject: Annotated[
        list[str] | None, Option(help="Rehearse a fault.", metavar="KIND@START+SECONDS[:CHANNEL]")
    ] = None,
    jsonl: Jsonl = False,
) -> None:
    """Monitor a driver, and publish the state."""
    from drowsymon.acquire.faults import FaultySource, Injection
    from drowsymon.cli.status import Printer
    from drowsymon.monitor import Monitor
    from drowsymon.sources import make_source

    opened = make_source(source, settings, speed, reading, connection)
    if inject:
        opened = FaultySource(opened, [Injection.parse(text) for text in inject])
    monitor = Monitor(
        opened,
        settings,
        record=record,
        clips=clips,
        clips_limit=clips_limit,
        markers=markers,
        on_message=lambda message: printer.add(message),
    )
    printer = Printer(jsonl, not opened.live, stop_signal(monitor.stop).is_set)
    note(f"Publishing on {monitor.endpoint}, control on {monitor.control_endpoint}. Next: drowsymon alarm")
    try:
        monitor.run(duration)
    finally:
        printer.close()


def demo(
    speed: Speed = 1.0,
    duration: Duration = 180.0,
    publish: Annotated[
        str | None, Option(help="Default: port 5566, or any free one.", metavar="ENDPOINT")
    ] = None,
    port: Annotated[int | None, Option(help="The dashboard's. Default: 8566, or any free one.")] = None,
    fit: Annotated[bool, Option("--fit", help="Begin with a guided fitting.")] = False,
) -> None:
    """Watch a simulated driver nod off, with alarm and dashboard."""
    from concurrent.futures import ThreadPoolExecutor

    from drowsymon.cli.status import Printer
    from drowsymon.clients.alarm import run_alarm
    from drowsymon.clients.dashboard import DASHBOARD_TOPICS, Dashboard
    from drowsymon.clients.fitting import lead_aloud
    from drowsymon.config import Config
    from drowsymon.monitor import Monitor
    from drowsymon.wire.subscriber import Subscriber

    def start(endpoint: str | None) -> Monitor:
        config = Config(calibration=_DEMO_CALIBRATION).updated(publish=endpoint)
        return Monitor("sim", config, speed=speed, on_message=lambda message: printer.add(message))

    def lead() -> None:
        with Subscriber(monitor.endpoint, control=monitor.control_endpoint) as subscriber:
            try:
                lead_aloud(subscriber, banner, stop)  # the printer tells the result
            except DrowsymonError as error:
                note(str(error))

    try:
        monitor = start(publish)
    except DrowsymonError:
        monitor = start(publish or "tcp://127.0.0.1:*")
    pages, states = (
        Subscriber(monitor.endpoint, t, control=monitor.control_endpoint) for t in (DASHBOARD_TOPICS, "state")
    )
    with monitor, pages, states, ThreadPoolExecutor() as clients:
        try:
            dashboard = Dashboard(pages, port=8566 if port is None else port)
        except DrowsymonError:
            dashboard = Dashboard(pages, port=port or 0)
        stop = stop_signal(monitor.stop)
        printer = Printer(False, False, stop.is_set, changes=False)
        first = "follows the cues of a fitting, " * fit
        print(
            f"A simulated driver {first}tires after about 30 s and then falls asleep. Ctrl-C ends the demo."
        )
        print(f"Dashboard: {dashboard.url} (operator view: {dashboard.url}operator)", flush=True)
        clients.submit(dashboard.run, stop)
        clients.submit(run_alarm, states, banner, stop)
        if fit:
            clients.submit(lead)
        try:
            monitor.run(duration)
        finally:
            stop.set()
            printer.close()


def stream(
    recording: Annotated[str, Argument(help="A recording, or `sim`.", metavar="FILE")],
    reading: Reading,
    name: Annotated[str, Option(help="The LSL stream's name.")] = "drowsymon",
    speed: Speed = 1.0,
    wait: Annotated[bool, Option(help="Start when the first reader connects.")] = True,
    lsl_network: LslNetwork = False,
) -> None:
    """Play a recording as an LSL outlet: a fake headset."""
    from drowsymon.acquire.lsl import load_pylsl
    from drowsymon.acquire.outlet import play
    from drowsymon.config import Config
    from drowsymon.sources import make_source

    source = make_source(recording, Config(), speed, reading)
    if source.live or not name:
        raise DrowsymonError("`stream` takes a recording or `sim`, and a --name that is not empty.")
    note(f"Streaming as {name!r}{', from when a reader connects' * wait}. Try: drowsymon run lsl:{name}")
    play(load_pylsl(lsl_network), source, name, stop_signal(), wait)


def devices(lsl_network: LslNetwork = False) -> None:
    """List BrainFlow's boards, and the LSL streams in sight."""
    from drowsymon.acquire.lsl import load_pylsl
    from drowsymon.stream.boards import RELAYS, eeg_boards, learn_installed_boards

    try:
        learn_installed_boards()
    except DrowsymonError as error:
        note(str(error))
    rows = [
        (
            f"brainflow:{name}",
            f"{b.info.rate:g}",
            len(b.eeg),
            " ".join(b.info.channels[:8]) * (b.info.channels != b.info.aliases),
        )
        for name, b in eeg_boards().items()
    ]
    rows += [(f"brainflow:{name}", "", 0, "those of --board") for name in RELAYS]
    print_table(("Board", "Hz", "Channels", "Names"), [[cell or "" for cell in row] for row in rows])
    print()
    if streams := load_pylsl(lsl_network).resolve_streams(1.0):
        found = [
            (f"lsl:{s.name()}", s.type(), f"{s.nominal_srate():g}", s.channel_count(), s.hostname())
            for s in streams
        ]
        print_table(("LSL stream", "Type", "Hz", "Channels", "Host"), found)
    else:
        print("No LSL stream in sight." + " For other machines, add --lsl-network." * (not lsl_network))
