"""Tell whether a portfolio file's dates are those of whole books, of trades or of quotes."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from raysim.readers.dates import parse_dates, possible_dates
from raysim.readers.notation.vocabulary import role_of
from raysim.readers.options import ReadOptions
from raysim.statements.columns import ColumnRoles

_LONGEST_QUOTE_LAG = pd.Timedelta(days=7)
_AS_OF = re.compile(r"\b(?:as of|as at|stichtag|report date|valuation date)\b(.{0,60})", re.I)
_WRITTEN_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|[^\W\d]{3,9}[-. ]+\d\d?[-, ]+\d{4}"
    r"|\d\d?[-. ]+[^\W\d]{3,9}[-, ]+\d{4}"
)


def dates_in_titles(lines: Iterable[str]) -> tuple[date, ...]:
    """Return the possible readings of the first "as of" date in a statement's title lines."""
    for line in lines:
        if (stated := _AS_OF.search(line[:500])) and (day := _WRITTEN_DATE.search(stated[1])):
            return tuple(possible_dates(day[0]).values())
    return ()


def read_dates(
    rows: pd.DataFrame, roles: ColumnRoles, role: str, options: ReadOptions
) -> pd.Series:
    grid = roles.table.grid
    days = parse_dates(grid, grid.columns[roles.columns[role]].take(rows.index.to_numpy()), options)
    return pd.Series(days.astype("datetime64[s]"), rows.index)


def meaning_of_dates(
    rows: pd.DataFrame, roles: ColumnRoles, role: str, kind: str
) -> Literal["books", "rows"]:
    """Decide what the date column of a portfolio file means.

    Return "books" if each date is a snapshot of a whole portfolio, or "rows" if it only says when a
    position was bought or quoted.
    """
    rows = rows[~rows["total"] & rows["date"].notna()]
    per_book = rows.groupby("portfolio")["date"].nunique()
    if role in roles.given:
        return "books" if role == "date" else "rows"
    if rows.empty or per_book.max() < 2:
        return "books" if role == "date" or kind == "weight" else "rows"
    rows = rows[rows["portfolio"].map(per_book) > 1]
    holdings = rows.groupby(["portfolio", "date", "asset"])["size"].sum().reset_index()

    if not holdings.duplicated(["portfolio", "asset"]).any():  # no asset stands under two dates
        if kind == "weight":
            together = holdings.groupby("portfolio")["size"].sum()
            return "rows" if np.allclose(together, 1, atol=0.02) else "books"
        quoted = any(role_of(name) == "field" for name in roles.table.names)
        recent = holdings["date"].max() - holdings["date"].min() <= _LONGEST_QUOTE_LAG
        if "trade_date" in roles or quoted or (recent and "price" in roles):
            return "rows"
        doubt = "no asset occurs on two dates"
    elif kind == "weight" or _lists_whole_books(holdings):
        return "books"
    elif role == "trade_date":
        return "rows"
    else:
        doubt = "most assets of one date are missing from the next"
    name = roles.label(role)
    raise roles.table.grid.error(
        f"a date column lists the whole book anew for each date, but {doubt}. If {name} holds "
        "dates of purchase, of trades or of quotes, set portfolio.columns: {date: null} to add "
        f"up all rows. If each date is a whole book, set {{date: {name}}}."
    )


def _lists_whole_books(holdings: pd.DataFrame) -> bool:
    """Return whether each date seems to be a snapshot of a whole portfolio.

    It does if most assets recur on the next date, or if the number of positions is steady.
    """
    holdings = holdings.assign(step=holdings.groupby("portfolio")["date"].rank(method="dense"))
    earlier = holdings[holdings["step"] < holdings.groupby("portfolio")["step"].transform("max")]
    pairs = earlier.assign(step=earlier["step"] + 1).merge(
        holdings, on=["portfolio", "step", "asset"]
    )
    kept = len(pairs) / len(earlier)
    reversed_sign = (pairs["size_x"] * pairs["size_y"] < 0).any()
    counts = holdings.groupby(["portfolio", "date"]).size().groupby("portfolio")
    steady = ((counts.min() >= 3) & (counts.max() <= 2 * counts.min())).all()
    return bool(kept > 0.5 or (kept == 0.5 and not reversed_sign) or steady)
