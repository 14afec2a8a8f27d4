"""Join books that were valued apart, such as a fund's and those of its trades."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.portfolio.books import Books
from raysim.portfolio.capital import OF_FUNDS, Capital, CapitalKey, book_capitals, stated_capital
from raysim.portfolio.entries import entries_of, lots_of, scaled, summed, with_every_label
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.positions import DEFAULT_BOOK


def on_the_same_instruments(books: Books, others: Books) -> tuple[Books, Books]:
    """Return both sets of books, padded with zeros so that their holdings have the same columns.

    The instruments of `books` come first, and then those of `others`.
    """
    first, added = len(books.instruments), len(others.instruments)
    priced = books.instruments.priced if first else others.instruments.priced
    if first and added:
        priced += others.instruments.priced

    def moved(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None or not (first and added):
            return table
        return table.assign(row=table["row"] - first * (table["row"] < 0))

    def padded(values: Floats, before: int, after: int) -> Floats:
        return np.pad(values, ((0, 0), (before, after)))

    of_books = InstrumentHoldings(priced, padded(books.instruments.quantities, 0, added))
    return replace(books, instruments=of_books), replace(
        others,
        weights=padded(others.weights, 0, 2 * len(books.greeks)),
        greeks=books.greeks,
        instruments=InstrumentHoldings(priced, padded(others.instruments.quantities, first, 0)),
        lots=moved(others.lots),
        entries=moved(others.entries),
    )


def firm_of(funds: Mapping[str, Books], value: CapitalKey) -> Books:
    """Add up the funds, each valued from its own file, to one book with a node for each."""
    capitals = {name: _capital_of(name, books) for name, books in funds.items()}
    capital = stated_capital(value) or Capital(sum(capitals.values()), OF_FUNDS)
    firm, *others = funds.values()
    parts = [firm]
    for other in others:
        firm, padded = on_the_same_instruments(firm, other)
        parts.append(padded)
    lots, entries, exceptions = [], [], []
    for (name, amount), part in zip(capitals.items(), parts, strict=True):
        size = amount / capital.amount
        lots.append(_under(name, scaled(lots_of(part), size)))
        entries.append(_under(name, scaled(entries_of(part), size)))
        if part.exceptions is not None:
            exceptions.append(_under(name, with_shares_times(part.exceptions, size)))
    rows = pd.concat(entries, ignore_index=True)
    firm = replace(
        firm.with_holdings(summed(rows, firm)[None]),
        names=(DEFAULT_BOOK,),
        capital=(capital,),
        notes=tuple(x for part in parts for x in part.notes),
        warnings=tuple(x for part in parts for x in part.warnings),
        lots=with_every_label(pd.concat(lots)),
        cash=np.array([rows["cash"].sum()]),
        entries=rows,
        is_in_money=True,
        exceptions=pd.concat(exceptions).assign(portfolio=DEFAULT_BOOK) if exceptions else None,
    )
    if not isinstance(value, str):
        return firm
    (measured,), _ = book_capitals(
        firm.names, position_values(rows, firm, capital)[None], value, ""
    )
    return on_capital(firm, 0, measured)


def _capital_of(name: str, books: Books) -> float:
    if (capital := books.capital[0]) is None:
        raise InputError(
            f"The file of {name} has weights, so it needs portfolio.funds.{name}.value, as an "
            "amount."
        )
    return capital.amount


def _under(fund: str, table: pd.DataFrame) -> pd.DataFrame:
    nodes = table["node"].fillna("") if "node" in table else pd.Series("", table.index, object)
    return table.assign(node=(f"{fund}/" + nodes).str.removesuffix("/"))


def position_values(entries: pd.DataFrame, books: Books, capital: Capital | None) -> Floats:
    """Return the money in each position of some entries, with their cash last."""
    values = np.append(summed(entries, books) * books.unit_values, entries["cash"].sum())
    return values * (capital.in_base if capital else 1.0)


def with_shares_times(exceptions: pd.DataFrame, factor: Any) -> pd.DataFrame:
    return exceptions.assign(**{x: exceptions[x] * factor for x in ("share", "notional_share")})


def on_capital(books: Books, book: int, capital: Capital) -> Books:
    """Measure one of the file's books on another capital.

    Its positions keep their money or, if they were given as weights, their weights.
    """
    old, factors = books.capital[book], np.ones(len(books.names))
    factors[book] = old.in_base / capital.in_base if old and books.is_in_money else 1.0
    lots, entries, exceptions = books.lots, books.entries, books.exceptions
    if exceptions is not None:
        by_name = dict(zip(books.names, factors, strict=True))
        exceptions = with_shares_times(exceptions, exceptions["portfolio"].map(by_name))
    return replace(
        books.with_holdings(books.holdings * factors[:, None]),
        capital=(*books.capital[:book], capital, *books.capital[book + 1 :]),
        cash=None if books.cash is None else books.cash * factors,
        lots=None if lots is None else scaled(lots, factors[lots["book"]]),
        entries=None if entries is None else scaled(entries, factors[entries["book"]]),
        exceptions=exceptions,
    )
