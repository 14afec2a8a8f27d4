"""Progress reports for a terminal, a log or a notebook."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from numba.core import event
from rich import progress as bars
from rich.console import Console

from raysim.core.parallel import Progress, no_progress

_LINE_SECONDS = 5
_QUIET_SECONDS = 2.0  # A call from Python that ends sooner shows nothing.
_REDRAW_SECONDS = 0.25
_BAR_WIDTH = 20


class ProgressReporter:
    """The base progress reporter, which shows nothing."""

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


def interactive_reporter() -> ProgressReporter:
    """Return a Python call's reporter: a live line in a terminal or notebook, else silent."""
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return LineReporter(sys.stdout)  # A notebook paints standard error red.
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return LineReporter(sys.stderr) if is_terminal else ProgressReporter()


class LineReporter(ProgressReporter):
    """Once a call has lasted a while, redraws one line of text, which it clears at the end."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._start = time.monotonic()
        self._width = 0  # The width of the line that is showing.

    def note(self, text: str) -> None:
        self._draw("")
        print(text, file=self._stream, flush=True)

    @contextmanager
    def working(self, label: str, total: int | None = None) -> Iterator[Progress]:
        done, ended = 0, threading.Event()

        def progress(more: int) -> None:
            nonlocal done
            done += more

        def redraw() -> None:
            while not ended.wait(_REDRAW_SECONDS):
                if (seconds := time.monotonic() - self._start) >= _QUIET_SECONDS:
                    self._draw(f"{label}{_bar(done / total) if total else ''} {seconds:.0f} s")

        # In a thread, since compiling and solving report no steps.
        drawing = threading.Thread(target=redraw, daemon=True)
        drawing.start()
        try:
            yield progress
        finally:
            ended.set()
            drawing.join()
            self._draw("")

    def _draw(self, line: str) -> None:
        if line or self._width:
            self._stream.write(f"\r{line:{self._width}}" + ("" if line else "\r"))
            self._stream.flush()
            self._width = len(line)


def _bar(share: float) -> str:
    share = min(share, 1)
    return f" [{'#' * int(share * _BAR_WIDTH):{_BAR_WIDTH}}] {share:.0%}"
