"""What-if trades from a mapping or a file, and the books that they would leave."""

import math
import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.core.wording import money_text
from raysim.portfolio.book_values import MOST_GROSS, load_books
from raysim.portfolio.books import Books, Node, Origin
from raysim.portfolio.derived_books import with_new_books
from raysim.portfolio.entries import is_within, lots_of, scaled, within
from raysim.portfolio.joining import on_the_same_instruments
from raysim.portfolio.nodes import all_nodes, fund_of, node_named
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
    books: Books,
    trades: str | Mapping[str, Any],
    plain: Container[str] = (),
    hierarchy: Sequence[str] = (),
) -> Books:
    """Add for each held book a copy with the what-if trades applied, and with the same capital.

    A mapping whose assets are all in `plain` is taken as given, which is quicker than reading it.
    A file may have the columns of the `hierarchy`, and a mapping may have a mapping for each node.
    """
    try:
        if isinstance(trades, str):
            positions = _from_file(trades, hierarchy, books.labels)
            valued, unit_warnings = _valued(positions, books), list[Remark]()
        elif any(isinstance(x, Mapping) for x in trades.values()):
            positions, unit_warnings = _by_node(trades, books)
            valued = _valued(positions, books)
        else:
            capitals = [x.amount for x in books.capital if x]
            sizes, in_money, unit_warnings = _from_mapping(trades, min(capitals, default=None))
            valued = _valued_sizes(sizes, in_money, books, plain)
        amounts = valued.amounts
        books = _with_traded_books(books, valued)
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


def _by_node(
    trades: Mapping[str, Mapping[str, float | str]], books: Books
) -> tuple[Positions, list[Remark]]:
    """Read a mapping of trades for each book or node. A percentage is of its fund's capital."""
    rows, warnings, known = [], [], all_nodes(books)
    capitals = {x: fund_of(books, node_named(books, x, "a trade", known)).capital for x in trades}
    for name, capital in capitals.items():
        amount = capital.amount if capital and all(capitals.values()) else None
        sizes, in_money, doubts = _from_mapping(trades[name], amount)
        scale = (capital.rate if in_money else capital.in_base) if capital and amount else 1.0
        rows += [(name, asset, size * scale) for asset, size in sizes.items()]
        warnings += doubts
    columns = ["portfolio", "asset", "value" if all(capitals.values()) else "weight"]
    return read_positions(pd.DataFrame(rows, columns=columns), name="The trades"), warnings


def _from_file(source: str, hierarchy: Sequence[str], labels: Sequence[str]) -> Positions:
    """Read a file of trades. An optimum's trades.csv is read by its column `trade`."""
    grid = grids(next(read_files(source)), ReadOptions(section="portfolio"))[0]
    header = set(grid.header[-1] if grid.header else grid.row(0) if len(grid) else ())
    if not _OPTIMUM_COLUMNS.issubset(header):
        named = {x.casefold() for x in header}
        levels = list(takewhile(lambda x: x.casefold() in named, hierarchy))
        columns = {"portfolio": "node"} if "node" in named and not levels else {}
        keys = StatementKeys(columns, hierarchy=levels, labels=labels, needs_levels=False)
        return read_positions(source, keys=keys)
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


def _targets(trades: Books, books: Books) -> dict[str, list[tuple[int, Node]]]:
    """Map each book's name to the indices of its trades, each with the node that they name.

    Trades that name no book or node apply to all books.
    """
    trading = [x for x in books.names if x not in books.unheld and x not in books.origins]
    if trades.names == (DEFAULT_BOOK,):
        return {name: [(0, Node(name, ""))] for name in trading}
    unknown = [name for name in trades.names if name not in trading]
    known = all_nodes(books) if unknown else {}
    if unknown and (not known or unknown[0] in books.names):
        raise InputError(
            f"they name the book {unknown[0]!r}, but the books are {join_names(trading)}."
            + suggestion(unknown[0], trading)
        )
    nodes = [
        Node(x, "") if x in trading else node_named(books, x, "a trade", known)
        for x in trades.names
    ]
    targets = {name: [x for x in enumerate(nodes) if x[1].book == name] for name in trading}
    return {name: x for name, x in targets.items() if x}


