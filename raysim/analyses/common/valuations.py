"""The values of books with instruments today, and their sensitivities to each risk factor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.credit_risk import credit_risk_table, stock_jumps
from raysim.analyses.common.money import exchange_rates
from raysim.core.arrays import Floats
from raysim.inputs.result import AnalysisResult
from raysim.instruments.positions import PricedInstruments
from raysim.portfolio.books import Books
from raysim.portfolio.exceptions import EXCEPTION_COLUMNS, exception_summaries
from raysim.riskfactors.factor import RiskClass
from raysim.scenarios.market import Spot

_COLUMNS = ["portfolio", "asset", "type", "quantity", "price", "value", "exposure"]
_GREEKS = ["delta", "gamma", "vega", "theta", "dv01", "rho", "cs01", "jump_to_default"]
_BASIS_POINT, _ROUNDING = 1e-4, 1e-13
_PAYOFF_MOVES = np.linspace(-0.3, 0.3, 61).round(2)
_MOST_PAYOFFS, _MOST_BOOKS = 6, 20


def instrument_facts(books: Books) -> AnalysisResult:
    """Count the instruments by type for run.json, and list the positions proxied or skipped."""
    result = exception_result([] if books.exceptions is None else [books.exceptions])
    if result.tables and books.nodes:  # The nodes' rows repeat their book's.
        table = result.tables["exceptions"]
        result = replace(
            result, tables={"exceptions": table[~table["portfolio"].isin(list(books.nodes))]}
        )
    if not books.instruments:
        return result
    counts = books.instruments.priced.terms["type"].value_counts().to_dict()
    return AnalysisResult(facts={"instruments": counts}) | result


def exception_result(tables: Sequence[pd.DataFrame]) -> AnalysisResult:
    """Merge several dates' tables of the positions that were proxied or skipped, not priced.

    Each position is listed once. A book's summary is of the date on which such positions were the
    largest share of its capital.
    """
    if not tables:
        return AnalysisResult()
    facts: dict[str, dict[str, Any]] = {}
    for table in tables:
        shares = table.groupby("portfolio")["share"].sum()
        for book, text in exception_summaries(table).items():
            if book not in facts or shares[book] > facts[book]["share"]:
                facts[book] = {"share": float(shares[book]), "summary": text}
    rows = pd.concat(tables).drop_duplicates(["portfolio", "node", "line", "asset"], keep="last")
    table = rows[EXCEPTION_COLUMNS].reset_index(drop=True)
    return AnalysisResult({"exceptions": table}, {"exceptions": facts})


def valuation_tables(books: Books, horizon: int) -> AnalysisResult:
    """Return the tables of positions' values and greeks, of rate and credit risk, vega and payoffs.

    They cover the file's books, their nodes and the books after what-if trades. A book without a
    stated capital is given one of 1. Books of stocks alone get no tables.
    """
    if not books.instruments:
        return AnalysisResult()
    books, priced = books.as_held(), books.instruments.priced
    derived = {*books.derived("traded").values(), *books.nodes}
    shown = [k for k, x in enumerate(books.names) if k < books.file_count or x in derived]
    capital = np.array([x.amount if x else 1.0 for x in books.capital])[shown, None]
    names = np.array(books.names, dtype=object)[shown]
    units = books.instruments.quantities[shown] * capital
    per_unit = _per_unit(priced, stock_jumps(books))
    book, position = np.nonzero(units)
    scaled = ["value", "exposure", *_GREEKS]
    instruments = per_unit.iloc[position].assign(
        portfolio=names[book], quantity=units[book, position]
    )
    instruments[scaled] = instruments[scaled].mul(instruments["quantity"], axis=0) + 0.0
    instruments["value"] = instruments["value"].mask(
        np.abs(priced.values[position]) < _ROUNDING * priced.notionals[position], 0.0
    )
    table = pd.concat([_stocks(books, shown, capital), instruments], ignore_index=True)
    table = table.sort_values(
        "portfolio", key=lambda x: x.map({y: k for k, y in enumerate(names)}), kind="stable"
    )
    # Money is in each book's own currency, and a number of shares is the same in any.
    rates = table["portfolio"].map(exchange_rates(books))
    table = table.assign(**{x: table[x] * rates for x in ("quantity", "delta", "gamma")})
    tables = {
        "valuations": table.reindex(columns=_COLUMNS + _GREEKS)
        .astype(dict.fromkeys(_COLUMNS[:3], str))
        .reset_index(drop=True),
        "rate_risk": _rate_risk(priced, names, units),
        "credit_risk": credit_risk_table(books, shown, capital, per_unit),
        "vega": _vegas(priced, names, units, per_unit["vega"].to_numpy()),
        "payoff": _payoffs(books, horizon),
    }
    return AnalysisResult({name: x for name, x in tables.items() if len(x)})


def unit_sensitivities(priced: PricedInstruments, name: str) -> Floats:
    """Return the dv01, cs01 or vega of one unit of each instrument, as valuations.csv has them."""
    if name == "dv01":
        on_curves = priced.sensitivities_to(priced.market.dv01_rows(priced.layout.free))
        return np.where(on_curves.any(axis=1), -_BASIS_POINT * on_curves.sum(axis=1), np.nan)
    return priced.gathered(lambda x: x.exchange_rate.level * x.greeks().get(name, np.nan))


def _per_unit(priced: PricedInstruments, falls: dict[str, float]) -> pd.DataFrame:
    greeks = {name: np.full(len(priced), np.nan) for name in _GREEKS if name != "dv01"}
    for pricer in priced.pricers:
        rate = pricer.exchange_rate.level
        for name, values in pricer.greeks().items():
            greeks[name][pricer.positions] = values * (1 if name in ("delta", "gamma") else rate)
        if (spot := pricer.spot) is not None and spot.numerator in falls:
            moves = -falls[spot.numerator] * (np.array(pricer.layout.free) == spot.numerator)
            at_once = pricer.layout.given(moves[:, None, None], np.zeros(2, dtype=np.int64))
            greeks["jump_to_default"][pricer.positions] = -pricer.gains(at_once, 1)[:, 0]
    return pd.DataFrame(greeks).assign(
        asset=priced.terms["asset"],
        type=priced.terms["type"],
        price=priced.prices,
        value=priced.values,
        exposure=priced.exposures,
        dv01=unit_sensitivities(priced, "dv01"),
    )


def _stocks(books: Books, shown: list[int], capital: Floats) -> pd.DataFrame:
    assert books.universe is not None
    assets, quotes = np.array(books.universe.assets, dtype=object), books.universe.quotes
    names = np.array(books.names, dtype=object)[shown]
    money = books.weights[shown, : len(assets)] * capital
    book, column = np.nonzero(money)
    rates = np.array([quotes.rates.get(quotes.currencies.get(x, ""), 1.0) for x in assets[column]])
    values, shares = money[book, column], money[book, column] / quotes.prices[column]
    columns = {
        "portfolio": names[book],
        "asset": assets[column],
        "type": "stock",
        "quantity": shares,
    }
    return pd.DataFrame(
        columns
        | {
            "price": quotes.prices[column] / rates,
            "value": values,
            "exposure": values,
            "delta": shares,
            "jump_to_default": values
            * pd.Series(assets[column]).map(stock_jumps(books)).to_numpy(float),
        }
    )


def _rate_risk(priced: PricedInstruments, names: np.ndarray, units: Floats) -> pd.DataFrame:
    """Return each book's P&L in money when one curve node or spread falls by a basis point."""
    classes = (RiskClass.RATES, RiskClass.CREDIT)
    rows = [row for x in classes for row in priced.market.dv01_rows(priced.layout.free, x)]
    index = pd.MultiIndex.from_product(
        [names, [priced.layout.free[x] for x in rows]], names=["portfolio", "factor"]
    )
    dv01 = -_BASIS_POINT * units @ priced.sensitivities_to(rows)
    table = index.to_frame(False).assign(dv01=dv01.ravel() + 0.0)
    return table[np.repeat(dv01.any(axis=1), len(rows))].reset_index(drop=True)


