"""A portfolio's rows after they are valued, including those of cash and those without a price.

`Books.holdings` nets the rows by position. Funds, regulators' exposures and liquidity need them one
by one. Amounts are fractions of the book's capital. The columns are:

- `book`, `node` and `asset`: whose row it is, and what the file calls it.
- `row` and `weight`: the position, coded as in `Books.lots`. A row of cash has a weight of 0.
- `cash`: the row's cash in the base currency. That includes what finances a future, and the value
  of a row that was skipped.
- `treatment`: PROXIED or SKIPPED, or empty.
- `notional`: that of a derivative which moves as an asset does. It is NaN where it is not known,
  and 0 for any other row.
"""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.distinct import map_distinct
from raysim.portfolio.books import Books

AMOUNTS = ["weight", "cash", "notional"]


def entries_of(books: Books) -> pd.DataFrame:
    """Return the rows of the file's books. Books without a file have one for each position."""
    if books.entries is not None:
        return books.entries
    book, row = np.nonzero(books.weights[: books.file_count, : books.asset_count])
    assert books.universe is not None
    names = np.array(books.universe.assets, dtype=object)[row]
    columns = {"book": book, "node": "", "asset": names, "row": row}
    amounts = {"weight": books.weights[book, row], "cash": 0.0, "notional": 0.0}
    return pd.DataFrame(columns | amounts | {"treatment": ""})


def lots_of(books: Books) -> pd.DataFrame:
    """Return `Books.lots` or, if the file has no groups, one ungrouped lot for each position."""
    if books.lots is not None:
        return books.lots
    holdings, width = books.holdings, books.weights.shape[1]
    book, column = np.nonzero(holdings)
    rows = np.where(column < width, column, width - 1 - column)
    return pd.DataFrame(
        {"book": book, "row": rows, "group": UNGROUPED, "weight": holdings[book, column]}
    )


def within(table: pd.DataFrame, book: int, path: str) -> pd.DataFrame:
    """Select the lots or entries of one book that lie in a node. An empty path selects them all."""
    rows = table[table["book"] == book]
    return rows[is_within(rows["node"], path)] if path else rows


def lies_in(path: str, outer: str) -> bool:
    """Tell whether a node is `outer` or lies within it. An empty `outer` is the whole book."""
    return not outer or f"{path}/".startswith(f"{outer}/")


def is_within(nodes: pd.Series, path: str) -> Bools:
    return map_distinct(nodes.fillna(""), lambda x: lies_in(x, path), bool)


def scaled(table: pd.DataFrame, factor: Any) -> pd.DataFrame:
    """Return lots or entries with their amounts multiplied by a number, or by one for each row."""
    return table.assign(**{x: table[x] * factor for x in AMOUNTS if x in table})


def values_of(table: pd.DataFrame, books: Books) -> pd.Series:
    """Return the value of each lot or entry, with any cash."""
    units = books.unit_values[books.place_of(table["row"].to_numpy(np.int64))]
    return table["weight"] * units + table.get("cash", 0.0)


def summed(table: pd.DataFrame, books: Books) -> Floats:
    """Return the one row of holdings that some lots or entries add up to."""
    places = books.place_of(table["row"].to_numpy(np.int64))
    width = books.weights.shape[1] + len(books.instruments)
    return np.bincount(places, table["weight"], width).astype(float)


def with_every_label(lots: pd.DataFrame) -> pd.DataFrame:
    """Fill the cells that are empty where lots with different columns were joined."""
    blanks = {x: UNGROUPED for x in lots if x.startswith(LABEL_PREFIX)} | {"node": ""}
    return lots.fillna(blanks).reset_index(drop=True)
