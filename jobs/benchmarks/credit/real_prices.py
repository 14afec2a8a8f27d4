"""CDS, corporate bonds, futures and a linker against their real prices, a day ahead.

On each date a position has that date's terms and quote, and the model has seen nothing later. Its
forecast is set against the next real quote, and so is its P&L as repriced on the next day's
factors.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

import raysim
from jobs.benchmarks.harness import Row, data_folder
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl

_PATHS, _REFIT = 16_384, pd.Timedelta(days=365)
# The ratings of 2024, and the terms of the bonds' ISINs, which agree with the files' yields.
_BONDS = {
    "AAPL 2029": ("AA+", 2.2, "2029-09-11"),
    "AAPL 2033": ("AA+", 4.3, "2033-05-10"),
    "XOM 2029": ("AA-", 2.44, "2029-08-16"),
    "F 2029": ("BB+", 6.375, "2029-02-01"),
    "MUR 2029": ("BB+", 7.05, "2029-05-01"),
}
_FUTURES = {"US2": "ZT", "US5": "ZF", "US10": "ZN", "US20": "ZB"}
_NAMES = ["JPM", "BAC", "GS", "IBM"]  # The others have stale stretches, or are in doubt.


class _Held(NamedTuple):
    """A row of a portfolio on one date, and its real P&L until the next."""

    row: dict[str, Any]
    gain: float


_Holdings = Callable[[pd.Timestamp, pd.Timestamp], list[_Held]]


def _books(model: raysim.Model, rows: list[dict[str, Any]]) -> Books:
    """Return a book for each row, with a capital of 1."""
    fit, table = model._model, pd.DataFrame(rows).assign(portfolio=lambda x: x["asset"])
    universe = Universe(
        fit.assets, fit.market, fit.quotes, model.as_of, level_factors=fit.level_factors
    )
    return load_books(matched_instruments(read_positions(table), fit.assets), universe, 1.0)


def _walk(data: dict[str, Any], dates: pd.Index, step: int, held_on: _Holdings) -> pd.DataFrame:
    """Return each position's quantiles of P&L at 0.01 and 0.99, and its real and repriced P&L."""
    parts, fitted_on, model = [], dates[0], raysim.fit(**data, as_of=dates[0], engine="inline")
    for day, later in list(pairwise(dates))[::step]:
        if (later - day).days > 4 or not (held := held_on(day, later)):
            continue
        if day - fitted_on >= _REFIT:
            model, fitted_on = raysim.fit(**data, as_of=day, engine="inline"), day
        then = model.update(**data, as_of=day, engine="inline") if model.as_of < day else model
        model, books = (
            then.update(**data, as_of=later, engine="inline"),
            _books(then, [x.row for x in held]),
        )
        gains = -pnl(books, SimulatedScenarios.of(then._model, day.toordinal(), 1)).losses(_PATHS)
        priced, fit = books.instruments.priced, model._model
        changes = dict(zip(fit.assets, fit.quotes.prices - then._model.quotes.prices, strict=False))
        moves = [changes[x] if x in fit.level_factors else 0 for x in priced.layout.free]
        path = priced.layout.given(np.reshape(moves, (-1, 1, 1)), np.array([0, (later - day).days]))
        repriced = np.zeros(len(priced))
        for pricer in priced.pricers:
            repriced[pricer.positions] = pricer.gains(path, 1)[:, 0]
        low, high = np.quantile(gains, [0.01, 0.99], axis=1)
        figures = {
            "name": books.names,
            "date": day,
            "low": low,
            "high": high,
            "volatility": gains.std(axis=1),
        }
        parts.append(
            pd.DataFrame(figures).assign(
                real=[x.gain for x in held], repriced=books.instruments.quantities @ repriced
            )
        )
    return pd.concat(parts, ignore_index=True)


def _exceptions(what: str, table: pd.DataFrame) -> Row:
    beyond = pd.DataFrame(
        {"long": table["real"] < table["low"], "short": table["real"] > table["high"]}
    )
    count, trials = int(beyond.sum(axis=None)), beyond.size
    by_name = ", ".join(
        f"{x} {100 * y:.1f}" for x, y in beyond.mean(axis=1).groupby(table["name"]).mean().items()
    )
    interval = binomtest(count, trials).proportion_ci()
    detail = (
        f"{count} of {trials:,} on {table['date'].nunique():,} dates, so {interval.low:.1%} to "
        f"{interval.high:.1%} if independent; long {beyond['long'].mean():.1%}, short "
        f"{beyond['short'].mean():.1%}; {by_name}"
    )
    return Row(f"{what}: % exceptions at 0.99", 100 * count / trials, detail)


