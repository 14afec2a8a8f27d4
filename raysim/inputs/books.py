"""Add to the books of a portfolio file what the config says: greeks, a benchmark and trades."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from raysim.config.portfolio import GreekConfig, PortfolioConfig
from raysim.core.conventions import UNGROUPED
from raysim.core.errors import InputError, join_names, suggestion
from raysim.instruments.positions import PricedInstruments
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.capital import stated_capital
from raysim.portfolio.derived_books import (
    names_a_book,
    traded_books,
    with_active_after_trades,
    with_derived,
)
from raysim.portfolio.groups import with_grouped_trades
from raysim.portfolio.hierarchy import node_lots
from raysim.portfolio.what_if import with_trades
from raysim.risk.contributions import BookExposures
from raysim.risk.revalued_attribution import PARTS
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
    instruments = books.instruments and replace(
        books.instruments,
        quantities=np.pad(
            books.instruments.quantities, ((0, len(names) - len(books.names)), (0, 0))
        ),
    )
    books = replace(
        books, names=tuple(names), weights=weights, capital=tuple(capital), instruments=instruments
    )
    benchmark, trades = portfolio.benchmark, portfolio.trades
    if names_a_book(trades):
        books = with_derived(books, assets, benchmark, str(trades))
    else:
        if benchmark is not None:
            books = with_derived(books, assets, benchmark, None)
        if trades is not None:
            books = with_trades(books, [name for name in names if name != benchmark], trades)
    books = with_grouped_trades(books, traded_books(books, trades))
    if benchmark is None or trades is None:
        return books
    return with_active_after_trades(books, assets, benchmark, trades)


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
        if factors := model.level_factors.keys() & {*greek.delta, *greek.gamma}:
            raise InputError(
                f"{key} names {min(factors)}, which is no price. Give the position as a bond, "
                "swap or option."
            )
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
        lots_for_attribution(books),
    )


def lots_for_attribution(books: Books) -> pd.DataFrame | None:
    """With rows as in `Books.holdings`, and each label's kind: a group, or a hierarchy's node."""
    if (lots := books.lots) is None:
        return None
    kinds = (
        [lots.assign(kind="group")]
        if "node" not in lots or (lots["group"] != UNGROUPED).any()
        else []
    )
    if "node" in lots:
        kinds.append(node_lots(books).assign(kind="node", group=lambda x: x["node"]))
    lots = pd.concat(kinds)
    return lots.assign(row=books.place_of(lots["row"].to_numpy()))


def with_instruments(
    plain: BookExposures, model: JointModel, books: Books, factors: Sequence[str]
) -> BookExposures:
    """Add the instruments' rows, and as terms these level factors and the parts of their gains."""
    assert books.instruments is not None
    priced, prices = books.instruments.priced, price_deltas(books.instruments.priced, model.assets)
    of_factors = priced.sensitivities[:, [priced.layout.rows[x] for x in factors]]
    own = np.hstack([prices @ model.exposures, of_factors, np.zeros((len(priced), len(PARTS)))])
    padded = np.pad(plain.exposures, ((0, 0), (0, own.shape[1] - len(plain.terms))))
    return replace(
        plain,
        terms=[*plain.terms, *factors, *PARTS],
        weights=books.holdings,
        exposures=np.vstack([padded, own]),
        drifts=np.append(plain.drifts, prices @ model.intercepts(model.exposures)),
        instruments=priced.names,
        sizes=priced.sizes,
        parts=len(PARTS),
    )


def with_deltas(books: Books, assets: Sequence[str]) -> Books:
    """The instruments as weights in their underlyings, to say which assets a book is exposed to."""
    if not (held := books.instruments):
        return books
    weights = books.weights.copy()
    weights[:, : len(assets)] += held.quantities @ price_deltas(held.priced, assets)
    return replace(books, weights=weights, instruments=None)


def price_deltas(priced: PricedInstruments, assets: Sequence[str]) -> Any:
    """Each instrument's gain per unit of each asset's return, as a sparse (instruments, assets)."""
    layout, places = priced.layout, {name: column for column, name in enumerate(assets)}
    prices = [x for x in layout.factors if x not in layout.market.level_factors]
    choice = sparse.csr_array(
        (np.ones(len(prices)), ([layout.rows[x] for x in prices], [places[x] for x in prices])),
        (len(layout.free), len(assets)),
    )
    return sparse.csr_array(priced.sensitivities) @ choice


def refuse_greeks(portfolio: PortfolioConfig, user: str) -> None:
    if portfolio.greeks:
        raise InputError(
            f"portfolio.greeks are for one date and a joint model, so {user} cannot use them."
        )
