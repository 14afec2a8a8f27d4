"""Give books and nodes a capital and a currency of their own."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from raysim.core.conventions import UNGROUPED, cash_asset
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.core.wording import money_text
from raysim.portfolio.books import Books, Fund, Node
from raysim.portfolio.capital import OF_FUND, Capital, CapitalKey, book_capitals
from raysim.portfolio.entries import (
    entries_of,
    lots_of,
    summed,
    values_of,
    with_every_label,
    within,
)
from raysim.portfolio.joining import on_capital, position_values
from raysim.portfolio.nodes import node_entries, node_named
from raysim.portfolio.universe import Universe

_FAR_FROM_ROWS = 0.1  # of the stated value


class FundKeys(Protocol):
    """The keys of one entry of portfolio.funds that decide how it is measured."""

    @property
    def value(self) -> CapitalKey: ...

    @property
    def currency(self) -> str | None: ...

    @property
    def benchmark(self) -> str | None: ...


def rate_of(fund: str, currency: str | None, universe: Universe) -> tuple[str, float]:
    """Return a fund's currency and its value in the base, or ("", 1) if it is the base."""
    if currency is None or universe.quotes.base in (None, currency):
        return "", 1.0
    if cash_asset(currency) not in universe.assets:
        raise InputError(
            f"portfolio.funds: {fund} is in {currency}, but the model was fitted without that "
            "currency. Fit it with this portfolio and data.fx."
        )
    return currency, float(universe.quotes.prices[universe.assets.index(cash_asset(currency))])


def with_funds(books: Books, funds: Mapping[str, FundKeys]) -> Books:
    """Find each fund among the books and nodes, and settle its capital.

    A fund that is a whole book is measured on that capital from here on. A book that is only a
    benchmark is marked as not held.
    """
    if not funds:
        return books
    nodes = {name: node_named(books, name, "portfolio.funds") for name in funds}
    if len(set(nodes.values())) < len(nodes):
        raise InputError("portfolio.funds has two names for one fund. Remove one.")
    benchmarks = {x.benchmark for x in funds.values()}
    books = replace(books, unheld=books.unheld | {x for x in books.names if x in benchmarks})
    settled = {}
    for name, node in sorted(nodes.items(), key=lambda x: x[1].path != ""):  # Whole books first.
        book = books.names.index(node.book)
        fund, remarks = _fund(name, funds[name], node, books)
        if not node.path and fund.capital:
            books = on_capital(books, book, fund.capital)
        settled[node] = fund if node.path else fund._replace(size=1.0)
        books = replace(
            books,
            notes=(*books.notes, *(x for x in remarks if x.severity == "note")),
            warnings=(*books.warnings, *(x for x in remarks if x.severity == "warning")),
        )
    return replace(books, funds={node: settled[node] for node in nodes.values()})


def _fund(name: str, keys: FundKeys, node: Node, books: Books) -> tuple[Fund, list[Remark]]:
    assert books.universe is not None
    book = books.names.index(node.book)
    whole, (currency, rate) = books.capital[book], rate_of(name, keys.currency, books.universe)
    entries = within(entries_of(books), book, node.path)
    amounts, remarks = position_values(entries, books, whole), list[Remark]()
    if whole is None and (node.path or not isinstance(keys.value, float)):
        if currency or isinstance(keys.value, float):
            remedy = "portfolio.value" if node.path else f"portfolio.funds.{name}.value"
            raise InputError(
                f"The portfolio has weights, so the fund {name} needs an amount as {remedy}: the "
                "capital that they are of."
            )
        if not node.path:
            return Fund(name, None, 1.0), []
    if isinstance(keys.value, float):
        capital = Capital(keys.value, OF_FUND, currency, rate)
        if node.path or books.is_in_money:
            remarks += _value_warnings(name, capital, float(amounts.sum()) / rate)
    elif keys.value is None and not node.path:
        assert whole is not None
        capital = Capital(whole.amount / rate, whole.basis, currency, rate)
    else:
        priced, held = books.instruments.priced, summed(entries, books)
        notional = np.abs(held) @ books.by_column(0.0, 0.0, priced.notionals * priced.is_unfunded)
        (measured,), remarks = book_capitals(
            [name],
            amounts[None],
            keys.value,
            "portfolio.funds",
            notional * (whole.in_base if whole else 1.0),
            np.append(books.by_column(False, False, priced.is_derivative), False),
        )
        key = f"portfolio.funds.{name}.value"
        remarks = [x.reworded(x.replace("portfolio.value", key)) for x in remarks]
        capital = Capital(measured.amount / rate, measured.basis, currency, rate)
    size = capital.in_base / (whole.in_base if whole else 1.0)
    return Fund(name, capital if whole or not node.path else None, size), remarks


def _value_warnings(name: str, capital: Capital, worth: float) -> list[Remark]:
    """Warn if a fund's stated value is so far from its rows' that one of them is likely wrong."""
    if abs(worth / capital.amount - 1) <= _FAR_FROM_ROWS:
        return []
    text = (
        f"portfolio.funds gives {name} a value of {money_text(capital.amount, capital.currency)}, "
        f"but its rows are worth {money_text(worth, capital.currency)}. The difference is taken "
        "for cash. Check that the value is up to date, and that the file lists everything."
    )
    return [Remark.warning("fund-value-mismatch", text, name)]


def is_converted(books: Books, benchmark: str) -> bool:
    """Tell whether a benchmark is known to be in the base currency, or converted to it."""
    assert books.universe is not None
    return benchmark in books.names or benchmark in books.universe.quotes.currencies


def with_currency_legs(books: Books, in_base: Collection[str] = ()) -> Books:
    """Measure in its own currency each book whose capital is in one, except those `in_base`.

    Paths are in the base currency, in which the book's currency moves too. So each node of the book
    goes short that currency by its own value. What the file does not list, and the cash that pays
    for trades, is thereby held in the book's currency.
    """
    weights, lots, legs = books.weights.copy(), [books.lots], {}
    for book, (name, capital) in enumerate(zip(books.names, books.capital, strict=True)):
        if capital is None or not capital.currency or name in in_base:
            continue
        assert books.universe is not None
        column = books.universe.assets.index(cash_asset(capital.currency))
        values = _values_by_node(books, name)
        legs[name] = -float(values.sum())
        weights[book, column] += legs[name]
        columns = {"node": values.index, "weight": -values.to_numpy()}
        lots.append(pd.DataFrame(columns).assign(book=book, row=column, group=UNGROUPED))
    if not legs:
        return books
    joined = None if books.lots is None else with_every_label(pd.concat(lots))[list(books.lots)]
    return replace(books, weights=weights, lots=joined, currency_legs=legs)


def _values_by_node(books: Books, name: str) -> pd.Series:
    """Return the net value that a book has in each of its nodes, with its cash in the base."""
    if (origin := books.origins.get(name)) and origin.kind == "active":
        return _values_by_node(books, origin.parent)
    lots = within(lots_of(books), books.names.index(name), "")
    values = values_of(lots, books).groupby(lots.get("node", pd.Series("", lots.index))).sum()
    cash = node_entries(books, name)
    return values.add(cash["cash"].groupby(cash["node"]).sum(), fill_value=0.0)
