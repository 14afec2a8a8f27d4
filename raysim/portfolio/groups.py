"""Find the positions and trades that have no group, and give them one where the book tells it."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from raysim.core.conventions import CASH_PREFIX, LABEL_PREFIX, UNGROUPED, cash_asset
from raysim.core.distinct import map_distinct
from raysim.portfolio.books import Books, Node
from raysim.portfolio.entries import lots_of, within

_ROUNDING = 1e-14


def with_inherited_groups(books: Books) -> Books:
    """Give each derivative without a group or label its underlying's, if that has only one."""
    lots, instruments = books.lots, books.instruments
    if lots is None or not instruments or books.universe is None:
        return books
    assets, underlyings = pd.Index(books.universe.assets), instruments.priced.terms["underlying"]
    rows = lots["row"].to_numpy()
    for column in group_columns(books):
        grouped = lots[(rows >= 0) & (lots[column] != UNGROUPED)]
        grouped = grouped.drop_duplicates(["row", column]).drop_duplicates("row", keep=False)
        by_name = dict(zip(assets[grouped["row"]], grouped[column], strict=True))
        of_instruments = np.array([by_name.get(x, UNGROUPED) for x in underlyings], dtype=object)
        inherited, groups = of_instruments[(-1 - rows).clip(0)], lots[column].to_numpy()
        groups = np.where((rows < 0) & (groups == UNGROUPED), inherited, groups)
        lots = lots.assign(**{column: groups})
    return replace(books, lots=lots)


def group_columns(books: Books) -> dict[str, str]:
    """Map each column of the lots that holds groups to the word by which results call its kind."""
    return {"group": "group"} | {LABEL_PREFIX + x: x for x in books.labels}


def with_grouped_trades(books: Books) -> Books:
    """Put each ungrouped trade in the group in which its book already holds that asset.

    If its book does not hold the asset, the other books' group is used. The asset must be in just
    one group there.
    """
    traded = books.derived("traded")
    if books.lots is None or not traded:
        return books
    lots = books.lots.reset_index(drop=True)
    columns = {x: _with_known_groups(books, lots, x) for x in group_columns(books)}
    return replace(books, lots=lots.assign(**columns))


def _with_known_groups(books: Books, lots: pd.DataFrame, column: str) -> pd.Series:
    names, groups = _lot_names(books, lots), lots[column].copy()
    has_group = groups != UNGROUPED
    for before, after in books.derived("traded").items():
        is_held = lots["book"] == books.names.index(before)
        lacks_group = (lots["book"] == books.names.index(after)) & ~has_group
        lacks_group &= ~names.isin(names[is_held & ~has_group])
        known = has_group & (is_held | ~names.isin(names[is_held]))
        choices = lots[column][known].groupby(names[known])
        only_group = choices.first()[choices.nunique() == 1]
        groups[lacks_group] = names[lacks_group].map(only_group).astype(object).fillna(UNGROUPED)
    return groups


def ungrouped_trades(books: Books, before: str, after: str, column: str = "group") -> list[str]:
    """Return the positions traded between books `before` and `after` outside any named group."""
    if books.lots is None:
        return []
    return _traded_among(books, books.lots[books.lots[column] == UNGROUPED], before, after)


def trades_above(books: Books, node: Node) -> list[str]:
    """Return the positions that are traded in no node, or in one that contains this one."""
    after = books.derived("traded").get(node.book)
    if books.lots is None or after is None or not node.path:
        return []
    nodes = books.lots["node"].fillna("")
    is_above = map_distinct(nodes, lambda x: not x or node.path.startswith(f"{x}/"), bool)
    return _traded_among(books, books.lots[is_above], node.book, after)


def unlabelled(books: Books, book: str, column: str) -> list[str]:
    """Return a book's positions that have nothing in this column of the lots, apart from cash."""
    lots = within(lots_of(books), books.names.index(book), "")
    return _without_cash(books, lots[lots[column] == UNGROUPED])


def unplaced(books: Books, node: Node) -> list[str]:
    """Return the positions that may lie in a node, since they leave one of its levels blank."""

    def may_be_within(path: str) -> bool:
        pairs = list(zip_longest(node.path.split("/"), path.split("/")))[: node.path.count("/") + 1]
        others = [given for wanted, given in pairs if given != wanted]
        return bool(others) and all(x in (None, "", UNGROUPED) for x in others)

    lots = within(lots_of(books), books.names.index(node.book), "")
    return _without_cash(books, lots[map_distinct(lots["node"].fillna(""), may_be_within, bool)])


def _without_cash(books: Books, lots: pd.DataFrame) -> list[str]:
    names = _lot_names(books, lots[lots["weight"] != 0]).unique()
    return [x for x in names if not x.startswith(CASH_PREFIX)]


def _traded_among(books: Books, lots: pd.DataFrame, before: str, after: str) -> list[str]:
    lots = lots.reset_index(drop=True)
    signs = lots["book"].map({books.names.index(before): -1, books.names.index(after): 1})
    changes = (lots["weight"] * signs).groupby(_lot_names(books, lots)).sum()
    legs = {cash_asset(x.currency) for x in books.capital if x and x.currency}
    return [x for x in changes.index[changes.abs() > _ROUNDING] if x not in legs]


def _lot_names(books: Books, lots: pd.DataFrame) -> pd.Series:
    assert books.universe is not None
    names = np.array(
        [*books.universe.assets, *reversed(books.instruments.priced.names)], dtype=object
    )
    return pd.Series(names[lots["row"].to_numpy(dtype=int)], lots.index)
