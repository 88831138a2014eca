"""Lab Streaming Layer as a source."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from drowsymon.acquire.source import READ_SECONDS, SourceError
from drowsymon.dsp.channels import signal_columns
from drowsymon.dsp.continuity import Continuity
from drowsymon.errors import DrowsymonError
from drowsymon.files.recording import ReadOptions
from drowsymon.stream import (
    MAX_CHANNELS,
    MIN_RATE,
    Floats,
    Item,
    Notice,
    StreamInfo,
    guess_unit,
    microvolts_per,
)

LOOPBACK_CONFIG = Path(__file__).with_name("lsl_loopback.cfg")
# liblsl's first round of questions may reach only one of a machine's outlets; the second comes after 0.5 s.
_RESOLVE_SECONDS = (0.15, 0.7)
_EXPONENTS = {"0": "V", "-3": "mV", "-6": "uV"}  # how MNE-LSL writes units


def load_pylsl(network: bool = False) -> Any:
    """liblsl reads its configuration once a process, and multicasts if that is missing or malformed."""
    if not os.environ.get("LSLAPICFG") and not network:
        os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
    if path := os.environ.get("LSLAPICFG"):
        try:
            lines = [line.strip() for line in Path(path).read_text(errors="replace").splitlines()]
        except OSError as error:
            raise DrowsymonError(
                f"LSLAPICFG names {path}, which cannot be read. Fix it or unset it."
            ) from error
        section, keys = "", set()
        for number, line in enumerate(lines, 1):
            section = line if line.startswith("[") else section
            key = (
                (section, line.partition("=")[0].strip())
                if "=" in line and not line.startswith(";")
                else None
            )
            if key in keys or not re.fullmatch(r"|;.*|\[.+\].*|[^=]+=.*", line):
                raise DrowsymonError(
                    f"{path}, line {number}: LSL cannot read {line!r}. Comments start with ';'."
                )
            keys |= {key} - {None}
    try:
        import pylsl
    except (OSError, RuntimeError) as error:
        raise DrowsymonError("liblsl cannot be loaded. Install it, or name it in PYLSL_LIB.") from error
    return pylsl


def _described(stream: Any) -> list[tuple[str, str]]:
    """Each channel's label and unit, as far as the sender gives them."""
    found, channel = [], stream.desc().child("channels").child("channel")
    for index in range(stream.channel_count()):
        unit = channel.child_value("unit") or channel.child_value("units")
        found.append((channel.child_value("label") or f"channel {index + 1}", _EXPONENTS.get(unit, unit)))
        channel = channel.next_sibling("channel")
    return found


class LslSource:
    live = True

    def __init__(self, name: str | None, options: ReadOptions, network: bool = False) -> None:
        self._pylsl = load_pylsl(network)
        self._name, self._options = name, options
        self._inlet: Any = None
        self._silent: list[str] = []  # streams that gave nothing, oldest attempt first

    def _find(self) -> Any:
        def is_eeg(stream: Any) -> bool:
            numeric = stream.channel_format() != self._pylsl.cf_string
            fast = (self._options.rate or stream.nominal_srate()) >= 0.98 * MIN_RATE
            return bool(
                numeric and fast and (self._name or stream.type().lower() in ("eeg", "exg", "signal", ""))
            )

        def rank(stream: Any) -> tuple[int, bool, float]:
            """A sender that has crashed can leave a zombie of the same name behind."""
            tried = self._silent.index(stream.uid()) if stream.uid() in self._silent else -1
            return tried, stream.type().lower() != "eeg", -stream.created_at()

        for seconds in _RESOLVE_SECONDS[bool(self._silent) :]:
            streams = self._pylsl.resolve_streams(seconds)
            if usable := [s for s in streams if self._name in (None, s.name()) and is_eeg(s)]:
                return min(usable, key=rank)
        seen = ", ".join(f"{s.name()} ({s.type()}, {s.nominal_srate():g} Hz)" for s in streams[:8]) or "none"
        wanted = f"named {self._name!r} with raw EEG" if self._name else "of type EEG"
        raise SourceError(f"No LSL stream {wanted}. In sight: {seen}. For other machines, add --lsl-network.")

    def open(self) -> StreamInfo:
        stream = self._find()
        if stream.channel_count() > MAX_CHANNELS:
            raise DrowsymonError(
                f"{stream.name()} has {stream.channel_count()} channels; the limit is {MAX_CHANNELS}."
            )
        self._uid = stream.uid()
        self._silent = [*(uid for uid in self._silent[-20:] if uid != self._uid), self._uid]
        rate = self._options.rate or stream.nominal_srate()
        StreamInfo(("",), rate).check_limits()
        try:
            self._inlet = self._pylsl.StreamInlet(stream, recover=False)
            stream = self._inlet.info(timeout=1.0)
            self._inlet.open_stream(timeout=1.0)
        except RuntimeError as error:
            raise SourceError(f"The LSL stream {stream.name()} does not answer.") from error
        labels, units = zip(*_described(stream), strict=True)
        self._columns = signal_columns(labels) or list(range(len(labels)))
        self._units = [units[i] for i in self._columns]
        self._scales: Floats | None = None
        self._continuity, self._most = Continuity(rate), round(4 * rate)
        about = stream.desc().child("acquisition")
        maker = about.child_value("manufacturer") or stream.desc().child_value("manufacturer")
        device = f"{maker} {about.child_value('model')}".strip()
        return self._options.rename(StreamInfo(tuple(labels[i] for i in self._columns), rate, device))

    def read(self, wanted: int) -> list[Item]:
        try:
            chunk, stamps = self._inlet.pull_chunk(
                READ_SECONDS, self._most, min_samples=wanted, as_numpy=True
            )
        except RuntimeError as error:
            raise SourceError("The LSL stream has closed. Check the headset and its software.") from error
        if not len(stamps):
            return self._continuity.flush()
        if self._uid in self._silent:
            self._silent.remove(self._uid)
        samples = chunk[:, self._columns].astype(np.float64)
        notes: list[str] = []
        if self._scales is None:
            stated = all(microvolts_per(self._options.units or unit) for unit in self._units)
            if stated or guess_unit(samples):
                self._scales = np.array([self._options.scale(unit, samples, notes) for unit in self._units])
        if self._scales is not None:
            samples = np.clip(samples, -1e30, 1e30) * self._scales
        return [*(Notice("units", note) for note in notes), *self._continuity.add(samples, stamps)]

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None
