"""What-if trades from a mapping or a file, and the books that they would leave."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.conventions import UNGROUPED
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.core.wording import money_text
from raysim.portfolio.book_values import MOST_GROSS, load_books
from raysim.portfolio.books import Books, Origin
from raysim.portfolio.derived_books import with_new_books
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.plain_trades import plain_book
from raysim.portfolio.positions import (
    DEFAULT_BOOK,
    WAY_ON,
    Positions,
    StatementKeys,
    read_positions,
)
from raysim.readers.files import read_files
from raysim.readers.options import ReadOptions
from raysim.readers.sources import grids

_NEGLIGIBLE = 1e-3  # of capital; numbers that come to less may be shares or percent, not money
_OPTIMUM_COLUMNS = {"present", "weight", "trade"}


class _Trades(NamedTuple):
    amounts: Books  # On a capital of 1, the weights of values and quantities are amounts of money.
    in_money: bool
    # This values them on a book's own capital, which a quantity among weights is a share of.
    on_capital: Callable[[float | None], Books] | None = None


def with_trades(
    books: Books, trades: str | Mapping[str, float | str], plain: Container[str] = ()
) -> Books:
    """Add for each held book a copy with the what-if trades applied, and with the same capital.

    A mapping whose assets are all in `plain` is taken as given, which is quicker than reading it.
    """
    trading = [x for x in books.names if x not in books.unheld and x not in books.origins]
    try:
        if isinstance(trades, str):
            valued, unit_warnings = _valued(_from_file(trades), books), list[Remark]()
        else:
            capitals = [x.amount for x in books.capital if x]
            sizes, in_money, unit_warnings = _from_mapping(trades, min(capitals, default=None))
            valued = _valued_sizes(sizes, in_money, books, plain)
        amounts = valued.amounts
        books = _with_traded_books(books, valued, _targets(amounts, trading))
    except InputError as error:
        raise InputError(f"portfolio.trades: {error}".removesuffix(f"\n{WAY_ON}")) from None
    warnings = [*unit_warnings, *(x for x in amounts.warnings if x.code != "trades-netted")]
    return replace(
        books, notes=(*books.notes, *amounts.notes), warnings=(*books.warnings, *warnings)
    )


def _valued(positions: Positions, books: Books) -> _Trades:
    assert books.universe is not None
    named = positions.rows["asset"][positions.rows["instrument"] == ""]
    if bare := set(named) & set(books.instruments.priced.names):
        raise InputError(
            f"{min(bare)} is an instrument. Give its quantity and its terms in a table, "
            "as the portfolio does."
        )
    undated = replace(positions, rows=positions.rows.assign(date=pd.NaT))
    in_money = positions.kind != "weight"
    is_mixed = not in_money and undated.rows["units"].notna().any()
    on_capital = cache(partial(load_books, undated, books.universe)) if is_mixed else None
    return _Trades(load_books(undated, books.universe, 1.0), in_money, on_capital)


def _valued_sizes(
    sizes: dict[str, float], in_money: bool, books: Books, plain: Container[str]
) -> _Trades:
    assert books.universe is not None
    gross = sum(map(abs, sizes.values()))
    is_usual = not sizes or 0 < gross < (math.inf if in_money else MOST_GROSS)
    instruments = books.instruments.priced.names
    if is_usual and all(name in plain and name not in instruments for name in sizes):
        return _Trades(plain_book(sizes, books.universe), in_money)
    column = "value" if in_money else "weight"
    table = pd.DataFrame({"asset": list(sizes), column: list(sizes.values())})
    return _valued(read_positions(table, name="The trades"), books)


def _from_file(source: str) -> Positions:
    """Read a file of trades. An optimum's trades.csv is read by its column `trade`."""
    grid = grids(next(read_files(source)), ReadOptions(section="portfolio"))[0]
    header = set(grid.header[-1] if grid.header else grid.row(0) if len(grid) else ())
    if not _OPTIMUM_COLUMNS.issubset(header):
        return read_positions(source)
    unused = sorted(header - {"asset", "trade", ""})
    return read_positions(source, keys=StatementKeys({"weight": "trade", "unused": unused}))


def _from_mapping(
    trades: Mapping[str, float | str], capital: float | None
) -> tuple[dict[str, float], bool, list[Remark]]:
    """Return the trades as numbers by asset, whether those are money, and any doubt about that.

    Plain numbers are money if there is a capital, and else fractions.
    """
    numbers = [abs(x) for x in trades.values() if not isinstance(x, str)]
    if capital is None and sum(numbers) > MOST_GROSS:
        raise InputError(
            f"{max(numbers):,.10g} looks like money, but the portfolio has no capital. Set "
            "portfolio.value, or give fractions such as -0.1 or -10%."
        )
    in_money = capital is not None and max(numbers, default=0) > 1
    if in_money and any(isinstance(x, str) for x in trades.values()):
        raise InputError("give all trades in money or all in percent.")
    unit_warnings = []
    if capital and in_money and sum(numbers) < _NEGLIGIBLE * capital:
        text = (
            f"portfolio.trades come to only {sum(numbers) / capital:.4%} of the capital. Plain "
            "numbers are money: write percent as -10%, and shares in a table's column `quantity`."
        )
        unit_warnings.append(Remark.warning("tiny-trades", text, "portfolio.trades"))
    elif capital and any(numbers) and not in_money:
        text = (
            "portfolio.trades are read as fractions of capital, since none exceeds 1. To confirm, "
            "write them with a percent sign, as in -10%."
        )
        unit_warnings.append(Remark.warning("trades-as-fractions", text, "portfolio.trades"))
    sizes = {name: float(x[:-1]) / 100 if isinstance(x, str) else x for name, x in trades.items()}
    return sizes, in_money, unit_warnings


