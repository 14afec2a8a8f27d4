"""What each book holds: its long, short, gross and net exposure and its beta, by group and name.

A derivative counts with its delta, under the name of its underlying. The positions in one name are
netted before they count as long or short. Cash is no exposure.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import UNGROUPED, YEAR, cash_asset
from raysim.inputs.one_date import Inputs
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.groups import group_columns
from raysim.valuation.exposures import price_deltas

SIDES = ["long", "short", "gross", "net"]
_FEWEST_DAYS = 20


def market_betas(model: JointModel | None, inputs: Inputs) -> Floats:
    """Return each asset's beta to the market, or NaN if it cannot be estimated.

    It is the model's own if the market is its factor, and else from a regression on the last year.
    """
    panel = inputs.panel
    if model is not None and model.settings.factors == "market":
        return np.asarray(model.exposures[:, 0])
    if inputs.market is None or len(panel.dates) < _FEWEST_DAYS:
        return np.full(len(panel.assets), np.nan)
    returns = np.ma.masked_invalid(panel.returns[-YEAR:])
    market = returns[:, [panel.assets.index(inputs.market)]] + 0 * returns
    market -= market.mean(axis=0)
    return np.asarray(((market * returns).sum(axis=0) / (market**2).sum(axis=0)).filled(np.nan))


def holding_names(books: Books) -> list[str]:
    """Return the name under which each asset, and then each instrument, counts as an exposure.

    A derivative counts under the name of its underlying.
    """
    assert books.universe is not None
    terms = books.instruments.priced.terms
    underlyings = zip(terms["underlying"].fillna("").tolist(), terms["asset"].tolist(), strict=True)
    return [*books.universe.assets, *(underlying or name for underlying, name in underlyings)]


def group_members(books: Books) -> dict[str, list[int]]:
    """Return for each group the columns of its assets and of its derivatives' underlyings.

    A label's value is a group too, by a name such as country:DE, and by DE alone if that is unique.
    """
    if books.lots is None or books.universe is None:
        return {}
    count, names = len(books.universe.assets), np.array(holding_names(books), dtype=object)
    groups = {}
    for column, kind in group_columns(books).items():
        lots = books.lots[books.lots[column] != UNGROUPED]
        members = names[np.where(lots["row"] < 0, count - 1 - lots["row"], lots["row"])]
        columns = pd.Series(pd.Index(books.universe.assets).get_indexer(members), lots[column])
        for name, x in columns.groupby(level=0):
            groups[kind, str(name)] = sorted(set(x[x >= 0].tolist()))
    counts = Counter(name for _, name in groups)
    return {
        name: x for (kind, name), x in groups.items() if kind == "group" or counts[name] == 1
    } | {f"{kind}:{name}": x for (kind, name), x in groups.items() if kind != "group"}


def composition_table(books: Books, betas: Floats) -> pd.DataFrame:
    """Return composition.csv: the exposures and beta of each book, of its groups and of its assets.

    Within a book, the groups and the assets are each sorted by gross exposure, the largest first.
    """
    units = _units(books, betas)
    book, place = np.nonzero(holdings := books.holdings)
    by_name = _netted(units, book, np.zeros_like(book), place, holdings[book, place])
    count = len(books.names)
    whole = _totals(by_name.book, by_name.figures, count)
    parts = [("book", np.arange(count), np.full(count, "", object), whole)]
    for column, label in group_columns(books).items():
        if (lots := books.lots) is None or (lots[column] == UNGROUPED).all():
            continue
        codes, groups = pd.factorize(lots[column], sort=True)
        places = books.place_of(lots["row"].to_numpy())
        within = _netted(units, lots["book"].to_numpy(), codes, places, lots["weight"].to_numpy())
        keys, rows = np.unique(within.book * len(groups) + within.group, return_inverse=True)
        sums = np.column_stack([_sums_of_known(rows, x, len(keys)) for x in within.figures.T])
        parts.append((label, keys // len(groups), groups.to_numpy()[keys % len(groups)], sums))
    parts.append(("asset", by_name.book, units.names[by_name.name], by_name.figures))

    kinds, *columns = zip(*parts, strict=True)
    kind = np.repeat(np.arange(len(parts)), [len(x) for x in columns[0]])
    book, name, figures = map(np.concatenate, columns)
    order = np.lexsort((-figures[:, SIDES.index("gross")], kind, book))
    book, figures = book[order], figures[order]
    capital = np.array([x.amount if x else np.nan for x in books.capital])[book]
    return pd.DataFrame(
        {
            "portfolio": np.array(books.names, dtype=object)[book],
            "kind": np.array(kinds, dtype=object)[kind[order]],
            "name": name[order],
            **dict(zip([*SIDES, "beta"], figures.T, strict=True)),
            **{f"{side}_money": figures[:, k] * capital for k, side in enumerate(SIDES)},
        }
    )


class _Units(NamedTuple):
    """The name, exposure and beta-weighted exposure of one unit of each column of the holdings."""

    names: np.ndarray  # They are distinct, and `codes` has each column's index among them.
    codes: Ints
    exposures: Floats
    betas: Floats


class _Netted(NamedTuple):
    """The exposures of books, within groups, to each name."""

    book: Ints
    group: Ints
    name: Ints
    figures: Floats  # The columns are the sides, and then the beta.


def _units(books: Books, betas: Floats) -> _Units:
    assert books.universe is not None
    assets, names = books.universe.assets, holding_names(books)
    cash = {cash_asset(code) for code in books.universe.quotes.rates}
    exposures: list[ArrayLike] = [[float(x not in cash) for x in assets]]
    weighted: list[ArrayLike] = [betas]
    beta_of = {"market": 1.0} | dict(zip(assets, betas.tolist(), strict=True))
    for greek in books.greeks:  # Each has a column of deltas, and one of gammas.
        exposures.append([sum(greek.delta.values()), 0.0])
        weighted.append([sum(x * beta_of.get(y, np.nan) for y, x in greek.delta.items()), 0.0])
    if priced := books.instruments.priced:
        exposures.append(priced.exposures)
        weighted.append(price_deltas(priced, assets) @ betas)
    names[len(assets) : len(assets)] = [x.name for x in books.greeks for _ in range(2)]
    codes, distinct = pd.factorize(np.array(names, dtype=object))
    return _Units(distinct, codes, np.concatenate(exposures), np.concatenate(weighted))


def _netted(units: _Units, book: Ints, group: Ints, place: Ints, sizes: Floats) -> _Netted:
    """Add up the positions that share a book, a group and a name, in the order of the first."""
    is_exposed = units.exposures[place] * sizes != 0
    book, group, place, sizes = (x[is_exposed] for x in (book, group, place, sizes))
    shape = book.max(initial=0) + 1, group.max(initial=0) + 1, len(units.names)
    rows, keys = pd.factorize(np.ravel_multi_index((book, group, units.codes[place]), shape))
    net, beta = (
        _sums_of_known(rows, x[place] * sizes, len(keys)) for x in (units.exposures, units.betas)
    )
    figures = np.column_stack([net.clip(min=0), net.clip(max=0) + 0.0, np.abs(net), net, beta])
    book, group, name = np.unravel_index(keys, shape)
    return _Netted(book, group, name, figures)


def _totals(rows: Ints, figures: Floats, count: int) -> Floats:
    """Add up the figures by row. A sum is unknown if any of its terms is."""
    return np.column_stack([_sums(rows, x, count) for x in figures.T])


def _sums_of_known(rows: Ints, values: Floats, count: int) -> Floats:
    """Add up the values by row. A sum is unknown only if all of its terms are."""
    is_known = ~np.isnan(values)
    sums = _sums(rows[is_known], values[is_known], count)
    return np.where(np.bincount(rows[is_known], minlength=count), sums, np.nan)


def _sums(rows: Ints, values: Floats, count: int) -> Floats:
    """Add up in extended precision where there is any, so that ten weights of 0.1 make 1."""
    sums = np.zeros(count, np.longdouble)
    np.add.at(sums, rows, values.astype(np.longdouble))
    return sums.astype(float)
