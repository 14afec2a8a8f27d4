"""Find the nodes of a hierarchy by name, and make a book of each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.portfolio.books import Books, Fund, Node, Origin
from raysim.portfolio.capital import Capital
from raysim.portfolio.entries import entries_of, is_within, lies_in, scaled, summed, within
from raysim.portfolio.hierarchy import SEPARATOR, node_lots
from raysim.portfolio.joining import with_shares_times

MOST_NODES = 40  # Beyond this many, only the upper levels and the nodes that are named get books.


def all_nodes(books: Books) -> dict[str, Node]:
    """Return every node of the held books by its name in results, each before those within it.

    That name is the node's path. It begins with the book's name if there are several books.
    """
    if books.lots is None or "node" not in books.lots:
        return {}
    entries = entries_of(books)
    entries = entries[(entries["weight"] != 0) | (entries["node"] != "")]
    leaves = entries[["book", "node"]].drop_duplicates()
    paths = node_lots(replace(books, lots=leaves))[["book", "node"]].drop_duplicates()
    nodes = [Node(books.names[book], path) for book, path in paths.itertuples(index=False)]
    nodes = [x for x in nodes if x.book not in books.unheld]
    is_plain = len({x.book for x in nodes}) == 1 and not any(x.path in books.names for x in nodes)
    return {x.path if is_plain else f"{x.book}{SEPARATOR}{x.path}": x for x in nodes}


def node_named(books: Books, name: str, key: str, known: Mapping[str, Node] | None = None) -> Node:
    """Return the book or node that a name stands for: a book's name, a path, or both joined."""
    if name in books.names[: books.file_count]:
        return Node(name, "")
    known = all_nodes(books) if known is None else known
    matches = [x for x in known.values() if name in (x.path, SEPARATOR.join(x))]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{key} names {name!r}, which several books have. Write one of "
            f"{join_names(SEPARATOR.join(x) for x in matches)}."
        )
    names = [*books.names[: books.file_count], *known]
    remedy = "" if known else " For nodes, list the file's columns under portfolio.hierarchy."
    raise InputError(
        f"{key} names {name!r}, which is no book or node.{_hint(name, known, names)}{remedy}"
    )


def _hint(name: str, nodes: Mapping[str, Node], names: list[str]) -> str:
    """Say which node an unknown name may have meant. `names` has the books' and the nodes'."""
    if SEPARATOR in name and (parent := name.rpartition(SEPARATOR)[0]) in nodes:
        if inner := [x for x in nodes if x.startswith(parent + SEPARATOR)]:
            return f" {parent} has {join_names(inner, 12)}."
        return (
            f" {parent} is not divided. If it has a file with another header for that level, "
            f"name it under portfolio.funds.{parent}.columns."
        )
    if ending := [x for x in nodes if x.endswith(SEPARATOR + name)]:
        return f" Write its whole path: {join_names(ending)}."
    return suggestion(name, names) or f" There are {join_names(names, 12)}."


def limited_node(books: Books, name: str, book: str | None, known: Mapping[str, Node]) -> Node:
    """Return the node that a limit names, within one book if it names that too."""
    whole_name = name if book in (None, name) else f"{book}{SEPARATOR}{name}"
    return node_named(books, whole_name, "risk.limits", known)


def fund_of(books: Books, node: Node) -> Fund:
    """Return the innermost fund that a node lies in. Without one, the whole book stands in."""
    funds = [x for x in books.funds if x.book == node.book and lies_in(node.path, x.path)]
    if funds:
        return books.funds[max(funds, key=lambda x: len(x.path))]
    return Fund(node.book, books.capital[books.names.index(node.book)], 1.0)


def node_entries(books: Books, name: str) -> pd.DataFrame:
    """Return the file's rows in a book or node, before any trades, as fractions of its capital."""
    if (origin := books.origins.get(name)) and origin.kind == "traded":
        name = origin.parent
    node = books.node_of(name)
    entries = within(entries_of(books), books.names.index(node.book), node.path)
    return scaled(entries, 1 / fund_of(books, node).size)


def with_node_books(
    books: Books, named: Sequence[tuple[str, str | None]] = (), most: int = MOST_NODES
) -> Books:
    """Add a book for each fund that is a node, each `named` node, and up to `most` nodes in all.

    `named` has the node and the book of each limit on a node. A node is measured on the capital
    of its fund. If what-if trades change it, it gets a book after them too.
    """
    if not (most or named or books.funds):
        return books
    known = all_nodes(books)
    wanted = {*books.funds, *(limited_node(books, *x, known) for x in named)}
    depth = _deepest_level(known.values(), most)
    nodes = {x: y for x, y in known.items() if y in wanted or y.path.count(SEPARATOR) < depth}
    if not nodes:
        return books
    assert books.lots is not None
    traded, exceptions = books.derived("traded"), [books.exceptions]
    before, after = list[_NewBook](), list[_NewBook]()
    for name, node in nodes.items():
        fund = fund_of(books, node)
        before.append(new := _NewBook.of(books, name, Origin("node", node.book), node, fund))
        if node.book in traded:
            changed = node._replace(book=traded[node.book])
            later = _NewBook.of(books, f"{name} + trades", Origin("traded", name), changed, fund)
            after += [] if np.array_equal(later.holdings, new.holdings) else [later]
        if (table := books.exceptions) is not None:
            rows = table[(table["portfolio"] == node.book) & is_within(table["node"], node.path)]
            exceptions.append(with_shares_times(rows, 1 / fund.size).assign(portfolio=name))
    added, first = [*before, *after], len(books.names)
    if taken := [x.name for x in added if x.name in books.names]:
        raise InputError(f"A book and a node are both called {taken[0]!r}. Rename one.")
    lots = [x.lots.assign(book=first + k) for k, x in enumerate(added)]
    return replace(
        books.with_holdings(np.vstack([books.holdings, *(x.holdings for x in added)])),
        names=(*books.names, *(x.name for x in added)),
        capital=(*books.capital, *(x.capital for x in added)),
        lots=pd.concat([books.lots, *lots], ignore_index=True),
        origins={**books.origins, **{x.name: x.origin for x in added}},
        nodes=nodes,
        exceptions=None if books.exceptions is None else pd.concat(exceptions, ignore_index=True),
        notes=(*books.notes, *_left_out(len(known), len(nodes), most)),
    )


class _NewBook(NamedTuple):
    name: str
    origin: Origin
    capital: Capital | None
    lots: pd.DataFrame
    holdings: Floats

    @classmethod
    def of(cls, books: Books, name: str, origin: Origin, node: Node, fund: Fund) -> "_NewBook":
        assert books.lots is not None
        lots = scaled(within(books.lots, books.names.index(node.book), node.path), 1 / fund.size)
        return cls(name, origin, fund.capital, lots, summed(lots, books))


def _deepest_level(nodes: Iterable[Node], most: int) -> int:
    """Return how many whole levels of a hierarchy have at most `most` nodes between them."""
    counts = np.bincount([x.path.count(SEPARATOR) for x in nodes], minlength=1)
    return int((counts.cumsum() <= most).sum())


def _left_out(count: int, chosen: int, most: int) -> list[Remark]:
    text = (
        f"{chosen:,} of the {count:,} nodes are measured in full. The others have only their risk, "
        "in hierarchy.csv, unless a limit or portfolio.funds names them."
    )
    return [Remark.note("nodes-in-part", text)] if most and chosen < count else []
