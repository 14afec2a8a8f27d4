"""Show a finished run in the terminal."""

import io
from collections.abc import Mapping
from typing import Any

from rich.console import Console

from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import RecordedRemark, remarks_of
from raysim.analyses.run_view import view_of
from raysim.analyses.view import View
from raysim.core.errors import printable
from raysim.reporting.brief import closing_lines, new_remark_lines
from raysim.reporting.terminal.blocks import plain_console, show_blocks, show_facts, show_remarks
from raysim.runs.run import REPORT_FILE, Run

_TEXT_WIDTH = 100


class RunDisplay:
    """Shows a run's results as soon as they are written, and later how its tracking went."""

    def __init__(self) -> None:
        self._console = plain_console()
        self._shown_remarks: list[RecordedRemark] | None = None

    def show_results(self, run: Run) -> None:
        _show_summary(self._console, run)
        for label, path in (("Results", run.folder), ("Report", run.folder / REPORT_FILE)):
            self._console.print(f"{label:9}{printable(str(path))}", soft_wrap=True)
        if page := run.info.get("series_page"):
            self._console.print(f"Series   {printable(page)}", soft_wrap=True)
        self._shown_remarks = remarks_of(run.info)

    def show_rest(self, run: Run) -> None:
        if self._shown_remarks is None:
            self.show_results(run)
        elif later := [x for x in remarks_of(run.info) if x not in self._shown_remarks]:
            self._console.print()
            show_blocks(self._console, new_remark_lines(later))
        run_id, link = run.info["mlflow_run_id"], run.info.get("mlflow_link")
        if run_id:
            is_local = not link or link.startswith("http://127.0.0.1:")  # A server has its own UI.
            how = "; see it with `raysim ui`" if is_local else ""
            self._console.print(f"MLflow   run {run_id}{how}")
        if run_id and link:
            self._console.print(f"{'':9}{printable(link)}", soft_wrap=True)


def show_view(view: View, info: Mapping[str, Any]) -> None:
    """Print a report that is of no single run, such as a comparison, with notes and warnings."""
    console = plain_console()
    show_blocks(console, view.brief())
    show_remarks(console, info["notes"], info["warnings"])


def summary_text(run: RunRecord) -> str:
    """Return what the terminal shows of a run, without colours."""
    text = io.StringIO()
    console = Console(
        file=text,
        width=_TEXT_WIDTH,
        color_system=None,
        markup=False,
        highlight=False,
        emoji=False,
        force_terminal=False,
        force_jupyter=False,
    )
    _show_summary(console, run)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).strip()


def _show_summary(console: Console, run: RunRecord) -> None:
    view = view_of(run)
    show_facts(console, view.facts)
    show_blocks(console, view.brief())
    console.print()
    show_blocks(console, closing_lines(run.info))