def _tracking(what: str, table: pd.DataFrame) -> Row:
    groups = table.groupby("name")
    correlations = groups.apply(lambda x: x["real"].corr(x["repriced"]))
    ratios = groups["repriced"].std() / groups["real"].std()
    detail = ", ".join(f"{x} {y:.2f} ({ratios[x]:.2f})" for x, y in correlations.items())
    return Row(
        f"{what}: correlation of repriced and real P&L (and their ratio of volatilities)",
        correlations.mean(),
        detail,
    )


def _curve(folder: Path) -> tuple[dict[str, Any], pd.Index]:
    table = pd.read_parquet(folder / "rates/treasury_par.parquet")
    return {
        "curves": {"USD": table[["3M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]]}
    }, table.dropna(how="all").index


def _isda_value(day: pd.Timestamp, maturity: str, spread: float, rate: float) -> float:
    """Return QuantLib's clean value of protection on 100, at a coupon of 1% and a flat rate."""
    import QuantLib as ql

    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(day)
    years, rules = (
        ql.Actual365Fixed(),
        (ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False),
    )
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, years))
    periods = ql.Schedule(today, ql.DateParser.parseISO(maturity), ql.Period("3M"), *rules)
    terms = ql.Following, ql.Actual360(), True, True, today, None, ql.Actual360(True), True, today
    quoted, held = (
        ql.CreditDefaultSwap(ql.Protection.Buyer, 100, x, periods, *terms) for x in (spread, 0.01)
    )
    hazard = ql.makeQuoteHandle(
        quoted.impliedHazardRate(0, curve, years, 0.4, 1e-10, ql.CreditDefaultSwap.ISDA)
    )
    survival = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(today, hazard, years))
    held.setPricingEngine(ql.IsdaCdsEngine(survival, 0.4, curve))
    return float(held.NPV())


def cds(folder: Path) -> Iterator[Row]:
    """Hold five-year protection on each name and index: on its own series, and on CDX.IG's."""
    (data, dates), quotes = (
        _curve(folder),
        pd.read_parquet(folder / "credit/cds_single_names.parquet"),
    )
    quotes, rates = (
        quotes.loc["2020-01-02":, [*_NAMES, "CDX.IG", "CDX.HY"]],
        data["curves"]["USD"]["5Y"] / 100,
    )

    def held_on(day: pd.Timestamp, later: pd.Timestamp) -> list[_Held]:
        maturity, held = f"{day.year + 5}-12-20", []
        for name in quotes:
            before, after = (
                _isda_value(x, maturity, quotes.at[x, name] / 1e4, rates[x]) for x in (day, later)
            )
            row = {"asset": name, "type": "cds", "quantity": 100, "coupon": 1, "maturity": maturity}
            row["quoted_spread"] = f"{quotes.at[day, name]}bp"
            held.append(_Held(row | {"issuer": name}, after - before - (later - day).days / 360))
            if name in _NAMES:
                unlisted = {"asset": f"{name} by index", "issuer": f"Like {name}"}
                held.append(_Held(row | unlisted, held[-1].gain))
        return held

    table = _walk(data | {"spreads": quotes}, dates[dates >= "2021-01-04"], 1, held_on)
    by_index = table["name"].str.endswith("by index")
    yield _exceptions("CDS on their own series, 2021 to 2024", table[~by_index])
    yield _exceptions("CDS on the index and an own move", table[by_index])
    yield _tracking("CDS", table)


def corporate_bonds(folder: Path) -> Iterator[Row]:
    data, dates = _curve(folder)
    prices = pd.read_parquet(folder / "credit/corp_bonds_daily.parquet").pivot(
        index="date", columns="bond", values="price"
    )
    data["spreads"] = pd.read_parquet(folder / "rates/credit_spreads.parquet")

    def held_on(day: pd.Timestamp, later: pd.Timestamp) -> list[_Held]:
        held = []
        for name, (rating, coupon, maturity) in _BONDS.items():
            row = {
                "asset": name,
                "type": "bond",
                "quantity": 100,
                "coupon": coupon,
                "maturity": maturity,
            }
            gain = prices.at[later, name] - prices.at[day, name] + coupon * (later - day).days / 365
            held += [_Held(row | {"rating": rating, "price": prices.at[day, name]}, gain)] * bool(
                np.isfinite(gain)
            )
        return held

    table = _walk(data, dates.intersection(prices.index), 1, held_on)
    yield _exceptions("Five corporate bonds, 2024", table)
    yield _tracking("Corporate bonds", table)


