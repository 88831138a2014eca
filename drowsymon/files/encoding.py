"""Text as editors and spreadsheets save it: UTF-8, UTF-16 or UTF-32, or a Windows code page."""

import codecs


def encoding_of(start: bytes) -> str:
    """From a file's first bytes, or all of them."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)  # which allows a character to be cut off
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decode_text(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")
