"""Value a portfolio's files as books, and add what the config says: funds, greeks and trades."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from raysim.config import Config
from raysim.config.portfolio import PortfolioConfig
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.inputs.carried_quotes import QuoteCarrier
from raysim.inputs.quote_dates import QuoteDates, stated_dates
from raysim.marketdata.history import PriceHistory
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.capital import CapitalKey, stated_capital
from raysim.portfolio.derived_books import (
    names_a_book,
    with_active_after_trades,
    with_derived,
    with_fund_benchmarks,
)
from raysim.portfolio.funds import is_converted, rate_of, with_currency_legs, with_funds
from raysim.portfolio.groups import with_grouped_trades, with_inherited_groups
from raysim.portfolio.joining import firm_of
from raysim.portfolio.look_through import looked_through, with_fund_units
from raysim.portfolio.nodes import MOST_NODES, with_node_books
from raysim.portfolio.positions import Positions
from raysim.portfolio.universe import Universe
from raysim.portfolio.what_if import with_trades


def valued_books(
    positions: Positions,
    portfolio: PortfolioConfig,
    universe: Universe,
    quote_dates: QuoteDates | None,
    history: PriceHistory | None,
) -> Books:
    """Value the portfolio's file or its funds' files, and look through any funds that are held."""
    whole = with_fund_units(universe, positions)

    def valued(file: Positions, value: CapitalKey, dates: QuoteDates | None = None) -> Books:
        dates = dates or QuoteDates(stated_dates(file, universe.as_of.date()))
        carrier = QuoteCarrier(whole, dates, history)
        books = load_books(file, whole, value, carrier.carried)
        return replace(
            books,
            notes=(*books.notes, *carrier.remarks.notes),
            warnings=tuple(dict.fromkeys([*books.warnings, *carrier.remarks.warnings])),
        )

    if positions.files:
        funds = {}
        for name, file in positions.files.items():
            value, rate = (
                (fund := portfolio.funds[name]).value,
                rate_of(name, fund.currency, whole)[1],
            )
            value = value * rate if isinstance(value, float) else value
            funds[name] = valued(file, value, quote_dates.of_files[name] if quote_dates else None)
        books = firm_of(funds, portfolio.value)
    else:
        books = valued(positions, portfolio.value, quote_dates)
    if not positions.look_through:
        return books
    holdings = {
        name: valued(x, None if x.kind == "weight" else "net")
        for name, x in positions.look_through.items()
    }
    return looked_through(books, holdings, universe)


def with_derived_books(
    books: Books, config: Config, plain: Container[str] = (), most_nodes: int = MOST_NODES
) -> Books:
    """Add to the file's books the funds, greeks, benchmarks, trades and nodes of the config.

    Trades in the assets of `plain` are taken as given, without the checks of a portfolio file.
    """
    portfolio, universe = config.portfolio, books.universe
    assert universe is not None
    books = with_funds(books, portfolio.funds)
    books = with_inherited_groups(with_greeks_and_derived(books, universe.assets, portfolio, plain))
    limited = [(x.node, x.portfolio) for x in config.risk.limits if x.node is not None]
    books = with_node_books(books, limited, most_nodes)
    if not portfolio.funds:
        return books
    benchmarks = {name: x.benchmark for name, x in portfolio.funds.items() if x.benchmark}
    books = with_fund_benchmarks(books, benchmarks)
    # Against a benchmark that is converted to the base currency too, the fund's currency cancels.
    in_base = [
        name
        for name, x in books.origins.items()
        if x.kind == "active" and is_converted(books, name.removeprefix(f"{x.parent} vs "))
    ]
    guesses = [
        Remark.warning(
            "benchmark-currency",
            f"No position says what currency {x} is quoted in, so it is taken to be that of "
            f"{name}, {portfolio.funds[name].currency}. Set "
            f"portfolio.funds.{name}.benchmark_currency.",
            name,
        )
        for name, x in benchmarks.items()
        if rate_of(name, portfolio.funds[name].currency, universe)[0] and not is_converted(books, x)
    ]
    return with_currency_legs(replace(books, warnings=(*books.warnings, *guesses)), in_base)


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
            books = with_trades(books, trades, plain, portfolio.hierarchy)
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
