"""Puts a card into an ONNX file. It edits the protobuf itself, so that tuning needs no `onnx` package."""

from collections.abc import Iterator

import msgspec

from drowsymon.detect.model.card import METADATA_KEY, Card

_METADATA, _KEY, _VALUE = 14, 1, 2  # field numbers of ModelProto.metadata_props, and within each entry
_VARINT, _SIZED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        byte, at = data[at], at + 1
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            return value, at


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def _sized(number: int, content: bytes) -> bytes:
    return _varint(number << 3 | _SIZED) + _varint(len(content)) + content


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """Each with its number, and whole."""
    start = 0
    while start < len(message):
        tag, end = _read_varint(message, start)
        if tag & 7 in (_VARINT, _SIZED):
            size, end = _read_varint(message, end)
            end += size * (tag & 7 == _SIZED)
        else:
            end += _FIXED_BYTES[tag & 7]
        yield tag >> 3, message[start:end]
        start = end


def packed(onnx: bytes, card: Card) -> bytes:
    """The file with this card in place of any other metadata."""
    entry = _sized(_KEY, METADATA_KEY.encode()) + _sized(_VALUE, msgspec.json.encode(card))
    return b"".join(
        [*(field for number, field in _fields(onnx) if number != _METADATA), _sized(_METADATA, entry)]
    )
