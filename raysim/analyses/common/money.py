"""Figures in money, beside their fractions of capital."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.portfolio.books import Books


def capital_amounts(books: Books) -> dict[str, float]:
    """Return the capital of each book that has one."""
    return {name: x.amount for name, x in zip(books.names, books.capital, strict=True) if x}


def exchange_rates(books: Books) -> dict[str, float]:
    """Return the value in the base currency of each book's own currency."""
    return {name: x.rate if x else 1.0 for name, x in zip(books.names, books.capital, strict=True)}


def capital_facts(books: Books) -> dict[str, dict[str, Any]]:
    """Return each book's capital with its basis, as run.json records them."""
    return {
        name: {"amount": x.amount, "basis": x.basis}
        | ({"currency": x.currency} if x.currency else {})
        for name, x in zip(books.names, books.capital, strict=True)
        if x
    }


def with_money(table: pd.DataFrame, capital: Mapping[str, float]) -> pd.DataFrame:
    """Add the column `money`: `value` times its book's capital, or NaN if there is none."""
    codes, books = pd.factorize(table["portfolio"], use_na_sentinel=False)
    amounts = np.array([capital.get(x, np.nan) for x in books], dtype=float)
    return table.assign(money=table["value"].to_numpy(float) * amounts[codes])
