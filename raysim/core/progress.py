"""Tell whoever is waiting what is going on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich import progress as bars
from rich.console import Console

from raysim.core.parallel import Progress, no_progress

_LINE_SECONDS = 5


class ProgressReporter:
    """Says nothing, as the Python API should."""

    def note(self, text: str) -> None:
        pass

    @contextmanager
    def working(self, label: str, total: int | None = None) -> Iterator[Progress]:
        yield no_progress


class TerminalReporter(ProgressReporter, event.Listener):
    """Draws progress bars on standard error, if that is a terminal."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._said_compiling = False

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    @contextmanager
    def working(self, label: str, total: int | None = None) -> Iterator[Progress]:
        display = bars.Progress(
            bars.TextColumn(label, markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=5,
            disable=not self._console.is_terminal,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with display, event.install_listener("numba:compile", self):
            task = display.add_task(label, total=total)
            yield lambda done: display.advance(task, done)

    def on_start(self, _: Any) -> None:
        if not self._said_compiling:
            self._said_compiling = True
            self.note("Compiling for this processor. Later runs reuse the result and start faster.")

    def on_end(self, _: Any) -> None:
        pass


class LogReporter(TerminalReporter):
    """Writes plain lines, for the log of a batch job."""

    @contextmanager
    def working(self, label: str, total: int | None = None) -> Iterator[Progress]:
        done, start = 0, time.monotonic()
        due = start + _LINE_SECONDS

        def progress(more: int) -> None:
            nonlocal done, due
            done += more
            if total and (now := time.monotonic()) > due:
                self.note(f"{label}: {done / total:.0%}")
                due = now + max(_LINE_SECONDS, (now - start) / 20)

        self.note(label)
        with event.install_listener("numba:compile", self):
            yield progress
