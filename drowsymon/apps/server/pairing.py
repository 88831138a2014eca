"""Pairs a device: it trades the code that the terminal shows, once, for a token of its own."""

import hashlib
import io
import secrets
from collections.abc import Callable
from pathlib import Path

import msgspec

from drowsymon.errors import DrowsymonError
from drowsymon.files.replace import write_whole

_VERSION = 1


class _Paired(msgspec.Struct):
    version: int
    tokens: list[str]  # their SHA-256, so that a copy of the file admits nobody


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Pairing:
    def __init__(self, path: Path) -> None:
        self._path, self.code = path, secrets.token_urlsafe(16)
        self.on_new_code: Callable[[], None] = lambda: None
        try:
            self._paired = msgspec.json.decode(path.read_bytes(), type=_Paired)
        except FileNotFoundError:
            self._paired = _Paired(_VERSION, [])
        except msgspec.DecodeError as error:
            raise DrowsymonError(f"{path} is damaged. Delete it, and pair the devices again.") from error
        if self._paired.version > _VERSION:
            raise DrowsymonError(f"{path} is from a newer drowsymon. Upgrade to read it.")

    def admits(self, token: str) -> bool:
        return _digest(token) in self._paired.tokens

    def pair(self, code: str) -> str | None:
        """A token, if the code is right."""
        if not secrets.compare_digest(_digest(code), _digest(self.code)):
            return None
        token = secrets.token_urlsafe(32)
        self._paired.tokens.append(_digest(token))
        write_whole(self._path, msgspec.json.encode(self._paired), private=True)
        self.code = secrets.token_urlsafe(16)
        self.on_new_code()
        return token


def qr_code(text: str) -> str:
    import segno

    drawn = io.StringIO()
    segno.make_qr(text, error="L").terminal(drawn, border=2, compact=True)
    return drawn.getvalue()
