"""Print tables and sentences in the terminal, with users' text as plain text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from raysim.analyses.recorded_remarks import recorded
from raysim.analyses.view import Sentences, Table
from raysim.core.errors import printable
from raysim.core.wording import shortened
from raysim.reporting.brief import new_remark_lines

_WIDEST_CELL = 40
_STYLES = {"finding": "bold", "warning": "bold yellow", "failure": "bold red"}


def plain_console() -> Console:
    """Return a console that does not read names from users' files as markup."""
    return Console(markup=False, highlight=False, emoji=False)


def show_facts(console: Console, facts: Mapping[str, str]) -> None:
    grid = rich.table.Table.grid(padding=(0, 4))
    for label, text in facts.items():
        grid.add_row(label, printable(text))
    console.print(grid)


def show_remarks(console: Console, notes: Iterable[str], warnings: Iterable[str]) -> None:
    """Print all the warnings and then all the notes of a command that saves no run."""
    console.print()
    show_blocks(console, new_remark_lines(recorded(warnings, "warning") + recorded(notes, "note")))


def show_blocks(console: Console, blocks: Iterable[Table | Sentences]) -> None:
    for index, block in enumerate(blocks):
        if isinstance(block, Table):
            show_table(console, block)
        elif lines := list(filter(None, block.lines)):
            if block.title or (index and block.tone == "finding"):
                _show_title(console, block.title)
            # A log or a pipe gets each sentence on one line, where a search can find it.
            is_unbroken = block.tone == "failure" or not console.is_terminal
            style = _STYLES.get(block.tone)
            console.print(printable("\n".join(lines)), style=style, soft_wrap=is_unbroken)


def show_table(console: Console, table: Table) -> None:
    """Print a table. A cell's second line, its money, goes beside the first if there is room."""
    rows, beside = table.shown_rows, _on_one_line(table.shown_rows)
    widths = [max(map(len, column)) for column in zip(table.headers, *beside, strict=True)]
    if sum(min(x, _WIDEST_CELL) + 3 for x in widths) - 3 <= console.width:
        rows = beside
    shown = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header, side in zip(table.headers, alignments(table), strict=True):
        shown.add_column(Text(printable(header)), justify=side, overflow="fold")
    for row in rows:
        cells = (shortened(cell.replace("\u00a0", " "), _WIDEST_CELL) for cell in row)
        shown.add_row(*(Text(printable(cell)) for cell in cells))
    _show_title(console, table.title)
    console.print(shown)
    if table.omission:
        console.print(printable(table.omission))


def alignments(table: Table) -> list[Literal["left", "right"]]:
    """Align the first column and any column with words to the left, and numbers to the right."""
    return [
        "left" if not k or any(row[k][:1].isalpha() for row in table.shown_rows) else "right"
        for k in range(len(table.headers))
    ]


def _show_title(console: Console, title: str) -> None:
    console.print()
    if title:
        console.print(printable(title), style="bold")


def _on_one_line(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    columns = []
    for column in zip(*rows, strict=True):
        parts = [cell.partition("\n") for cell in column]
        width = max(len(second) for *_, second in parts)
        columns.append([f"{x} {y:>{width + 1}}" if width and x else x for x, _, y in parts])
    return [list(row) for row in zip(*columns, strict=True)]
