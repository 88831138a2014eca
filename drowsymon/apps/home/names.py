"""Drivers' names, and the folders that stand for them. A name is text, and never a path."""

import re
import unicodedata
from urllib.parse import unquote

from drowsymon.errors import DrowsymonError

GUEST = "guest"  # stands for a driver who gave no name
_LONGEST_NAME, _LONGEST_FOLDER = 60, 200  # characters, and bytes
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.I)  # Windows' devices


def checked_name(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise DrowsymonError(f"A driver's name is 1 to {_LONGEST_NAME} printable characters.")
    if len(folder_name(name).encode()) > _LONGEST_FOLDER:
        raise DrowsymonError("That driver's name is too long. Shorten it.")
    return name


def same_name(one: str, other: str) -> bool:
    """Anna and anna are one folder on most laptops. Strauß and Strauss are two people."""
    return one.lower() == other.lower()


def folder_name(name: str) -> str:
    """Letters, digits, spaces, `-` and `_` stay. All else is written as in a URL."""
    reserved = bool(_RESERVED.fullmatch(name))
    return "".join(
        character
        if (character.isalnum() or character in " -_") and not reserved
        else "".join(f"%{byte:02X}" for byte in character.encode())
        for character in name
    )


def name_of(folder: str) -> str:
    return unicodedata.normalize("NFC", unquote(folder))