def _vegas(
    priced: PricedInstruments, names: np.ndarray, units: Floats, vegas: Floats
) -> pd.DataFrame:
    """Return each book's vega in money by underlying, expiry and strike."""
    days, strikes, spots = np.zeros((3, len(priced)))
    underlyings = np.full(len(priced), "", dtype=object)
    for pricer in priced.pricers:
        if (points := pricer.surface_points) and pricer.spot is not None:
            at = pricer.positions
            (days[at], strikes[at]), spots[at] = points, pricer.spot.level
            underlyings[at] = pricer.payoff_underlying
    book, at = np.nonzero(units * (days > 0))
    lives = np.ceil(days[at]).astype(np.int64)
    keys = {
        "portfolio": book,
        "underlying": underlyings[at],
        "expiry": (np.datetime64(priced.market.as_of) + lives).astype(str),
        "days": lives,
        "strike": strikes[at],
        "moneyness": strikes[at] / spots[at],
    }
    table = pd.DataFrame(keys | {"vega": units[book, at] * vegas[at]})
    table = table.groupby(list(keys), as_index=False).sum()
    return table.assign(portfolio=names[table["portfolio"]]).astype(
        {"portfolio": str, "underlying": str}
    )


def _payoffs(books: Books, horizon: int) -> pd.DataFrame:
    """Return each book's P&L as one underlying of its options moves, and nothing else does."""
    priced, parts = books.instruments.priced, []
    funds = [books.names.index(name) for name, x in books.nodes.items() if x in books.funds]
    for book in [*range(books.file_count), *funds][:_MOST_BOOKS]:
        quantities = books.instruments.quantities[book]
        sizes = dict[str, float]()
        spots = dict[str, Spot]()
        for pricer in priced.pricers:
            if (name := pricer.payoff_underlying) and pricer.spot is not None:
                at = pricer.positions
                sizes[name] = sizes.get(name, 0) + np.abs(quantities[at]) @ priced.notionals[at]
                spots[name] = pricer.spot
        for name in sorted(filter(sizes.get, sizes), key=sizes.__getitem__, reverse=True)[
            :_MOST_PAYOFFS
        ]:
            now, later = _payoff(books, book, spots[name], horizon)
            columns = {"portfolio": books.names[book], "underlying": name, "move": _PAYOFF_MOVES}
            parts.append(pd.DataFrame(columns | {"gain_now": now, "gain_at_horizon": later}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _payoff(books: Books, book: int, spot: Spot, horizon: int) -> Floats:
    assert books.universe is not None
    priced, quantities = books.instruments.priced, books.instruments.quantities[book]
    factor, moves = (
        (spot.numerator, _PAYOFF_MOVES)
        if spot.numerator
        else (spot.denominator, 1 / (1 + _PAYOFF_MOVES) - 1)
    )
    gains = np.tile(books.weights[book, books.universe.assets.index(factor)] * moves, (2, 1))
    elapsed = priced.market.elapsed_days(horizon)[[0, 0, -1]]
    for pricer in (x for x in priced.pricers if factor in x.priced_series):
        free = np.zeros((len(pricer.layout.free), 2, len(moves)))
        free[pricer.layout.rows[factor]] = moves
        paths = pricer.layout.given(free, elapsed)
        gains += [quantities[pricer.positions] @ pricer.gains(paths, day) for day in (1, 2)]
    return gains
