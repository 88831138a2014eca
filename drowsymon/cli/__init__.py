"""Internal: the command line. Each command imports what it needs, so that --help is quick."""

import os
import sys
from typing import Annotated

import typer

from drowsymon import __version__
from drowsymon.cli import clients, doctor, experiments, learning, live, recordings, validation
from drowsymon.cli.options import expand
from drowsymon.errors import DrowsymonError

_PLAIN = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "add_completion": False,
    "pretty_exceptions_enable": False,
}
app = typer.Typer(**_PLAIN)  # type: ignore[arg-type]
bridge = typer.Typer(help="Pass the monitor's output on to LSL or MQTT.", **_PLAIN)  # type: ignore[arg-type]
for command in (
    live.demo, live.run, clients.fit, clients.mark, clients.alarm, clients.dashboard, live.devices,
    live.stream, recordings.info, recordings.analyze, recordings.report, validation.validate,
    learning.evaluate, learning.train, experiments.clean, experiments.compare, experiments.sounds,
    clients.keygen, doctor.doctor,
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
    # The matrices are tiny: more threads would only spin. This must precede numpy's import.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    try:
        app(prog_name="drowsymon")
    except (DrowsymonError, OSError) as error:
        text = (
            f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        )
        print(f"drowsymon: {text}", file=sys.stderr)
        sys.exit(2)
