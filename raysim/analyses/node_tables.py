"""Keep the rows of a hierarchy's nodes in tables of their own.

An analysis measures each node as one more book. A node that is not a fund is no book of the user's,
though, so its rows of risk.csv go to node_risk.csv, and so on for every table but the limits.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Table
from raysim.portfolio.books import Books
from raysim.portfolio.nodes import fund_of

NODE_PREFIX = "node_"
_NOT_SPLIT = ("limits",)

_Tables = Mapping[str, pd.DataFrame]


def node_facts(books: Books) -> dict[str, Any]:
    """Return run.json's entries on the firm.

    `funds` lists those. `tree` has the book and the path of each node that is measured, and `nodes`
    has those that are no funds, each with the book whose capital it is on.
    """
    funds = {
        books.funds[x].key: name
        for name in books.names
        if (x := books.node_of(name)) in books.funds
    }
    facts: dict[str, Any] = {"funds": list(funds.values())} if funds else {}
    facts |= {"tree": {name: list(x) for name, x in books.nodes.items()}} if books.nodes else {}
    traded = books.derived("traded")
    for name, node in books.nodes.items():
        if node not in books.funds:
            fund = funds.get(key := fund_of(books, node).key, key)
            facts.setdefault("nodes", {})[name] = fund
            facts["nodes"] |= {traded[name]: traded.get(fund, fund)} if name in traded else {}
    return facts


def node_schema(table: Table) -> Table:
    summary = f"The rows of {table.name}.csv for each node, on the capital of its fund or book."
    return Table(NODE_PREFIX + table.name, summary, table.units, "It needs a hierarchy.")


def with_nodes_apart(tables: _Tables, nodes: Collection[str]) -> dict[str, pd.DataFrame]:
    """Move the nodes' rows of each table into a table of their own."""
    of_books, of_nodes = dict(tables), {}
    for name, table in tables.items() if nodes else ():
        if name in _NOT_SPLIT or "portfolio" not in table:
            continue
        if (is_node := table["portfolio"].isin(list(nodes))).any():
            of_books[name] = table[~is_node].reset_index(drop=True)
            of_nodes[NODE_PREFIX + name] = table[is_node].reset_index(drop=True)
    return of_books | of_nodes


def with_nodes_joined(tables: _Tables) -> dict[str, pd.DataFrame]:
    """Undo `with_nodes_apart`."""
    joined = {name: x for name, x in tables.items() if not name.startswith(NODE_PREFIX)}
    for name in joined:
        if (of_nodes := tables.get(NODE_PREFIX + name)) is not None:
            joined[name] = pd.concat([joined[name], of_nodes], ignore_index=True)
    return joined


def with_nodes(run: RunRecord) -> RunRecord:
    """Return a run in whose tables each node is one more book."""
    return replace(run, tables=with_nodes_joined(run.tables)) if "nodes" in run.info else run
