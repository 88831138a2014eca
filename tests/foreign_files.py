"""Writes small files as other people's programs do."""

import struct

import numpy as np


def xdf_stream(values, stamps, rate=250, kind="EEG", channels=()):
    """Each channel is the XML that describes it."""
    return values, stamps, rate, kind, channels


def write_xdf(path, *streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(values, stamp):
        if isinstance(values, bytes):
            return struct.pack("<BdBI", 8, stamp, 4, len(values)) + values
        return struct.pack("<Bd", 8, stamp) + np.asarray(values, "<f8").tobytes()

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (values, stamps, rate, kind, channels) in enumerate(streams, 1):
        form, described = (
            "string" if isinstance(values[0], bytes) else "double64",
            "".join(f"<channel>{c}</channel>" for c in channels),
        )
        header = (
            f"<info><name>s{number}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{np.size(values[0])}</channel_count><channel_format>{form}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        samples = b"".join(map(sample, values, stamps))
        parts += (
            chunk(2, struct.pack("<I", number) + header.encode()),
            chunk(3, struct.pack("<IBI", number, 4, len(values)) + samples),
        )
    path.write_bytes(b"".join(parts))
    return path


def resaved(text, delimiter):
    """A table as spreadsheets and editors save it again, by name, as bytes."""
    lines = text.splitlines()
    return {
        "as it is": text.encode(),
        "semicolons": text.replace(delimiter, ";").encode(),
        "tabs": text.replace(delimiter, "\t").encode(),
        "UTF-16": text.replace("\n", "\r\n").encode("utf-16"),
        "capitals": "\n".join([lines[0].upper(), *lines[1:], ""]).encode("utf-8-sig"),
        "empty rows": "\n".join(
            [*lines[:2], "", delimiter * lines[-1].count(delimiter), *lines[2:], "", ""]
        ).encode(),
        "a title": f"Rémy's drive\n\n{text}".encode("cp1252"),
    }