def _targets(trades: Books, trading: list[str]) -> dict[str, int]:
    """Map each book's name to the index of its trades. Trades that name no book apply to all."""
    if trades.names == (DEFAULT_BOOK,):
        return dict.fromkeys(trading, 0)
    if unknown := [name for name in trades.names if name not in trading]:
        raise InputError(
            f"they name the book {unknown[0]!r}, but the books are {join_names(trading)}."
            + suggestion(unknown[0], trading)
        )
    return {name: trades.names.index(name) for name in trading if name in trades.names}


def _with_traded_books(before: Books, valued: _Trades, targets: dict[str, int]) -> Books:
    trades, in_money, on_capital = valued
    books, trades = on_the_same_instruments(before, trades)
    holdings, lots, notes = list(books.holdings), [books.lots], list[Remark]()
    for name, row in targets.items():
        book = books.names.index(name)
        capital = money.amount if (money := books.capital[book]) else None
        if in_money and capital is None:
            raise InputError(
                f"they are in money or shares, but {name!r} has no capital. Set portfolio.value, "
                "or give the trades as weights."
            )
        if on_capital:
            trades = on_the_same_instruments(before, on_capital(capital))[1]
        scale = 1 / capital if in_money and capital else 1.0
        change = scale * trades.holdings[row]
        notes = notes or [_summary(name, change * books.unit_sizes, capital)]
        if books.lots is not None:
            old_lots = books.lots[books.lots["book"] == book]
            new_lots = _lots(old_lots, trades, row, scale)
            lots.append(pd.concat([old_lots, new_lots]).assign(book=len(holdings)))
        holdings.append(holdings[book] + change)
    return with_new_books(
        replace(books, notes=(*books.notes, *notes)),
        [(f"{name} + trades", Origin("traded", name)) for name in targets],
        np.array(holdings),
        None if books.lots is None else pd.concat(lots, ignore_index=True),
    )


def on_the_same_instruments(books: Books, trades: Books) -> tuple[Books, Books]:
    """Return `books` and `trades`, padded with zeros so that their holdings have the same columns.

    The books' instruments come first, and then those of the trades.
    """
    first, added = len(books.instruments), len(trades.instruments)
    priced = books.instruments.priced if first else trades.instruments.priced
    if first and added:
        priced += trades.instruments.priced
    lots = trades.lots
    if lots is not None:
        lots = lots.assign(row=lots["row"] - first * (lots["row"] < 0))

    def padded(values: Floats, before: int, after: int) -> Floats:
        return np.pad(values, ((0, 0), (before, after)))

    of_books = InstrumentHoldings(priced, padded(books.instruments.quantities, 0, added))
    return replace(books, instruments=of_books), replace(
        trades,
        weights=padded(trades.weights, 0, 2 * len(books.greeks)),
        greeks=books.greeks,
        instruments=InstrumentHoldings(priced, padded(trades.instruments.quantities, first, 0)),
        lots=lots,
    )


def _summary(book: str, change: np.ndarray, capital: float | None) -> Remark:
    bought, sold = (
        f"{x:.2%}" + (f" ({money_text(x * capital)})" if capital and x else "")
        for x in (change.clip(min=0).sum(), (-change).clip(min=0).sum() + 0.0)
    )
    text = f"The trades buy {bought} and sell {sold} of the capital of {book}, against cash."
    return Remark.note("trade-summary", text, book)


def _lots(old_lots: pd.DataFrame, trades: Books, row: int, scale: float) -> pd.DataFrame:
    """Return one book's trades as a table of positions with their groups, multiplied by `scale`.

    A trade without a group joins that of the existing position, if that is in just one group.
    """
    if trades.lots is None:
        columns, width = np.flatnonzero(trades.holdings[row]), trades.weights.shape[1]
        rows = np.where(columns < width, columns, width - 1 - columns)
        lots = pd.DataFrame(
            {"row": rows, "group": UNGROUPED, "weight": trades.holdings[row, columns]}
        )
    else:
        lots = trades.lots[trades.lots["book"] == row]
    groups = old_lots.drop_duplicates(["row", "group"]).drop_duplicates("row", keep=False)
    inherited = lots["row"].map(groups.set_index("row")["group"]).fillna(UNGROUPED)
    group = lots["group"].where(lots["group"] != UNGROUPED, inherited)
    return lots.assign(group=group, weight=scale * lots["weight"])
