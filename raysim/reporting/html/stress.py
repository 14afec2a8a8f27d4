"""The report's section on stress tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.wording import (
    capital_sentence,
    money_text,
    share_and_money,
    shortened,
)
from raysim.reporting.attribution import comparable_stresses, shock_notes, stress_headlines
from raysim.reporting.html.charts import HtmlTable, bars, percent
from raysim.riskfactors.move_text import move_text, stress_move_text
from raysim.riskfactors.registry import kind_of
from raysim.runs.run import RunRecord

_MOST_TABLES, _MOST_BARS = 200, 30
_VIEWS = {"factor": ("Factor", 5), "asset": ("Position", 6)}  # with the most rows shown
_REMAINDERS = {
    "specific": "The assets' own moves",
    "gamma": "Gamma and convexity",
    "time": "Time",
    "currency": "Exchange rates",
    "other": "Means and compounding",
}
_ROUNDING = 1e-8  # of the capital


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    rows, info = stress_headlines(run.tables["stress"]), run.info
    moves, grids = run.tables["stress_moves"], run.tables.get("stress_grid")
    books, panels = rows.groupby("portfolio", sort=False), {}
    for name, own in list(books)[: max(1, _MOST_TABLES // rows["scenario"].nunique())]:
        charted = comparable_stresses(own)[:_MOST_BARS]
        totals = dict(zip(own["scenario"], own["value"], strict=True))
        notes = {x.scenario: x.note for x in shock_notes(own).itertuples()}
        by_scenario = list(moves[moves["portfolio"] == name].groupby("scenario", sort=False))
        panels[name] = {
            "capital": capital_sentence(info, [name]),
            "losses": _figures(own[own["is_loss"]], "Loss", "alone", info),
            "simulations": _figures(own[~own["is_loss"]], "Stressed", "unstressed", info),
            "charts_losses": own["is_loss"].any(),
            "chart": bars(
                list(charted["scenario"]), "Loss, % of capital", {"": 100 * charted["value"]}
            ),
            "grids": {}
            if grids is None
            else {
                x: _grid(cells, info)
                for x, cells in grids[grids["portfolio"] == name].groupby("scenario", sort=False)
            },
            "moves": {
                x: (*(_view(table, kind, totals[x], info) for kind in _VIEWS), notes.get(x, ""))
                for x, table in by_scenario[:_MOST_TABLES]
            },
        }
    first = rows[rows["portfolio"] == rows["portfolio"].iloc[0]]
    return {"answer": _answer(first, info), "books": len(books), "panels": panels}


def _answer(rows: pd.DataFrame, info: Mapping[str, Any]) -> str:
    worst = comparable_stresses(rows).nlargest(1, "value").iloc[0]
    money = "" if pd.isna(worst.money) else f" ({money_text(abs(worst.money))})"
    size = f"{abs(worst.value):.2%}{money}"
    book, scenario = shortened(worst.portfolio), shortened(worst.scenario)
    if not worst.is_loss:
        sign = "-" if worst.value < 0 else ""
        return (
            f"As of {info['as_of']}, the worst simulation for “{book}” is “{scenario}”, whose "
            f"{worst.figure} is {sign}{size}."
        )
    among = "scenario" if rows["is_loss"].all() else "replay or shock"
    outcome = "gains" if worst.value < 0 else "costs"
    answer = (
        f"As of {info['as_of']}, the worst {among} for “{book}” is “{scenario}”, which {outcome} "
        f"{size}."
    )
    if (rows["alone"] > max(worst.value, 0)).any():
        alone = rows.nlargest(1, "alone").iloc[0]
        answer += (
            f" Without the moves that it does not name, “{shortened(alone.scenario)}” costs "
            f"{alone.alone:.2%}."
        )
    return answer


def _figures(
    rows: pd.DataFrame, header: str, beside: str, info: Mapping[str, Any]
) -> HtmlTable | None:
    """beside is the column to show after the figure, if any row has it."""
    if rows.empty:
        return None
    columns = {header: "value"} | ({beside.title(): beside} if rows[beside].notna().any() else {})
    cells = [
        [
            x.scenario,
            x.figure,
            *(share_and_money(getattr(x, key), info, x.portfolio) for key in columns.values()),
        ]
        for x in rows.itertuples()
    ]
    return HtmlTable(["Scenario", "Figure", *columns], cells, 2, "stress.csv")


def _grid(cells: pd.DataFrame, info: Mapping[str, Any]) -> HtmlTable:
    first, second = cells[["first", "second"]].iloc[0]
    units = cells.reindex(columns=["first_unit", "second_unit"]).fillna("").iloc[0].tolist()
    losses = cells.pivot(index="first_move", columns="second_move", values="value")
    book = cells["portfolio"].iloc[0]
    rows = [
        [move_text(first, move, units[0]), *(share_and_money(x, info, book) for x in row)]
        for move, row in losses.iterrows()
    ]
    return HtmlTable(
        [
            f"{shortened(first, 20)} ↓  {shortened(second, 24)} →",
            *(move_text(second, x, units[1]) for x in losses),
        ],
        rows,
    )


def _move(name: str, move: float) -> str:
    if kind_of(name).prefix and not pd.isna(move):
        return stress_move_text(name, move)
    return percent(move, 1)


def _view(rows: pd.DataFrame, kind: str, total: float, info: Mapping[str, Any]) -> HtmlTable:
    """The largest rows of one kind, then the others as one, and then the loss that they make."""
    book, (header, most) = rows["portfolio"].iloc[0], _VIEWS[kind]
    rows = rows[(rows["kind"] == kind) & (rows["loss"].abs() > _ROUNDING)]
    rows = rows.sort_values("loss", key=np.abs, ascending=False)
    is_remainder = rows["name"].isin(_REMAINDERS) & rows["move"].isna() & (kind == "factor")
    named, remainders = rows[~is_remainder].head(most), rows[is_remainder]
    lines: list[list[Any]] = [
        [x.name, x.source, _move(x.name, x.move), x.loss] for x in named.itertuples()
    ]
    lines += [[_REMAINDERS[x.name], "", "", x.loss] for x in remainders.itertuples()]
    if abs(rest := total - sum(line[-1] for line in lines)) > _ROUNDING:
        lines.append(["The rest", "", "", rest])
    lines.append(["Total", "", "", total])
    cells = [[*texts, share_and_money(loss, info, book)] for *texts, loss in lines]
    return HtmlTable([header, "Source", "Move", "Loss"], cells, 2)
