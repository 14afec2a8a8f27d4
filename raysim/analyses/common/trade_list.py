"""List the what-if trades, as the difference between each book and the book that they leave."""

import numpy as np
import pandas as pd

from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.derived_books import traded_books


def trade_list(books: Books, trades: object) -> AnalysisResult:
    """Return what_if.csv, and for run.json the name of each book after the trades."""
    if not (traded := traded_books(books, trades)):
        return AnalysisResult()
    units, holdings, parts = _units(books), books.holdings, []
    for before, after in traded.items():
        book = books.names.index(before)
        change = holdings[books.names.index(after)] - holdings[book]
        capital = money.amount if (money := books.capital[book]) else np.nan
        rows, change = units[change != 0], change[change != 0]
        columns = {
            "portfolio": before,
            "asset": rows["asset"],
            "type": rows["type"],
            "quantity": change * rows["quantity"] * capital,
            "value": change * rows["value"],
            "exposure": change * rows["exposure"],
            "money": change * rows["value"] * capital,
        }
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True)
    return AnalysisResult({"what_if": table}, {"traded_books": traded})


def _units(books: Books) -> pd.DataFrame:
    """Describe one unit of each column of the holdings. The greeks' columns have no price."""
    assert books.universe is not None
    assets, prices = books.universe.assets, books.universe.quotes.prices
    with np.errstate(divide="ignore"):
        stocks = pd.DataFrame({"asset": assets, "type": "stock", "quantity": 1 / prices})
    stocks = stocks.reindex(range(books.weights.shape[1])).assign(value=1.0, exposure=1.0)
    stocks = stocks.fillna({"asset": "(greeks)", "type": "greeks"})
    if not books.instruments:
        return stocks
    priced = books.instruments.priced
    instruments = priced.terms[["asset", "type"]].assign(
        quantity=1.0, value=priced.values, exposure=priced.exposures
    )
    return pd.concat([stocks, instruments], ignore_index=True)
