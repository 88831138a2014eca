"""Text as editors and spreadsheets save it: UTF-8, UTF-16, UTF-32 or Windows-1252."""

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def encoding_of(raw: bytes) -> str:
    import chardet  # slow to import, and most processes read no text

    found = chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS, compat_names=False)
    return found["encoding"] or "utf-8"


def decode_text(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")
