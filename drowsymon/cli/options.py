"""Groups of options that several commands share. Each is a function that builds one value."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from drowsymon.errors import DrowsymonError

if TYPE_CHECKING:
    from drowsymon.config import Config
    from drowsymon.stream.options import ReadOptions
    from drowsymon.wire.subscriber import Subscriber
else:
    Config = ReadOptions = Subscriber = object  # only annotations, and slow to import


class Group:
    """In `Annotated[T, Group(build)]`: the command takes the options of `build`, and gets its result."""

    def __init__(self, build: Callable[..., Any]) -> None:
        self.build = expand(build)
        self.parameters = inspect.signature(self.build).parameters


def expand(command: Callable[..., Any]) -> Callable[..., Any]:
    own = inspect.signature(command).parameters
    groups = {name: g for name, p in own.items() for g in get_args(p.annotation) if isinstance(g, Group)}
    flat = [p for name in own for p in (groups[name].parameters.values() if name in groups else [own[name]])]

    @wraps(command)
    def call(**values: Any) -> Any:
        built = {
            name: g.build(**{key: values.pop(key) for key in g.parameters}) for name, g in groups.items()
        }
        return command(**values, **built)

    call.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in flat}
    return call


def _text(about: str, metavar: str) -> Any:
    return Option(help=about, metavar=metavar, show_default=False)


def names(text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",")) if text else ()


def _judging(
    eeg: Annotated[str | None, _text("The EEG channel. A-B derives a pair, A+B a mean.", "CHANNEL")] = None,
    eog: Annotated[str | None, _text("The channel for blinks, or `none`.", "CHANNEL")] = None,
    calibration: Annotated[float | None, _text("Time to learn the driver. Default: 180.", "SECONDS")] = None,
    sensitivity: Annotated[str | None, _text("Default: normal.", "low|normal|high")] = None,
    detector: Annotated[
        str | None, _text("`fusion` (the default), or methods by name, with commas.", "NAME")
    ] = None,
    window: Annotated[float | None, _text("For band powers, 1 to 3. Default: 2.", "SECONDS")] = None,
    individual_bands: Annotated[
        bool, Option("--individual-bands", help="Set bands by the driver's alpha.")
    ] = False,
    local_ssa: Annotated[bool, Option("--local-ssa", help="Clean a forehead channel; 1 s later.")] = False,
    model: Annotated[str | None, _text("An ONNX model of your own.", "FILE")] = None,
    profile: Annotated[str | None, _text("Reuse this driver's baseline, or save it here.", "FILE")] = None,
    config: Annotated[Path | None, _text("Settings in TOML. Options override them.", "FILE")] = None,
) -> Config:
    from drowsymon.catalogue import DEFAULT_DETECTORS
    from drowsymon.config import Config

    return (Config.load(config) if config else Config()).updated(
        eeg=eeg,
        eog=eog,
        calibration=calibration,
        sensitivity=sensitivity,
        detectors=[n for name in names(detector) for n in (DEFAULT_DETECTORS if name == "fusion" else [name])]
        or None,
        window=window,
        individual_bands=individual_bands or None,
        local_ssa=local_ssa or None,
        model=model,
        profile=profile,
    )


Judging = Annotated[Config, Group(_judging)]
LslNetwork = Annotated[bool, Option("--lsl-network", help="Let LSL look beyond this machine.")]
Insecure = Annotated[bool, Option("--insecure", help="Allow other machines without encryption.")]
OwnKey = Annotated[str | None, _text("This side's .key_secret file, for CURVE.", "FILE")]
Control = Annotated[str | None, _text("The control socket. Default: the next port.", "ENDPOINT")]
Jsonl = Annotated[bool, Option("--jsonl", help="Print every message as a line, and nothing else.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead.")]
Speed = Annotated[float, Option(help="Times real time, for recordings and `sim`.")]


def _serving(
    judging: Judging,
    publish: Annotated[str | None, _text("Default: tcp://127.0.0.1:5566.", "ENDPOINT")] = None,
    control: Control = None,
    key: OwnKey = None,
    allow: Annotated[str | None, _text("The .key files of the clients to admit.", "FOLDER")] = None,
    insecure: Insecure = False,
    lsl_network: LslNetwork = False,
    lsl_any_id: Annotated[
        bool, Option("--lsl-any-id", help="After a dropout, take any stream of the same name.")
    ] = False,
) -> Config:
    return judging.updated(
        publish=publish,
        control=control,
        key=key,
        allow=allow,
        insecure=insecure or None,
        lsl_network=lsl_network or None,
        lsl_any_id=lsl_any_id or None,
    )


def _reading(
    rate: Annotated[float | None, _text("Samples a second, where the file cannot say.", "HZ")] = None,
    units: Annotated[str | None, _text("The unit of the values.", "V|mV|uV")] = None,
    board: Annotated[str | None, _text("The board that made a BrainFlow file.", "NAME")] = None,
    channels: Annotated[
        str | None, _text("New names, in order: for all columns, or for the EEG ones.", "A,B,...")
    ] = None,
) -> ReadOptions:
    from drowsymon.stream.options import ReadOptions

    return ReadOptions.of(rate, units, board, channels or ())


def _connection(
    serial_port: Annotated[str | None, _text("For a BrainFlow board.", "PORT")] = None,
    mac_address: Annotated[str | None, _text("For a BrainFlow board.", "ADDRESS")] = None,
    file: Annotated[str | None, _text("For brainflow:playback_file, with --board.", "PATH")] = None,
    board_option: Annotated[
        list[str] | None, _text("Any other BrainFlow input parameter.", "KEY=VALUE")
    ] = None,
) -> dict[str, str]:
    given = {"serial_port": serial_port, "mac_address": mac_address, "file": file}
    for option in board_option or ():
        key, equals, given[key] = option.partition("=")
        if not equals:
            raise DrowsymonError(f"--board-option takes KEY=VALUE, not {option!r}.")
    return {key: value for key, value in given.items() if value}


Subscribe = Callable[..., Subscriber]


def _listening(
    connect: Annotated[
        str, Option(help="Where the monitor publishes.", metavar="ENDPOINT")
    ] = "tcp://127.0.0.1:5566",
    control: Control = None,
    key: OwnKey = None,
    server_key: Annotated[str | None, _text("The monitor's .key file, for CURVE.", "FILE")] = None,
) -> Subscribe:
    from drowsymon.wire.subscriber import Subscriber

    return lambda *topics: Subscriber(connect, topics, control=control, key=key, server_key=server_key)


Serving = Annotated[Config, Group(_serving)]
Reading = Annotated[ReadOptions, Group(_reading)]
Connection = Annotated[dict[str, str], Group(_connection)]
Listening = Annotated[Subscribe, Group(_listening)]
