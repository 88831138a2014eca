"""Notices key presses without waiting for them."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def key_presses() -> Iterator[Callable[[], bytes]]:
    """Gives a function that returns the keys pressed since it was last called."""
    if sys.platform == "win32":
        import msvcrt

        def typed() -> bytes:
            key = msvcrt.getch() if msvcrt.kbhit() else b""
            # An arrow key comes as two bytes, and the second of Down is P, which would pause the alarm.
            return key + msvcrt.getch() if key in (b"\0", b"\xe0") else key

        yield typed
        return
    import termios
    import tty

    def pressed() -> bytes:
        try:
            return os.read(0, 1024) if select.select([0], [], [], 0)[0] else b""
        except OSError:
            return b""

    if not os.isatty(0):
        yield pressed
        return
    # It can be sent to the background at any time, where the keys are the shell's.
    settings: list[Any] | None = None

    def pressed_in_foreground() -> bytes:
        nonlocal settings
        if not _in_foreground():
            return b""
        with suppress(termios.error):
            if (now := termios.tcgetattr(0))[tty.LFLAG] & termios.ICANON:  # at first, and after `fg`
                settings = now
                tty.setcbreak(0, termios.TCSANOW)  # the default waits for a stopped terminal
        return pressed()

    try:
        yield pressed_in_foreground
    finally:
        if settings and _in_foreground():
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, settings)


def _in_foreground() -> bool:
    assert sys.platform != "win32"
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # a terminal that does not control this process
        return True
