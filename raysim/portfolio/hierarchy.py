"""The nodes of a firm's hierarchy, and the books of each alone and of the firm without it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.conventions import UNGROUPED
from raysim.portfolio.books import Books

SEPARATOR = "/"


def node_lots(books: Books) -> pd.DataFrame:
    """List each position once for every unit of the firm that contains it, such as its desk.

    A unit, or node, comes before the units within it.
    """
    assert books.lots is not None
    lots = books.lots[books.lots["book"] < books.file_count].fillna({"node": UNGROUPED})
    lots = lots.assign(node=lots["node"].replace("", UNGROUPED).map(_ancestors)).explode("node")
    first_seen = {node: k for k, node in enumerate(lots["node"].unique())}
    rank = {x: [first_seen[y] for y in _ancestors(x)] for x in first_seen}
    order = {node: k for k, node in enumerate(sorted(rank, key=rank.__getitem__))}
    return lots.iloc[np.lexsort((lots["node"].map(order), lots["book"]))]


def node_batches(books: Books, most: int) -> Iterator[tuple[pd.DataFrame, Books]]:
    """Yield the firm's units, such as desks, in tables of at most `most`, with two books for each.

    First come the books of each unit alone, and then those of the firm without each unit.
    """
    lots = node_lots(books)
    numbers = lots.groupby(["book", "node"], sort=False).ngroup().to_numpy()
    batches = -(-(numbers.max() + 1) // most)
    for _, batch in lots.groupby(numbers * batches // (numbers.max() + 1)):
        yield _node_books(books, batch)


def _node_books(books: Books, lots: pd.DataFrame) -> tuple[pd.DataFrame, Books]:
    nodes = lots[["book", "node"]].drop_duplicates().reset_index(drop=True)
    which = lots.groupby(["book", "node"], sort=False).ngroup().to_numpy()
    whole = books.holdings[nodes["book"]]
    alone = np.zeros_like(whole)
    np.add.at(alone, (which, books.place_of(lots["row"].to_numpy())), lots["weight"].to_numpy())
    rest = np.where(np.abs(whole - alone) > 1e-12 * np.abs(whole), whole - alone, 0)
    names = tuple(map(str, range(2 * len(nodes))))
    bare = replace(books, names=names, capital=(None,) * len(names), lots=None, currency_legs={})
    return nodes, bare.with_holdings(np.vstack([alone, rest]))


def _ancestors(node: str) -> list[str]:
    labels = node.split(SEPARATOR)
    return [SEPARATOR.join(labels[: k + 1]) for k in range(len(labels))]
