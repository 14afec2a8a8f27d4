"""Give a derivative that has no group the group of its underlying."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.conventions import UNGROUPED
from raysim.portfolio.books import Books


def with_inherited_groups(books: Books) -> Books:
    """Where the portfolio has that underlying in just one group."""
    lots, held = books.lots, books.instruments
    if lots is None or held is None or books.universe is None:
        return books
    grouped = lots[(lots["row"] >= 0) & (lots["group"] != UNGROUPED)]
    grouped = grouped.drop_duplicates(["row", "group"]).drop_duplicates("row", keep=False)
    by_name = dict(
        zip(pd.Index(books.universe.assets)[grouped["row"]], grouped["group"], strict=True)
    )
    of_instruments = np.array(
        [by_name.get(x, UNGROUPED) for x in held.priced.terms["underlying"]], dtype=object
    )
    rows, groups = lots["row"].to_numpy(), lots["group"].to_numpy()
    inherited = of_instruments[(-1 - rows).clip(0)]
    groups = np.where((rows < 0) & (groups == UNGROUPED), inherited, groups)
    return replace(books, lots=lots.assign(group=groups))
