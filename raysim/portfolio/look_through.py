"""Replace the units of a fund that the books hold by that fund's own holdings."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun
from raysim.portfolio.books import Books
from raysim.portfolio.entries import entries_of, lots_of, scaled, values_of, with_every_label
from raysim.portfolio.joining import on_the_same_instruments, with_shares_times
from raysim.portfolio.positions import Positions
from raysim.portfolio.universe import Universe

_WHOLE = 0.95, 1.05  # Weights that add up to less or more deserve a warning.


def with_fund_units(universe: Universe, positions: Positions) -> Universe:
    """Add to the universe the funds to look through that have no prices, so they can be valued.

    Such a fund's price, where a quantity needs one, is that of its row.
    """
    names = [x for x in positions.look_through if x not in universe.assets]
    if not names:
        return universe
    rows = positions.rows.drop_duplicates("asset", keep="last").set_index("asset").reindex(names)
    quotes, codes = universe.quotes, rows["currency"].fillna("")
    prices = rows["price"].to_numpy(float) * [quotes.rates.get(x, 1.0) for x in codes]
    quotes = replace(
        quotes,
        prices=np.append(quotes.prices, prices),
        ages=np.append(quotes.ages, np.zeros(len(names), np.int64)),
        currencies=quotes.currencies | (codes[codes != ""].to_dict() if quotes.base else {}),
    )
    return replace(universe, assets=(*universe.assets, *names), quotes=quotes)


def looked_through(books: Books, holdings: Mapping[str, Books], universe: Universe) -> Books:
    """Return the books with each fund's units replaced by its `holdings`, scaled to their value.

    `books` and `holdings` were valued on `with_fund_units(universe)`. A fund that another one holds
    is looked through as well, if it is listed after that one.
    """
    unopened = books
    for name, fund in holdings.items():
        books = _opened(books, name, fund)
    count = len(universe.assets)
    assert books.universe is not None
    if len(left := np.flatnonzero(books.weights[:, count:].any(axis=0))):
        raise InputError(
            f"portfolio.look_through: {books.universe.assets[count + left[0]]} is held by itself, "
            "or by a fund that is listed after it. List each fund before those that it holds."
        )
    return replace(books, weights=books.weights[:, :count], universe=universe, unopened=unopened)


def _opened(books: Books, name: str, fund: Books) -> Books:
    assert books.universe is not None and books.cash is not None
    column, entries = books.universe.assets.index(name), entries_of(books)
    if len(fund.names) > 1:
        raise InputError(
            f"portfolio.look_through: the file of {name} has several books, "
            f"{join_names(fund.names)}. Give one fund's holdings."
        )
    is_unit = (entries["row"] == column) & (entries["weight"] != 0)
    if not is_unit.any():
        text = f"portfolio.look_through names {name}, which no book holds."
        warning = Remark.warning("look-through-not-held", text, name)
        return replace(books, warnings=(*books.warnings, warning))
    books, fund = on_the_same_instruments(books, fund)
    holdings, sizes = books.holdings.copy(), books.weights[:, column]
    holdings[:, column] = 0
    holdings += sizes[:, None] * fund.holdings
    inner, lots = entries_of(fund), None
    if books.lots is not None or fund.lots is not None:
        lots = lots_of(books)
        lots = with_every_label(_replaced(lots, lots["row"] == column, lots_of(fund)))
    return replace(
        books.with_holdings(holdings),
        cash=books.cash + sizes * inner["cash"].sum(),
        lots=lots,
        entries=_replaced(entries, is_unit, inner).reset_index(drop=True),
        exceptions=_with_exceptions(books, fund, entries[is_unit]),
        notes=(*books.notes, *fund.notes, _note(name, len(inner))),
        warnings=(*books.warnings, *fund.warnings, *_coverage(name, values_of(inner, fund).sum())),
    )


def _replaced(table: pd.DataFrame, is_unit: pd.Series, inner: pd.DataFrame) -> pd.DataFrame:
    """Replace each lot or entry of a fund's units by the fund's own, in the same book and node.

    A holding without a group or a label takes that of the units.
    """
    parts = [table[~is_unit]]
    for _, unit in table[is_unit].iterrows():
        part = scaled(inner, unit["weight"]).assign(**unit.filter(["book", "node"]))
        for x in (x for x in table if x == "group" or x.startswith(LABEL_PREFIX)):
            part[x] = part[x].replace(UNGROUPED, unit[x]) if x in part else unit[x]
        parts.append(part)
    return pd.concat(parts)


def _with_exceptions(books: Books, fund: Books, units: pd.DataFrame) -> pd.DataFrame | None:
    """Add the fund's rows that are proxied or skipped, at the size at which the books hold them."""
    if fund.exceptions is None:
        return books.exceptions
    parts, whole = [books.exceptions], fund.capital[0].amount if fund.capital[0] else 1.0
    for unit in units.itertuples():
        capital = books.capital[unit.book]
        value = fund.exceptions["value"] / whole * unit.weight * (capital.amount if capital else 1)
        part = with_shares_times(fund.exceptions, abs(unit.weight))
        parts.append(part.assign(portfolio=books.names[unit.book], node=unit.node, value=value))
    return pd.concat(parts, ignore_index=True)


def _note(name: str, count: int) -> Remark:
    text = f"{name} is replaced by the {count_with_noun(count, 'row')} of its holdings."
    return Remark.note("looked-through", text, name)


def _coverage(name: str, total: float) -> list[Remark]:
    text = (
        f"The holdings of {name} add up to {total:.1%} of its value, and the rest is taken for "
        "cash. Check that the file lists them all."
    )
    is_whole = _WHOLE[0] <= total <= _WHOLE[1]
    return [] if is_whole else [Remark.warning("look-through-partial", text, name)]
