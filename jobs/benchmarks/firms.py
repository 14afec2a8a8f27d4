"""A firm of funds: what its nodes and its rules cost, and how well a fund's own currency is met."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks import fund
from jobs.benchmarks.harness import Row, best_seconds, data_folder, real_stocks

_DESKS = 4  # in each of two funds
_DAYS_BACK = range(0, 2500, 250)


def costs() -> Iterator[Row]:
    table, model = fund.positions(), fund.model()
    places = np.arange(len(table))
    table = table.assign(
        fund=np.array(["Alpha", "Beta"])[places % 2],
        desk=[f"desk {x}" for x in places // 2 % _DESKS],
    )
    funds = {name: {"value": fund.CAPITAL / 2} for name in ("Alpha", "Beta")}
    firm = raysim.Portfolio(table, value=fund.CAPITAL, hierarchy=["fund", "desk"], funds=funds)
    whole = fund.portfolio(table.drop(columns=["fund", "desk"]))
    plain, divided, rules = (
        best_seconds(work, 2)
        for work in (
            lambda: model.analyze(whole),
            lambda: model.analyze(firm),
            lambda: model.regulatory(firm, rules=["ucits", "18f-4"]),
        )
    )
    for what, seconds in (
        ("Two funds and eight desks", divided),
        ("Their UCITS and 18f-4 tests", rules),
    ):
        yield Row(
            f"{what} ÷ the risk of one book", seconds / plain, f"{seconds:.1f} s ÷ {plain:.1f} s"
        )


def own_currency() -> Iterator[Row]:
    """Compare a euro fund's 20-day VaR within a dollar firm with that of a run in euros.

    Real US stocks and a short bond fund stand in for the fund's assets, half of them in euros.
    """
    if (folder := data_folder()) is None:
        return
    stocks = real_stocks().iloc[:, :40]
    bonds = pd.read_parquet(folder / "rates/bond_funds_adj_close.parquet")[["SHY"]]
    prices = stocks.join(bonds, how="inner").dropna()
    fx = pd.read_parquet(folder / "rates/fx_usd.parquet")[["EUR"]].add_suffix("USD")
    currencies = dict(zip(prices, np.resize(["EUR", "USD"], prices.shape[1]), strict=True))
    books = {
        "stocks in both currencies": list(stocks),
        "stocks in euros": list(stocks)[::2],
        "stocks in dollars": list(stocks)[1::2],
        "a short bond fund in euros": ["SHY"],
    }
    for name, assets in books.items():
        table = pd.DataFrame({"asset": assets, "weight": 1 / len(assets)})
        table["currency"] = table["asset"].map(currencies)
        funds = {"portfolio": {"value": 1e8, "currency": "EUR"}}
        within, alone = (
            np.array([_var(prices[: len(prices) - x], fx, book) for x in _DAYS_BACK])
            for book in (
                raysim.Portfolio(table, currency="USD", funds=funds),
                raysim.Portfolio(table, currency="EUR", value=1e8),
            )
        )
        ratios = within / alone
        span = f"the mean of {len(ratios)} dates, from {ratios.min():.2f} to {ratios.max():.2f}"
        yield Row(f"VaR of {name} ÷ alone", ratios.mean(), span)


def _var(prices: pd.DataFrame, fx: pd.DataFrame, book: raysim.Portfolio) -> float:
    model = raysim.fit(prices, fx=fx, portfolio=book)
    return float(model.analyze(book, horizon=20, contributions=False).var(0.99, 20))
