"""List the what-if trades, as the difference between each book and the book that they leave."""

import numpy as np
import pandas as pd

from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books


def trade_list(books: Books) -> AnalysisResult:
    """Return what_if.csv, with the quantity, value and exposure of each what-if trade.

    The facts for run.json map each book to the name that it has after the trades.
    """
    if not (traded := books.derived("traded")):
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
    """Return the name, type, quantity, value and exposure of one unit of each possible holding.

    A position that is given by its greeks has no price, and so no quantity.
    """
    assert books.universe is not None
    priced = books.instruments.priced
    with np.errstate(divide="ignore"):
        shares = 1 / books.universe.quotes.prices
    return pd.DataFrame(
        {
            "asset": books.by_column(books.universe.assets, "(greeks)", priced.names),
            "type": books.by_column("stock", "greeks", priced.terms["type"]),
            "quantity": books.by_column(shares, np.nan, 1.0),
            "value": books.by_column(1.0, 1.0, priced.values),
            "exposure": books.by_column(1.0, 1.0, priced.exposures),
        }
    )
