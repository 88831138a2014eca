"""Keeps an LSL outlet on this machine. liblsl opens its ports on every interface, whatever it is told."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from drowsymon.errors import DrowsymonError

_OPEN = "Add --lsl-network if other machines on your network may read this stream."


def _sockets() -> dict[str, int]:
    """This process's, each by its inode, with its descriptor."""
    found = {}
    for path in Path("/proc/self/fd").iterdir():
        with suppress(OSError):  # it has been closed meanwhile
            if (target := str(path.readlink())).startswith("socket:"):
                found[target] = int(path.name)
    return found


def check_can_confine(network: bool) -> None:
    if not network and sys.platform != "linux":
        raise DrowsymonError(f"On this system, LSL's ports cannot be closed to other machines. {_OPEN}")


def new_outlet(pylsl: Any, stream: Any, network: bool) -> Any:
    """No other thread may open a socket meanwhile, since that would be taken for the outlet's."""
    check_can_confine(network)
    if network:
        return pylsl.StreamOutlet(stream)
    before, outlet = _sockets(), pylsl.StreamOutlet(stream)
    try:
        for descriptor in (number for inode, number in _sockets().items() if inode not in before):
            with socket.socket(fileno=os.dup(descriptor)) as port:
                if port.family in (socket.AF_INET, socket.AF_INET6):
                    port.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
    except OSError as error:
        del outlet
        raise DrowsymonError(
            f"LSL's ports cannot be closed to other machines: {error.strerror}. {_OPEN}"
        ) from error
    return outlet
