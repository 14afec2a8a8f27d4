"""Build the cells, tables and panels that many sections have in common."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.view import BOOK, Chart, Panels, Section, Sentences, Table
from raysim.core.wording import (
    capital_sentence,
    capital_text,
    figure_label,
    headline_rows,
    plain_number,
    share_and_money,
    shortened_within,
)
from raysim.risk.histograms import MOST_BOOKS

Info = Mapping[str, Any]  # the entries of run.json
SectionMakers = Mapping[
    str, Callable[[RunRecord], Iterable[Section]]
]  # by the table that they need
PAGE_ROWS, BRIEF_ROWS = 60, 20
KEY_BOOKS = 10  # the number of books on the workbook's first sheet


def sections_of(run: RunRecord, makers: SectionMakers) -> list[Section]:
    """Build a report's sections by calling, in order, `makers[name]` for each table in the run."""
    return [x for table, make in makers.items() if table in run.tables for x in make(run)]


def percent(value: float, digits: int = 2) -> str:
    return number(value, f".{digits}%")


def number(value: float, form: str = ".3g") -> str:
    """Format a number without an exponent, and without a minus sign if it rounds to zero."""
    if pd.isna(value):
        return ""
    if digits := re.fullmatch(r"z?,?\.(\d+)g", form):
        return plain_number(value, int(digits[1]))
    return f"{value:{form if 'z' in form else re.sub('^[+]?', lambda x: x[0] + 'z', form)}}"


def then_money(info: Info) -> str:
    """Return ", then money" for the caption of a table whose cells also show money, or else ""."""
    return ", then money" if info["capital"] else ""


def brief_title(title: str, info: Info) -> str:
    return f"{title}, in percent of capital" + (" and in money" if info["capital"] else "")


def key_figure(info: Info, book: str, what: str, share: float) -> str:
    """Return a line for the workbook, such as "fund: gross is 110.00%, or 1,100,000"."""
    return f"{book}: {what} is {share_and_money(share, info, book, between=', or ')}"


def in_brief(table: Table, title: str, most_rows: int = BRIEF_ROWS) -> Table:
    """Return a page's table for the terminal: retitled, shorter, and with lower-case headers."""
    headers = [x.lower() for x in table.headers]
    return replace(table, title=title, headers=headers, most_rows=most_rows)


def without_only_book(table: Table) -> Table:
    """Drop a table's first column, which names the book, if all its rows are of one book."""
    if len({row[0] for row in table.rows}) > 1:
        return table
    return replace(table, headers=table.headers[1:], rows=[row[1:] for row in table.rows])


def with_capital(table: Table, info: Info) -> Table:
    """Add each book's capital, if it has one, to a table whose rows begin with a book's name."""
    if not info["capital"]:
        return table
    rows = [[*row, capital_text(info, row[0]).replace(" (", "\n(")] for row in table.rows]
    return replace(table, headers=[*table.headers, "Capital"], rows=rows)


def capital_aside(info: Info, books: Iterable[str]) -> Sentences:
    return Sentences([capital_sentence(info, books)], "aside")


def book_panels(
    table: pd.DataFrame,
    blocks_of: Callable[[str, pd.DataFrame], Iterable[Table | Chart | Sentences]],
    most: int = MOST_BOOKS,
) -> Panels:
    """Return a part of the report for each of the first `most` books, built from its rows."""
    books = table.groupby("portfolio", sort=False)
    names = list(table["portfolio"].unique())
    return Panels(BOOK, names[:most], lambda x: blocks_of(x, books.get_group(x)), len(names))


def kinds_side_by_side(
    title: str, rows: pd.DataFrame, info: Info, form: str = ".2%"
) -> Iterator[Table]:
    """Yield terminal tables that list one book's values by asset, by group and so on, side by side.

    Each list takes two columns. A table has two lists at most, since more do not fit with money.
    """
    columns = [
        [
            [
                shortened_within(" ".join(x.name.split()), 20),
                share_and_money(x.value, info, x.portfolio, form),
            ]
            for x in of_kind.itertuples()
        ]
        for _, of_kind in rows.groupby("kind", sort=False)
    ]
    kinds = list(rows["kind"].unique())
    for first in range(0, len(kinds), 2):
        pair = zip_longest(*columns[first : first + 2], fillvalue=["", ""])
        headers = [x for kind in kinds[first : first + 2] for x in (kind, "")]
        yield Table("" if first else title, headers, [list(chain(*row)) for row in pair])


def variants_table(
    run: RunRecord, name: str, title: str, headers: list[str], caption: str
) -> Table:
    """Return a table that compares versions of each book's main VaR, ES, CDaR and volatility.

    The versions, such as before and after trades, are the last columns of the run's table `name`,
    one for each header.
    """
    table, info = run.tables[name], run.info
    rows = (
        pd.concat(headline_rows(table, x) for x in ("var", "es", "cdar", "volatility"))
        .drop_duplicates()
        .sort_index()
    )
    cells = [
        [
            x.portfolio,
            figure_label(x, info["period"]),
            *(share_and_money(y, info, x.portfolio, ".3%") for y in x[-len(headers) :]),
        ]
        for x in rows.head(PAGE_ROWS).itertuples()
    ]
    shown = Table(title, ["Book", "Figure", *headers], cells, caption, 2, f"{name}.csv")
    return with_capital(
        replace(shown, total_rows=len(rows), width="full", answer=headers[-1]), info
    )


def variants_in_brief(table: pd.DataFrame, what: str, info: Info) -> list[Table | Sentences]:
    """Return a terminal table of versions of each book's main risk figure, and a line on capital.

    The versions are, for example, those before and after trades.
    """
    rows, variants = headline_rows(table).head(BRIEF_ROWS), list(table.columns[4:])
    cells = [
        [x["portfolio"], *(share_and_money(x[y], info, x["portfolio"], ".3%") for y in variants)]
        for _, x in rows.iterrows()
    ]
    title = f"{figure_label(rows.iloc[0], info['period'])}: {what}"
    headers = ["book", *(x.replace("_", " ") for x in variants)]
    return [Table(title, headers, cells), capital_aside(info, rows["portfolio"])]
