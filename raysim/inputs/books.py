"""Add to the books of a portfolio file what the config says: greeks, a benchmark and trades."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from raysim.config.portfolio import PortfolioConfig
from raysim.core.errors import InputError, join_names
from raysim.portfolio.books import Books
from raysim.portfolio.capital import stated_capital
from raysim.portfolio.derived_books import names_a_book, with_active_after_trades, with_derived
from raysim.portfolio.groups import with_grouped_trades
from raysim.portfolio.what_if import with_trades


def with_greeks_and_derived(
    books: Books, assets: tuple[str, ...], portfolio: PortfolioConfig, plain: Container[str] = ()
) -> Books:
    """Add to the books the positions that portfolio.greeks gives by their sensitivities.

    Also add, where configured, each book less its benchmark and each book after the what-if trades.
    """
    if portfolio.greeks:
        books = _with_greeks(books, assets, portfolio)
    benchmark, trades = portfolio.benchmark, portfolio.trades
    if names_a_book(trades):
        books = with_derived(books, assets, benchmark, str(trades))
    else:
        if benchmark is not None:
            books = with_derived(books, assets, benchmark, None)
        if trades is not None:
            books = with_trades(books, trades, plain)
    books = with_grouped_trades(books)
    if benchmark is None or trades is None:
        return books
    return with_active_after_trades(books, assets, benchmark)


def _with_greeks(books: Books, assets: tuple[str, ...], portfolio: PortfolioConfig) -> Books:
    """Add each position in greeks to the book that it names, which may be a new one."""
    names, capital, greeks = list(books.names), list(books.capital), portfolio.greeks
    if {x.name for x in greeks} & set(assets) or len({x.name for x in greeks}) < len(greeks):
        raise InputError(
            "Each entry of portfolio.greeks needs a name that no other, and no asset, has."
        )
    for greek in greeks:
        if greek.portfolio is None and len(books.names) > 1:
            raise InputError(
                f"portfolio.greeks: give {greek.name!r} a portfolio, of {join_names(names)}."
            )
        if greek.portfolio not in (None, *names):
            if any(capital) and not stated_capital(portfolio.value):
                raise InputError(
                    f"portfolio.greeks: the new book {greek.portfolio!r} needs portfolio.value."
                )
            names.append(str(greek.portfolio))
            capital.append(stated_capital(portfolio.value))
    new_books = 0, len(names) - len(books.names)
    weights = np.pad(books.weights, (new_books, (0, 2 * len(greeks))))
    for index, greek in enumerate(greeks):
        money = capital[book := names.index(greek.portfolio or names[0])]
        weights[book, len(assets) + 2 * index :][:2] = 1 / money.amount if money else 1
    quantities = np.pad(books.instruments.quantities, (new_books, (0, 0)))
    return replace(
        books,
        names=tuple(names),
        weights=weights,
        capital=tuple(capital),
        instruments=replace(books.instruments, quantities=quantities),
        greeks=greeks,
    )


def refuse_greeks(portfolio: PortfolioConfig, user: str) -> None:
    if portfolio.greeks:
        raise InputError(
            f"portfolio.greeks are for one date and a joint model, so {user} cannot use them."
        )
