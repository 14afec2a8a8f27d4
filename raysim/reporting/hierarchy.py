"""A firm's hierarchy as a tree, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from raysim.core.wording import figure_label, headline_rows, share_and_money, shortened


def tree_rows(
    hierarchy: pd.DataFrame, risk: pd.DataFrame, info: Mapping[str, Any]
) -> tuple[str, list[list[str]]]:
    """The headline figure's name, and a row per book and node: alone, contribution, without."""
    chosen, rows = headline_rows(hierarchy), []
    key = ["measure", "confidence", "horizon"]
    totals = risk.merge(chosen[key].head(1)).set_index("portfolio")["value"]
    for book, own in chosen.groupby("portfolio", sort=False):
        total = share_and_money(totals[book], info, str(book))
        rows.append([shortened(str(book), 30), total, total, ""])
        paths = [tuple(x.split("/")) for x in own["node"]]
        last_child = {path[:-1]: path for path in paths}
        for path, figures in zip(
            paths, own[["standalone", "contribution", "without"]].to_numpy(), strict=True
        ):
            ends = [last_child[path[:k]] == path[: k + 1] for k in range(len(path))]
            stem = "".join("\u00a0\u00a0\u00a0" if x else "│\u00a0\u00a0" for x in ends[:-1]) + (
                "└─ " if ends[-1] else "├─ "
            )
            rows.append(
                [
                    stem + shortened(path[-1], 24),
                    *(share_and_money(x, info, str(book)) for x in figures),
                ]
            )
    return figure_label(chosen.iloc[0], info["period"]), rows
