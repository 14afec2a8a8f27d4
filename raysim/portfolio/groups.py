"""Give a group to the derivatives and the trades that have none, where the portfolio tells it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.conventions import UNGROUPED
from raysim.portfolio.books import Books

_ROUNDING = 1e-14


def with_inherited_groups(books: Books) -> Books:
    """Put each ungrouped derivative in its underlying's group, if the underlying is in only one."""
    lots, instruments = books.lots, books.instruments
    if lots is None or not instruments or books.universe is None:
        return books
    grouped = lots[(lots["row"] >= 0) & (lots["group"] != UNGROUPED)]
    grouped = grouped.drop_duplicates(["row", "group"]).drop_duplicates("row", keep=False)
    by_name = dict(
        zip(pd.Index(books.universe.assets)[grouped["row"]], grouped["group"], strict=True)
    )
    of_instruments = np.array(
        [by_name.get(x, UNGROUPED) for x in instruments.priced.terms["underlying"]], dtype=object
    )
    rows, groups = lots["row"].to_numpy(), lots["group"].to_numpy()
    inherited = of_instruments[(-1 - rows).clip(0)]
    groups = np.where((rows < 0) & (groups == UNGROUPED), inherited, groups)
    return replace(books, lots=lots.assign(group=groups))


def with_grouped_trades(books: Books) -> Books:
    """Put each ungrouped trade in the group in which its book already holds that asset.

    If its book does not hold the asset, the other books' group is used. The asset must be in just
    one group there.
    """
    traded = books.derived("traded")
    if books.lots is None or not traded:
        return books
    lots = books.lots.reset_index(drop=True)
    names, groups = _lot_names(books, lots), lots["group"].copy()
    has_group = groups != UNGROUPED
    for before, after in traded.items():
        is_held = lots["book"] == books.names.index(before)
        lacks_group = (lots["book"] == books.names.index(after)) & ~has_group
        lacks_group &= ~names.isin(names[is_held & ~has_group])
        known = has_group & (is_held | ~names.isin(names[is_held]))
        choices = lots["group"][known].groupby(names[known])
        only_group = choices.first()[choices.nunique() == 1]
        groups[lacks_group] = names[lacks_group].map(only_group).fillna(UNGROUPED)
    return replace(books, lots=lots.assign(group=groups))


def ungrouped_trades(books: Books, before: str, after: str) -> list[str]:
    """Return the positions traded between books `before` and `after` outside any named group."""
    if books.lots is None:
        return []
    lots = books.lots[books.lots["group"] == UNGROUPED].reset_index(drop=True)
    signs = lots["book"].map({books.names.index(before): -1, books.names.index(after): 1})
    changes = (lots["weight"] * signs).groupby(_lot_names(books, lots)).sum()
    return list(changes.index[changes.abs() > _ROUNDING])


def _lot_names(books: Books, lots: pd.DataFrame) -> pd.Series:
    assert books.universe is not None
    names = np.array(
        [*books.universe.assets, *reversed(books.instruments.priced.names)], dtype=object
    )
    return pd.Series(names[lots["row"].to_numpy(dtype=int)], lots.index)
