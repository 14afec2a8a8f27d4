"""How a raysim process ends: 0 when done, 2 on bad input or config, 1 on any other failure."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from raysim.core.credentials import without_credentials
from raysim.core.errors import InputError, RaysimError, printable


@contextmanager
def errors_as_exit_status() -> Iterator[None]:
    terminated = False

    def interrupt(*_: object) -> None:
        # It raises the one exception that Ray lets through unchanged.
        nonlocal terminated
        terminated = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    # Collecting the libraries' objects would delay the exit by a second.
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # A console that lacks a character still works.
    try:
        yield
    except (RaysimError, OSError, MemoryError) as error:
        text = printable(without_credentials(str(error))) or "out of memory."
        print(f"Error: {text}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        if terminated:
            sys.exit(128 + signal.SIGTERM)
