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
    units, holdings = _units(books), books.as_held().holdings
    before, after = ([books.names.index(x) for x in names] for names in (traded, traded.values()))
    changes = holdings[after] - holdings[before]
    book, column = np.nonzero(changes)
    change, rows = changes[book, column], {name: x[column] for name, x in units.items()}
    capital = np.array([x.amount if x else np.nan for x in books.capital])[before][book]
    rates = np.array([x.rate if x else 1.0 for x in books.capital])[before][book]
    columns = {
        "portfolio": np.array(list(traded), dtype=object)[book],
        "asset": rows["asset"],
        "type": rows["type"],
        "quantity": change * rows["quantity"] * capital * rates,
        "value": change * rows["value"],
        "exposure": change * rows["exposure"],
        "money": change * rows["value"] * capital,
    }
    return AnalysisResult({"what_if": pd.DataFrame(columns)}, {"traded_books": traded})


def _units(books: Books) -> dict[str, np.ndarray]:
    """Return the name, type, quantity, value and exposure of one unit of each possible holding.

    A position that is given by its greeks has no price, and so no quantity.
    """
    assert books.universe is not None
    priced = books.instruments.priced
    with np.errstate(divide="ignore"):
        shares = 1 / books.universe.quotes.prices
    return {
        "asset": books.by_column(
            np.array(books.universe.assets, object), "(greeks)", priced.terms["asset"].to_numpy()
        ),
        "type": books.by_column(
            np.array("stock", object), "greeks", priced.terms["type"].to_numpy()
        ),
        "quantity": books.by_column(shares, np.nan, 1.0),
        "value": books.by_column(1.0, 1.0, priced.values),
        "exposure": books.by_column(1.0, 1.0, priced.exposures),
    }
