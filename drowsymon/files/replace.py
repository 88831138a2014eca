"""Replaces a file atomically: a crash leaves the old one or the new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from drowsymon.errors import DrowsymonError


@contextmanager
def replacing(path: Path, private: bool = True) -> Iterator[BinaryIO]:
    """Only its owner can read a `private` file."""
    partial = path.with_name(f".{os.urandom(6).hex()}.partial")
    try:
        with open(
            partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)
        ) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str, private: bool = False) -> None:
    try:
        with replacing(path, private) as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
    except OSError as error:
        raise DrowsymonError(f"Cannot write {path}: {error.strerror}.") from error
