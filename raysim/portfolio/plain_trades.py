"""Trades in assets that a portfolio file would hold just as they are named, read without one.

Reading a table of positions takes longer than all the rest of a check before a trade.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.core.errors import InputError
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.positions import DEFAULT_BOOK, read_positions
from raysim.portfolio.universe import Universe


def plain_assets(universe: Universe) -> frozenset[str]:
    """Return the assets whose amounts the reader of portfolios takes as given, with no warning."""
    columns = np.flatnonzero(universe.is_price & (universe.quotes.ages == 0))
    names = np.array(universe.assets, dtype=object)[columns]
    amounts = 1e6 + 1e3 * np.sqrt(np.arange(len(names)))  # None of these is a sum of others.
    try:
        positions = read_positions(pd.DataFrame({"asset": names, "value": amounts}))
        books = load_books(positions, universe, 1.0)
    except InputError:
        return frozenset()
    if books.warnings:
        return frozenset()
    return frozenset(names[books.weights[0, columns] == amounts])


def plain_book(amounts: Mapping[str, float], universe: Universe) -> Books:
    """Return the book that holds these amounts of plain assets."""
    weights = np.zeros((1, len(universe.assets)))
    for name, amount in amounts.items():
        weights[0, universe.assets.index(name)] = amount
    return Books.of(weights, names=[DEFAULT_BOOK])
