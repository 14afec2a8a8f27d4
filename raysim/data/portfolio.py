"""From a mapping or a file of positions to books of weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from raysim.arrays import Floats
from raysim.data.tables import read_cells
from raysim.errors import InputError, listing, suggestion

LONE_BOOK = "portfolio"
_AMOUNTS = ("weight", "value", "quantity")

Holdings: TypeAlias = str | Path | Mapping[str, Any] | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class Capital:
    amount: float
    basis: str  # where the amount comes from


@dataclass(frozen=True, eq=False)
class Books:
    names: tuple[str, ...]
    weights: Floats  # (books, assets), as fractions of each book's capital
    capital: tuple[Capital | None, ...]


def load_books(
    holdings: Holdings,
    assets: tuple[str, ...],
    *,
    market: str | None,
    last_prices: Floats,
    value: float | None = None,
) -> Books:
    if isinstance(holdings, str) and holdings == "equal":
        held = [asset for asset in assets if asset != market] or list(assets)
        holdings = dict.fromkeys(held, 1 / len(held))
    positions, kind, name = _positions(holdings)

    columns = pd.Index(assets).get_indexer(positions["asset"])
    if unknown := list(positions["asset"][columns < 0].unique()):
        raise InputError(
            f"{name} names assets that the data lack: {listing(unknown)}."
            + (suggestion(unknown[0], assets) or f" The data have {listing(assets)}.")
        )
    amounts = positions[kind].to_numpy(dtype=np.float64)
    if kind == "quantity":
        amounts = amounts * last_prices[columns]
        if np.isnan(amounts).any():
            raise InputError(f"{name} gives quantities, which need data.prices, not returns.")

    rows, names = pd.factorize(positions["portfolio"])
    weights = np.zeros((len(names), len(assets)))
    np.add.at(weights, (rows, columns), amounts)
    capital = [_capital(book, kind, value) for book in weights]
    for book, row, money in zip(names, weights, capital, strict=True):
        if kind != "weight" and money is not None:
            if money.amount == 0:
                raise InputError(f"{name}: {book!r} is worth nothing. Set portfolio.value.")
            row /= money.amount
    return Books(tuple(names), weights, tuple(capital))


def _capital(amounts: Floats, kind: str, value: float | None) -> Capital | None:
    if value is not None:
        return Capital(value, "portfolio.value")
    if kind == "weight":
        return None
    return Capital(
        float(np.abs(amounts).sum()), "gross value" if (amounts < 0).any() else "net value"
    )


def _positions(holdings: Holdings) -> tuple[pd.DataFrame, str, str]:
    """Return rows of portfolio, asset and amount; the kind of amount; and a name for messages."""
    name = "The portfolio"
    if isinstance(holdings, str | Path):
        frame, name = read_cells(Path(holdings)), str(holdings)
    elif isinstance(holdings, pd.DataFrame):
        frame = holdings
    else:
        frame = pd.DataFrame(list(holdings.items()), columns=["asset", "weight"])
    kinds = [kind for kind in _AMOUNTS if kind in frame]
    if "asset" not in frame or len(kinds) != 1:
        raise InputError(
            f"{name} needs the column asset and one of weight, value and quantity. "
            f"It has {listing(frame.columns)}."
        )
    if frame.empty:
        raise InputError(f"{name} is empty. List at least one position.")
    amounts = pd.to_numeric(frame[kinds[0]], errors="coerce").astype(float)
    if (bad := ~np.isfinite(amounts)).any():
        row = frame[bad].iloc[0]
        raise InputError(
            f"{name}: the {kinds[0]} of {row['asset']}, {row[kinds[0]]!r}, is not a number."
        )
    books = frame["portfolio"].astype(str) if "portfolio" in frame else LONE_BOOK
    positions = {"portfolio": books, "asset": frame["asset"].astype(str), kinds[0]: amounts}
    return pd.DataFrame(positions), kinds[0], name
