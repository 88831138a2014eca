"""Opens a recording of any kind, which its content decides and not its name."""

from pathlib import Path

from drowsymon.errors import DrowsymonError
from drowsymon.files.edf import read_edf
from drowsymon.files.edf_header import BDF_MAGIC, EDF_MAGIC
from drowsymon.files.recording import ReadOptions, Recording
from drowsymon.files.text import read_text
from drowsymon.files.xdf import XDF_MAGIC, read_xdf

_PACKED = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "compressed",
    b"\xd0\xcf\x11\xe0": "a workbook",
}


def open_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    path, options = Path(path), options or ReadOptions()
    try:
        with path.open("rb") as file:
            start = file.read(256)
        if not start:
            raise DrowsymonError(f"{path} is empty.")
        for magic, kind in _PACKED.items():
            if start.startswith(magic):
                raise DrowsymonError(f"{path} is {kind}. Unpack it, or save it as CSV.")
        if start.startswith(XDF_MAGIC):
            recording = read_xdf(path, options)
        elif start.startswith((EDF_MAGIC, BDF_MAGIC)) and b"\n" not in start[:168]:
            recording = read_edf(path, options)
        else:
            recording = read_text(path, options)
    except OSError as error:
        raise DrowsymonError(f"Cannot read {path}: {error.strerror or error}.") from error
    try:
        recording.info.check_limits()
    except DrowsymonError as error:
        raise DrowsymonError(f"{path}: {error}") from error
    recording.info = options.rename(recording.info)
    return recording
