"""A driver's profile: the baseline of an earlier drive, as versioned JSON."""

from pathlib import Path
from typing import Literal

import msgspec

from drowsymon.baselines import Baselines
from drowsymon.encoding import decode_text
from drowsymon.errors import DrowsymonError
from drowsymon.files.replace import replacing
from drowsymon.stream import Notice, StreamInfo
from drowsymon.stream.labels import plain_name

PROFILE_VERSION = 1


class _Versioned(msgspec.Struct):
    format: Literal["drowsymon-profile"]
    version: int


class _Stored(_Versioned):
    device: str
    channels: tuple[str, ...]
    rate: float
    baselines: Baselines


class Profile:
    """A profile that does not match the headset is neither used nor overwritten."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._stored: _Stored | None = None
        self._writable = True
        try:
            text = decode_text(self._path.read_bytes())
            if (version := msgspec.json.decode(text, type=_Versioned).version) > PROFILE_VERSION:
                raise DrowsymonError(
                    f"The profile {path} is from a newer drowsymon (format {version}). Upgrade."
                )
            self._stored = msgspec.json.decode(text, type=_Stored)
        except FileNotFoundError:
            if not self._path.parent.is_dir():
                raise DrowsymonError(f"The folder of the profile {path} does not exist. Create it.") from None
        except OSError as error:
            raise DrowsymonError(f"Cannot read the profile {path}: {error.strerror}.") from error
        except msgspec.DecodeError as error:
            raise DrowsymonError(
                f"{path} is no whole driver profile ({error}). Name another file."
            ) from error

    def baseline_for(self, info: StreamInfo) -> tuple[Baselines | None, Notice]:
        stored = self._stored
        if stored is None:
            return None, Notice("profile", f"No profile yet: {self._path} will be written after calibration.")
        devices = {name.replace("_", " ").lower() for name in (stored.device, info.device) if name}
        if len(devices) > 1:
            difference = f"the device {stored.device}, and this is {info.device}"
        elif [*map(plain_name, stored.channels)] != [*map(plain_name, info.channels)]:
            difference = (
                f"the channels {', '.join(stored.channels)}, and these are {', '.join(info.channels)}"
            )
        elif abs(stored.rate / info.rate - 1) > 0.03:
            difference = f"a device at {stored.rate:g} Hz, and this one runs at {info.rate:g} Hz"
        else:
            return stored.baselines, Notice("profile", f"Using the baseline in {self._path}.")
        self._writable = False
        remedy = "Calibrating afresh and leaving the file as it is; give this headset a profile of its own."
        return None, Notice("profile_mismatch", f"The profile {self._path} is for {difference}. {remedy}")

    def save(self, info: StreamInfo, baselines: Baselines) -> Notice | None:
        if not self._writable:
            return None
        stored = _Stored(
            "drowsymon-profile", PROFILE_VERSION, info.device, info.channels, info.rate, baselines
        )
        try:
            with replacing(self._path) as file:
                file.write(msgspec.json.format(msgspec.json.encode(stored), indent=1))
        except OSError as error:
            return Notice("profile_not_saved", f"Cannot save the profile {self._path}: {error.strerror}.")
        return Notice("profile_saved", f"Saved the baseline to {self._path}.")