def futures(folder: Path) -> Iterator[Row]:
    """Hold the listed contract of each date, with typical deliverables and no other term."""
    (data, dates), table = (
        _curve(folder),
        pd.read_parquet(folder / "credit/rate_futures_by_contract.parquet"),
    )
    quotes = (
        table.dropna(subset="price")
        .set_index(["date", "future"])[["contract", "price"]]
        .to_dict("index")
    )

    def held_on(day: pd.Timestamp, later: pd.Timestamp) -> list[_Held]:
        held = []
        for name in (*_FUTURES, "EDOLLAR"):
            first, second = quotes.get((day, name)), quotes.get((later, name))
            if not (first and second) or first["contract"] != second["contract"]:
                continue
            year, month = divmod(int(first["contract"]), 100)
            if (expiry := pd.Timestamp(year, month, 17)) <= later:
                continue
            row = {
                "asset": name,
                "quantity": 0.001,
                "multiplier": 1000,
                "expiry": str(expiry.date()),
                "price": first["price"],
            }
            row |= (
                {"type": "bond_future", "underlying": _FUTURES[name]}
                if name in _FUTURES
                else {"type": "rate_future"}
            )
            held.append(_Held(row, second["price"] - first["price"]))
        return held

    walked = _walk(
        data, dates[(dates >= "2007-01-03") & (dates <= table["date"].max())], 2, held_on
    )
    yield _exceptions("Treasury futures, 2007 to 2015", walked[walked["name"] != "EDOLLAR"])
    yield _exceptions(
        "Eurodollar futures, on the Treasury curve", walked[walked["name"] == "EDOLLAR"]
    )
    yield _tracking("Futures", walked)


def linker(folder: Path) -> Iterator[Row]:
    real, quotes = (
        pd.read_parquet(folder / f"credit/{x}.parquet") for x in ("tips_real_par", "tips_2041")
    )
    prices = (quotes["bid"] + quotes["ask"]) / 2

    def held_on(day: pd.Timestamp, later: pd.Timestamp) -> list[_Held]:
        row = {
            "asset": "TIPS 2041",
            "type": "linker",
            "quantity": 100,
            "coupon": 2.125,
            "maturity": "2041-02-15",
        }
        ratios = quotes["index_ratio"][[day, later]].to_numpy()
        gain = (
            ratios[1] * (prices[later] + 2.125 * (later - day).days / 365) - ratios[0] * prices[day]
        )
        return [_Held(row | {"price": prices[day], "index_ratio": ratios[0]}, gain)]

    table = _walk(
        {"real_curves": {"USD": real}},
        real.dropna().index.intersection(prices.dropna().index),
        3,
        held_on,
    )
    yield _exceptions("The TIPS of 2041, 2011 to 2022", table)
    yield _tracking("The TIPS of 2041", table)


def fund(folder: Path) -> Iterator[Row]:
    """Compare the 20-day volatility of HYG's holdings with that of the fund's own price."""
    holdings = pd.read_parquet(folder / "credit/hyg_holdings_2023.parquet").drop(columns="date")
    prices, as_of = (
        pd.read_parquet(folder / "rates/bond_funds_adj_close.parquet")[["SPY", "HYG"]],
        holdings["holdings_date"].iloc[0],
    )
    spreads = pd.read_parquet(folder / "rates/credit_spreads.parquet")
    model = raysim.fit(
        prices, "SPY", **_curve(folder)[0], spreads=spreads, as_of=as_of, engine="inline"
    )
    ours, forecast = (
        model.risk(x, horizon=20, measures="volatility", engine="inline")["value"].iloc[-1]
        for x in (holdings, {"HYG": 1})
    )
    returns, half_year = prices["HYG"].pct_change(20), pd.Timedelta(days=183)
    others = {
        "as forecast from its own prices": forecast,
        "as realised in the year around that date": returns.loc[
            as_of - half_year : as_of + half_year
        ].std(),
        "as realised in the year before": returns.loc[as_of - 2 * half_year : as_of].std(),
        "as realised in the year after": returns.loc[as_of : as_of + 2 * half_year].iloc[20:].std(),
    }
    for what, theirs in others.items():
        bounds = {"at_least": 0.75, "at_most": 1.25} if theirs is forecast else {}
        yield Row(
            f"HYG's holdings' 20-day volatility ÷ the fund's, {what}",
            ours / theirs,
            f"{ours:.2%} ÷ {theirs:.2%}",
            **bounds,
        )


def against_prices(*parts: Callable[[Path], Iterator[Row]]) -> Iterator[Row]:
    if (folder := data_folder()) is not None:
        for part in parts:
            yield from part(folder)
