"""Lay a view's table out for a page, with a column of its own for money and for standard errors."""

from collections.abc import Sequence
from typing import NamedTuple

from raysim.analyses.view import BOOK, Table


class PageColumn(NamedTuple):
    """One column as a page shows it.

    `phone_rank` orders the columns on a narrow screen: first those that name the row, then the
    table's answer, then any verdict, and then the rest.
    """

    header: str
    cells: list[str]
    is_text: bool
    is_aside: bool
    phone_rank: int


def page_columns(table: Table) -> list[PageColumn]:
    headers, rows = list(table.headers), table.shown_rows
    answer = (
        headers.index(table.answer)
        if table.answer and table.answer in headers
        else table.text_columns
    )
    names = 2 if headers[0] == BOOK and table.text_columns > 1 else 1
    verdicts = [
        k for k in range(names, len(headers)) if any(getattr(x[k], "mark", "") for x in rows)
    ]
    columns = []
    for index, header in enumerate(headers):
        cells, is_text = [row[index] for row in rows], index < table.text_columns
        rank = 0 if index < names else 1 if index == answer else 2 if verdicts[:1] == [index] else 4
        asides = {} if is_text else _asides(cells)
        if asides:
            cells = [x.partition("\n")[0] if "\n" in x else x for x in cells]
        columns.append(PageColumn(header, cells, is_text, False, rank))
        columns += [PageColumn(name, x, False, True, max(rank, 3)) for name, x in asides.items()]
    return columns


def _asides(cells: Sequence[str]) -> dict[str, list[str]]:
    """Return the cells' further lines by the header of their column. A bracket gets none."""
    columns: dict[str, list[str]] = {}
    for row, cell in enumerate(cells):
        for aside in cell.split("\n")[1:]:
            header = {"±": "error", "(": ""}.get(aside[:1], "money")
            columns.setdefault(header, [""] * len(cells))[row] = aside
    return dict(sorted(columns.items()))
