"""Internal: the command line. Each command imports what it needs, so that --help is quick."""

import sys
from typing import Annotated

import typer

from drowsymon import __version__
from drowsymon.apps.terminal import prepare_process
from drowsymon.cli import (
    cab,
    clients,
    doctor,
    evaluation,
    experiments,
    fleet,
    live,
    recordings,
    training,
    validation,
)
from drowsymon.cli.options import expand
from drowsymon.errors import DrowsymonError, explained

_PLAIN = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "add_completion": False,
    "pretty_exceptions_enable": False,
}
app = typer.Typer(**_PLAIN)  # type: ignore[arg-type]
bridge = typer.Typer(help="Pass the monitor's output on to LSL or MQTT.", **_PLAIN)  # type: ignore[arg-type]
for command in (
    cab.demo, cab.drive, cab.drivers, fleet.fleet, live.run, clients.alarm, clients.dashboard, clients.fit,
    clients.acknowledge, clients.pause, clients.off_duty, clients.resume, clients.speed, clients.mark,
    live.devices, live.stream, recordings.info, recordings.analyze, recordings.report, validation.validate,
    evaluation.evaluate, evaluation.tune, training.train, experiments.clean, experiments.compare,
    experiments.sounds, clients.keygen, doctor.doctor,
):  # fmt: skip
    app.command()(expand(command))
bridge.command("lsl")(expand(clients.bridge_lsl))
bridge.command("mqtt")(expand(clients.bridge_mqtt))
app.add_typer(bridge, name="bridge")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"drowsymon {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    """A real-time EEG drowsiness monitor.

    It is a research and prototyping aid, not a certified safety or medical device.
    """


def main() -> None:
    prepare_process()
    try:
        app(prog_name="drowsymon")
    except (DrowsymonError, OSError) as error:
        print(f"drowsymon: {explained(error)}", file=sys.stderr)
        sys.exit(2)
