"""Notices key presses without waiting for them."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
    try:
        in_background = os.tcgetpgrp(0) != os.getpgrp()
    except OSError:
        in_background = False
    if in_background:  # touching the terminal would suspend the alarm
        yield lambda: b""
        return
    settings = termios.tcgetattr(0)
    tty.setcbreak(0, termios.TCSANOW)  # the default waits for a stopped terminal
    try:
        yield pressed
    finally:
        termios.tcsetattr(0, termios.TCSANOW, settings)