def _with_traded_books(before: Books, valued: _Trades) -> Books:
    trades, in_money, on_capital = valued
    targets = _targets(trades, before)
    books, trades = on_the_same_instruments(before, trades)
    holdings, lots, notes = list(books.holdings), [books.lots], list[Remark]()
    for name, parts in targets.items():
        book, change = books.names.index(name), np.zeros(len(holdings[0]))
        capital = money.in_base if (money := books.capital[book]) else None
        if in_money and capital is None:
            raise InputError(
                f"they are in money or shares, but {name!r} has no capital. Set portfolio.value, "
                "or give the trades as weights."
            )
        if books.lots is not None:
            old_lots = books.lots[books.lots["book"] == book]
            lots.append(old_lots.assign(book=len(holdings)))
        for row, node in parts:
            size = fund_of(books, node).size  # A weight is a share of the fund that it names.
            if on_capital:
                trades = on_the_same_instruments(before, on_capital(capital and capital * size))[1]
            scale = 1 / capital if in_money and capital else size
            change += scale * trades.holdings[row]
            if books.lots is not None:
                new_lots = scaled(within(lots_of(trades), row, ""), scale)
                lots.append(_lots(old_lots, new_lots, node.path).assign(book=len(holdings)))
        notes = notes or [
            _summary(name, change * books.unit_sizes, money.amount if money else None)
        ]
        holdings.append(holdings[book] + change)
    return with_new_books(
        replace(books, notes=(*books.notes, *notes)),
        [(f"{name} + trades", Origin("traded", name)) for name in targets],
        np.array(holdings),
        None if books.lots is None else pd.concat(lots, ignore_index=True),
    )


def _summary(book: str, change: np.ndarray, capital: float | None) -> Remark:
    bought, sold = (
        f"{x:.2%}" + (f" ({money_text(x * capital)})" if capital and x else "")
        for x in (change.clip(min=0).sum(), (-change).clip(min=0).sum() + 0.0)
    )
    text = f"The trades buy {bought} and sell {sold} of the capital of {book}, against cash."
    return Remark.note("trade-summary", text, book)


def _lots(old_lots: pd.DataFrame, lots: pd.DataFrame, path: str) -> pd.DataFrame:
    """Complete the lots of some trades, which are in the node `path` or else in no known one.

    A trade without a group or label takes that of the existing position, if that has just one.
    Likewise it goes to the one node, within its own, that holds the position.
    """
    lots = lots.copy()
    for column in (x for x in old_lots if x == "group" or x.startswith(LABEL_PREFIX)):
        groups = old_lots.drop_duplicates(["row", column]).drop_duplicates("row", keep=False)
        inherited = lots["row"].map(groups.set_index("row")[column]).fillna(UNGROUPED)
        own = lots[column] if column in lots else pd.Series(UNGROUPED, lots.index)
        lots[column] = own.where(own != UNGROUPED, inherited)
    if "node" not in old_lots:
        return lots[list(old_lots)]
    holders = old_lots.drop_duplicates(["row", "node"])
    stated = lots["node"] if "node" in lots else [""] * len(lots)

    def node_of(row: int, below: str) -> str:
        below = re.sub(rf"(/|^){re.escape(UNGROUPED)}(/.*)?$", "", below)
        node = "/".join(filter(None, (path, below)))
        if node and not is_within(holders["node"], node).any() and below:
            raise InputError(f"they name the node {node!r}, which holds no position.")
        nodes = holders["node"][(holders["row"] == row) & is_within(holders["node"], node)]
        return str(nodes.iloc[0]) if len(nodes) == 1 else node

    return lots.assign(node=list(map(node_of, lots["row"], stated)))[list(old_lots)]
