"""Progress on standard error: one line that changes in a terminal or a notebook, and a log elsewhere."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds before the first line, and between two lines of a log.
PATIENCE = 2.0
LOG_INTERVAL = 10.0


@contextmanager
def progress_line(is_wanted: bool) -> Iterator[Callable[[str], None]]:
    stream = sys.stderr
    is_live = stream is not None and (stream.isatty() or "ipykernel" in sys.modules)
    due, width = time.monotonic() + PATIENCE, 0

    def show(line: str) -> None:
        nonlocal due, width
        if not is_wanted or stream is None or time.monotonic() < due:
            return
        if is_live:
            line = line[: shutil.get_terminal_size((120, 0)).columns - 1]
            print("\r" + line.ljust(width), end="", file=stream, flush=True)
            width = len(line)
        else:
            print(line, file=stream, flush=True)
            due = time.monotonic() + LOG_INTERVAL

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=stream, flush=True)
