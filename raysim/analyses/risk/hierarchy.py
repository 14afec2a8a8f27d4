"""hierarchy.csv: each node's risk alone, its contribution, and the firm's risk without it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.hierarchy import node_batches

# Memory grows with the books that are measured together, so more nodes take further passes over
# the same paths. By then the books cost more than the paths do.
NODES_AT_ONCE = 100
_FIGURE = ["measure", "confidence", "horizon"]
_COLUMNS = ["portfolio", "node", *_FIGURE, "standalone", "contribution", "without"]


def with_hierarchy(
    result: AnalysisResult, books: Books, risk_of: Callable[[Books], pd.DataFrame]
) -> AnalysisResult:
    """Add hierarchy.csv to a result, if the books are divided into a tree, such as of desks.

    It has each node's standalone risk, the book's risk without it, and its risk contribution, which
    is moved out of the result's table of contributions. All are fractions of the whole book's
    capital. `risk_of` gives a table like risk.csv for other books, on the result's own paths.
    """
    if books.lots is None or "node" not in books.lots:
        return result
    batches = node_batches(books, NODES_AT_ONCE)
    parts = [_node_figures(books, nodes, risk_of(x)) for nodes, x in batches]
    table = pd.concat(parts, ignore_index=True)
    tables = {}
    if (contributions := result.tables.get("contributions")) is not None:
        is_node = contributions["kind"] == "node"
        by_node = contributions[is_node].rename(columns={"name": "node", "value": "contribution"})
        table = table.merge(by_node[["portfolio", "node", *_FIGURE, "contribution"]], "left")
        tables["contributions"] = contributions[~is_node].reset_index(drop=True)
    return result | AnalysisResult(
        tables
        | {"hierarchy": table.reindex(columns=_COLUMNS).astype({"portfolio": str, "node": str})}
    )


def _node_figures(books: Books, nodes: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Set each node's risk alone, the first half of `figures`, beside the risk without it."""
    alone, without = np.split(figures["value"].to_numpy(), 2)
    each = figures.iloc[: len(alone)].reset_index(drop=True)
    of_rows = nodes.iloc[each["portfolio"].astype(int)].reset_index(drop=True)
    return each[_FIGURE].assign(
        portfolio=np.array(books.names)[of_rows["book"]],
        node=of_rows["node"],
        standalone=alone,
        without=without,
    )
