"""Show a comparison of two runs in the terminal."""

from raysim.core.errors import printable
from raysim.reporting.comparison import shown_tables, verdict
from raysim.reporting.terminal.results import plain_console, show_movers, show_remarks, show_table
from raysim.runs.run import RunRecord


def show_comparison(found: RunRecord) -> None:
    console = plain_console()
    console.print(printable(verdict(found)), style="bold", soft_wrap=not console.is_terminal)
    for title, headers, rows in shown_tables(found):
        show_table(console, title, [x.lower() for x in headers], rows)
    if "movers" in found.tables and found.tables["movers"]["change"].any():
        show_movers(console, found.tables["movers"], found.info)
    show_remarks(console, found.info["notes"], found.info["warnings"])
