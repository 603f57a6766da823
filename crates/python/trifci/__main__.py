"""The `trifci` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command has its own ways to stop, and Python's handler would raise after them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["trifci", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
