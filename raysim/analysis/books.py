"""Add to the books of a portfolio file what the config says: greeks, a benchmark and trades."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raysim.config.portfolio import GreekConfig, PortfolioConfig
from raysim.core.errors import InputError, join_names, suggestion
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.capital import stated_capital
from raysim.portfolio.derived_books import names_a_book, with_derived
from raysim.portfolio.what_if import with_trades
from raysim.risk.contributions import BookExposures
from raysim.simulation.greeks import Greeks


def with_greeks_and_derived(
    books: Books, assets: tuple[str, ...], portfolio: PortfolioConfig
) -> Books:
    """The weights then have two more columns for each greek, which `greeks_of` describes."""
    names = list(books.names)
    capital = list(books.capital)
    given = portfolio.greeks
    if {x.name for x in given} & set(assets) or len({x.name for x in given}) < len(given):
        raise InputError(
            "Each entry of portfolio.greeks needs a name that no other, and no asset, has."
        )
    for greek in given:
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
    weights = np.pad(books.weights, ((0, len(names) - len(books.names)), (0, 2 * len(given))))
    for index, greek in enumerate(given):
        money = capital[book := names.index(greek.portfolio or names[0])]
        weights[book, len(assets) + 2 * index :][:2] = 1 / money.amount if money else 1
    books = replace(books, names=tuple(names), weights=weights, capital=tuple(capital))
    benchmark, trades = portfolio.benchmark, portfolio.trades
    if names_a_book(trades):
        return with_derived(books, assets, benchmark, str(trades))
    if benchmark is not None:
        books = with_derived(books, assets, benchmark, None)
    own = [name for name in names if name != benchmark]
    return books if trades is None else with_trades(books, own, trades)


def risk_factor_index(model: JointModel, name: str, key: str) -> int:
    """An asset's index, or −1 − k for factor k. "market" is the market, whatever it is called."""
    if name in model.assets:
        return model.assets.index(name)
    if name in model.factor_names:
        return -1 - model.factor_names.index(name)
    if name.casefold() == "market":
        return model.assets.index(model.market) if model.market else -1
    raise InputError(
        f"{key} names {name!r}, which is neither an asset nor one of the factors "
        f"{join_names(model.factor_names)}.{suggestion(name, [*model.assets, *model.factor_names])}"
    )


def greeks_of(model: JointModel, given: Sequence[GreekConfig]) -> Greeks:
    terms: dict[tuple[int, int, int], float] = {}
    for index, greek in enumerate(given):
        key = f"portfolio.greeks: {greek.name}"
        for name, delta in greek.delta.items():
            term = (2 * index, *[risk_factor_index(model, name, key)] * 2)
            terms[term[0], term[1], term[2]] = terms.get((term[0], term[1], term[2]), 0) + delta
        for name, row in greek.gamma.items():
            for other, gamma in row.items() if isinstance(row, dict) else [(name, row)]:
                first, second = sorted(risk_factor_index(model, x, key) for x in (name, other))
                half = gamma / 2 if first == second else gamma  # Γ is symmetric
                if terms.setdefault((2 * index + 1, first, second), half) != half:
                    raise InputError(f"{key} has two gammas for {name} and {other}. Give one.")
    rows = np.array(list(terms), dtype=np.int64).reshape(-1, 3)
    return Greeks(tuple(x.name for x in given), rows, np.array(list(terms.values()), dtype=float))


def book_exposures(model: JointModel, books: Books, greeks: Greeks) -> BookExposures:
    means = model.intercepts(model.exposures)
    drifts = np.append(
        means, greeks.values(means, model.factor_means) * (1 - np.arange(greeks.rows) % 2)
    )
    exposures = np.vstack([model.exposures, greeks.exposures(model.exposures)])
    return BookExposures(
        books.names,
        model.assets,
        greeks.names,
        model.terms,
        books.weights,
        exposures,
        drifts,
        books.lots,
    )


def refuse_greeks(portfolio: PortfolioConfig, user: str) -> None:
    if portfolio.greeks:
        raise InputError(
            f"portfolio.greeks are for one date and a joint model, so {user} cannot use them."
        )
