"""The report's section on stress tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.wording import capital_sentence, money_text, move_text, share_and_money, shortened
from raysim.reporting.attribution import stress_headlines
from raysim.reporting.html.charts import HtmlTable, bars, percent
from raysim.runs.run import RunRecord

_MOST_TABLES = 200
_MOST_MOVES = {"factor": 4, "asset": 6}


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    rows = stress_headlines(run.tables["stress"])
    moves, grids = run.tables["stress_moves"], run.tables.get("stress_grid")
    capital = run.info["capital"]
    books, panels = rows.groupby("portfolio", sort=False), {}

    def money(row: Any) -> str:
        return money_text(row.money) if capital else ""

    for name, own in list(books)[: max(1, _MOST_TABLES // rows["scenario"].nunique())]:
        cells = [
            [x.scenario, x.figure, percent(x.value), money(x), percent(x.unstressed)]
            for x in own.itertuples()
        ]
        panels[name] = {
            "capital": capital_sentence(run.info, [name]),
            "table": HtmlTable(
                ["Scenario", "Figure", "Stressed", ("Money" if capital else ""), "Unstressed"],
                cells,
                2,
                "stress.csv",
            ),
            "chart": bars(
                list(own["scenario"][:30]), "Loss, % of capital", {"": 100 * own["value"][:30]}
            ),
            "grids": {}
            if grids is None
            else {
                x: _grid(cells, run.info)
                for x, cells in grids[grids["portfolio"] == name].groupby("scenario", sort=False)
            },
            "moves": {
                x: _moves(own, run.info)
                for x, own in list(
                    moves[moves["portfolio"] == name].groupby("scenario", sort=False)
                )[:_MOST_TABLES]
            },
        }
    worst = rows[rows["portfolio"] == rows["portfolio"].iloc[0]].nlargest(1, "value").iloc[0]
    answer = (
        f"As of {run.info['as_of']}, the worst scenario for “{shortened(worst.portfolio)}” is "
        f"“{shortened(worst.scenario)}”, which costs {worst.value:.2%}"
        + (f" ({money(worst)})" if capital else "")
        + "."
    )
    return {"answer": answer, "books": len(books), "panels": panels}


def _grid(cells: pd.DataFrame, info: Mapping[str, Any]) -> HtmlTable:
    first, second = cells[["first", "second"]].iloc[0]
    losses = cells.pivot(index="first_move", columns="second_move", values="value")
    book = cells["portfolio"].iloc[0]
    rows = [
        [move_text(first, move), *(share_and_money(x, info, book) for x in row)]
        for move, row in losses.iterrows()
    ]
    return HtmlTable(
        [
            f"{shortened(first, 20)} ↓  {shortened(second, 24)} →",
            *(move_text(second, x) for x in losses),
        ],
        rows,
    )


def _move(name: str, move: float) -> str:
    """An implied volatility's is that of its logarithm."""
    if name.startswith(("curve:", "spread:", "implied:")) and not pd.isna(move):
        return move_text(name, np.expm1(move) if name.startswith("implied:") else move)
    return percent(move, 1)


def _moves(rows: pd.DataFrame, info: Mapping[str, Any]) -> HtmlTable:
    rows = rows.sort_values("loss", key=np.abs, ascending=False)
    rows = pd.concat(
        rows[(rows["kind"] == kind) & rows["loss"].notna()].head(x)
        for kind, x in _MOST_MOVES.items()
    )
    cells = [
        [
            x.name,
            x.kind,
            x.source,
            _move(x.name, x.move),
            share_and_money(x.loss, info, x.portfolio),
        ]
        for x in rows.itertuples()
    ]
    return HtmlTable(["Name", "Kind", "Source", "Move", "Loss"], cells, 3)
