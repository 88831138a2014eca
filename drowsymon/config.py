"""Internal: the settings, and their TOML file. `Config` itself is public."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from drowsymon.catalogue import DEFAULT_DETECTORS, DETECTORS
from drowsymon.encoding import decode_text
from drowsymon.errors import DrowsymonError

CONFIG_VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5566"
_PATH_KEYS = ("model", "profile", "key", "allow")


class Config(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Every setting has the name of its command-line option; docs/commands.md explains them."""

    version: int = CONFIG_VERSION
    eeg: str | None = None
    eog: str | None = None
    calibration: Annotated[float, Meta(ge=5, le=3600)] = 180.0
    sensitivity: Literal["low", "normal", "high"] = "normal"
    window: Annotated[float, Meta(ge=1, le=3)] = 2.0
    detectors: Annotated[tuple[str, ...], Meta(min_length=1)] = DEFAULT_DETECTORS
    individual_bands: bool = False
    local_ssa: bool = False
    model: str | None = None
    profile: str | None = None
    publish: str = DEFAULT_ENDPOINT
    control: str | None = None
    key: str | None = None
    allow: str | None = None
    insecure: bool = False
    lsl_network: bool = False
    lsl_any_id: bool = False

    def updated(self, **changes: Any) -> "Config":
        """A checked copy. A change of None leaves the setting as it is."""
        given = {name: value for name, value in changes.items() if value is not None}
        return _checked(msgspec.structs.asdict(self) | given, "Setting")

    @classmethod
    def load(cls, path: str | Path) -> "Config":
        path = Path(path)
        try:
            settings = tomllib.loads(decode_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
        except OSError as error:
            raise DrowsymonError(f"Cannot read {path}: {error.strerror}.") from error
        except tomllib.TOMLDecodeError as error:
            raise DrowsymonError(f"{path} is not valid TOML: {error}.") from error
        spelt = {key.lower().replace("-", "_"): value for key, value in settings.items()}
        if len(spelt) < len(settings):
            raise DrowsymonError(f"{path} gives one key twice, in two spellings. Remove one.")
        for key in _PATH_KEYS:
            if isinstance(spelt.get(key), str):
                spelt[key] = str(path.parent / Path(spelt[key]).expanduser())
        return _checked(spelt, f"{path}: key")


def _checked(settings: dict[str, Any], where: str) -> Config:
    if isinstance(version := settings.get("version"), int) and version > CONFIG_VERSION:
        raise DrowsymonError(f"{where} 'version' is {version}, from a newer drowsymon. Upgrade to read it.")
    for key in sorted(settings.keys() - set(Config.__struct_fields__)):
        close = difflib.get_close_matches(key, Config.__struct_fields__, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(Config.__struct_fields__)}."
        raise DrowsymonError(f"{where} {key!r} is unknown. {hint}")
    if isinstance(settings.get("sensitivity"), str):
        settings["sensitivity"] = settings["sensitivity"].strip().lower()

    def refusal(key: str, problem: str = "") -> DrowsymonError:
        choices = {"sensitivity": "low, normal or high", "detectors": ", ".join(DETECTORS)}.get(key)
        advice = f"use {choices}" if choices else problem
        return DrowsymonError(f"{where} {key!r} cannot be {settings.get(key)!r}: {advice}.")

    try:
        config = msgspec.convert(settings, Config)
    except msgspec.ValidationError as error:
        problem, _, location = str(error).partition(" - at `$.")
        raise refusal(re.split(r"\W", location)[0], problem) from error
    if not set(config.detectors) <= set(DETECTORS):
        raise refusal("detectors")
    return config
