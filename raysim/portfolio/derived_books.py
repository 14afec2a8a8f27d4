"""Books that are derived from others: active against a benchmark, and after a book of trades."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.locations import is_address
from raysim.portfolio.books import Books, Origin
from raysim.readers.files import has_table_suffix

# A new book's name and origin, and its weights on the old books and, last, the benchmark asset.
_Mix = tuple[str, Origin, Floats]


def names_a_book(trades: object) -> bool:
    """Tell whether portfolio.trades names a book. A file's path has been made absolute by now."""
    return isinstance(trades, str) and not (
        is_address(trades) or (Path(trades).is_absolute() and has_table_suffix(trades))
    )


def with_derived(
    books: Books, assets: tuple[str, ...], benchmark: str | None, trades: str | None
) -> Books:
    """Add for each held book that book less the benchmark, and that book after the trades.

    These are its active book and its traded book. Both have the same capital as the original.
    """
    names = books.names
    if trades is not None and trades not in names:
        raise InputError(
            f"portfolio.trades is {trades!r}, but the books are {join_names(names)}."
            + (" There is no such file either." if has_table_suffix(trades) else "")
            + suggestion(trades, names)
        )
    if benchmark is not None:
        check_benchmark(books, benchmark, "portfolio.benchmark")
    books = replace(books, unheld=books.unheld | {x for x in names if x in (benchmark, trades)})
    if len(books.unheld) == len(names):
        raise InputError(
            "The portfolio has no book beside portfolio.benchmark and portfolio.trades."
        )
    mixes = []
    for name in (x for x in names if x not in books.unheld):
        if benchmark is not None:
            mixes.append(_active(books, name, benchmark))
        if trades is not None:
            mixes.append(_traded(books, name, trades))
    return _with_mixes(books, mixes, assets, benchmark)


def with_active_after_trades(books: Books, assets: tuple[str, ...], benchmark: str) -> Books:
    """Add the active book (holdings less benchmark) of each post-trade book, for use in limits."""
    mixes = [_active(books, name, benchmark) for name in books.derived("traded").values()]
    return _with_mixes(books, mixes, assets, benchmark)


def with_fund_benchmarks(books: Books, benchmarks: Mapping[str, str]) -> Books:
    """Add each fund less its benchmark, before and after any trades. `benchmarks` are by fund."""
    assert books.universe is not None
    assets, traded = books.universe.assets, books.derived("traded")
    for name in books.names:
        if (fund := books.funds.get(books.node_of(name))) and fund.key in benchmarks:
            benchmark = benchmarks[fund.key]
            check_benchmark(books, benchmark, f"portfolio.funds.{fund.key}.benchmark")
            mixes = [_active(books, x, benchmark) for x in filter(None, (name, traded.get(name)))]
            if mixes := [x for x in mixes if x[0] not in books.origins]:
                books = _with_mixes(books, mixes, assets, benchmark)
    return books


def check_benchmark(books: Books, benchmark: str, key: str) -> None:
    assert books.universe is not None
    if benchmark not in (known := [*books.names, *books.universe.assets]):
        raise InputError(
            f"{key} is {benchmark!r}, which is neither a book nor an asset."
            + (suggestion(benchmark, known) or " Add its prices to data.prices.")
        )


def with_new_books(
    books: Books, origins: Iterable[tuple[str, Origin]], holdings: Floats, lots: pd.DataFrame | None
) -> Books:
    """Append books that are derived from existing ones, each with its parent's capital.

    `holdings`, and the table of positions by group in `lots`, cover both the old and the new books.
    """
    origins = list(origins)
    names = (*books.names, *(name for name, _ in origins))
    if len(set(names)) < len(names):
        raise InputError("A book's name is that of an active or traded book. Rename it.")
    capital = [books.capital[books.names.index(origin.parent)] for _, origin in origins]
    return replace(
        books.with_holdings(holdings),
        names=names,
        capital=(*books.capital, *capital),
        lots=lots,
        origins={**books.origins, **dict(origins)},
    )


def _alone(books: Books, name: str) -> Floats:
    """Return the unit vector that selects one book, among all books and the benchmark asset.

    The benchmark asset is the last entry, and is selected if no book has the name.
    """
    mix = np.zeros(len(books.names) + 1)
    mix[books.names.index(name) if name in books.names else -1] = 1
    return mix


def _active(books: Books, name: str, benchmark: str) -> _Mix:
    mix = _alone(books, name) - _alone(books, benchmark)
    return f"{name} vs {benchmark}", Origin("active", name), mix


def _traded(books: Books, name: str, trades: str) -> _Mix:
    capital, of_trades = (books.capital[books.names.index(x)] for x in (name, trades))
    scale = of_trades.in_base / capital.in_base if capital and of_trades else 1
    mix = _alone(books, name) + _alone(books, trades) * scale
    return f"{name} + {trades}", Origin("traded", name), mix


def _with_mixes(
    books: Books, mixes: list[_Mix], assets: tuple[str, ...], benchmark: str | None
) -> Books:
    matrix = np.vstack([np.eye(len(books.names) + 1)[:-1], *(mix for *_, mix in mixes)])
    index = books.by_column([float(asset == benchmark) for asset in assets], 0.0, 0.0)
    lots = books.lots
    if lots is not None:
        shares = pd.DataFrame(matrix[:, :-1]).stack().loc[lambda x: x != 0].rename("share")
        lots = lots.merge(shares.rename_axis(["new", "book"]).reset_index(), on="book")
        lots = lots.assign(book=lots.pop("new"), weight=lots["weight"] * lots.pop("share"))
    holdings = matrix @ np.vstack([books.holdings, index])
    return with_new_books(books, (mix[:2] for mix in mixes), holdings, lots)
