"""What commands share at the terminal: notes, tables, progress, banners and stop signals."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from drowsymon.wire.wording import printable

COLOURS = {
    "calibrating": "34",
    "awake": "32",
    "drowsy": "1;30;43",
    "critical": "1;97;41",
    "no_signal": "1;97;45",
    "fault": "1;97;45",
    "cue": "1;97;44",
}


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def coloured(state: str, text: str) -> str:
    return f"\x1b[{COLOURS[state]}m{text}\x1b[0m" if state in COLOURS and sys.stdout.isatty() else text


def banner(state: str, text: str) -> None:
    loud = ";" in COLOURS.get(state, "")
    rule = ["=" * 78] * loud
    clear = "\r\x1b[K" * sys.stdout.isatty()
    print(
        clear + "\n".join(coloured(state, line.ljust(78 * loud)) for line in (*rule, text, *rule)), flush=True
    )


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never wrapped or shortened, so that it can be piped."""
    cells = [[printable(str(cell)) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def track(
    items: Iterable[Any], total: float, description: str, size: Callable[[Any], float] = lambda _: 1
) -> Iterator[Any]:
    """A progress bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=total)
        for item in items:
            yield item
            progress.advance(task, size(item))


def stop_signal(also: Callable[[], None] = lambda: None) -> threading.Event:
    """Set by SIGINT or SIGTERM."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        also()
        # Setting it here could deadlock, if the signal came while this thread held the event's lock.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return stop
