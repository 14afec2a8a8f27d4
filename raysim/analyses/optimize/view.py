"""The view of an optimum."""

from dataclasses import replace
from functools import partial

import pandas as pd

from raysim.analyses.optimize.view_sentences import (
    SMALLEST_TRADE,
    gap_text,
    optimum_details,
    optimum_sentence,
)
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import BRIEF_ROWS, in_brief, percent, sections_of
from raysim.analyses.sections.exceptions import exception_sections
from raysim.analyses.sections.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    bars,
    dots,
    figure,
    line,
)
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.view import Block, Chart, ChartData, Figure, Section, Sentences, Table, View
from raysim.core.wording import figure_label, money_text

_MOST_BARS = 15
_ADJUSTED = "with estimation error"


def optimize_view(run: RunRecord, chart_data: ChartData) -> View:
    answer, details = optimum_sentence(run), Sentences(optimum_details(run))
    optimum, weights = run.tables["optimum"], run.tables["weights"]
    measure = figure_label(optimum.iloc[0], run.info["period"])
    top = weights[weights["weight"] != 0].sort_values("weight", key=abs, ascending=False)
    top = top.head(_MOST_BARS)
    shares = {"Weight": 100 * top["weight"], "Share of risk": 100 * top["risk_share"]}
    trades = trades_table(run)
    blocks: list[Block] = [
        details,
        _figures(optimum, measure, run.info["gap"]),
        Chart(
            "frontier",
            "Risk against return",
            partial(_frontier, optimum, run.tables["frontier"], measure),
            "Up and to the left is better. The objective “frontier” draws the whole line, which "
            "has no allowance for estimation error.",
        ),
        Chart(
            "weights",
            "Weights against risk shares",
            partial(bars, list(top["asset"]), "%", shares) if len(top) else None,
            "An asset whose share of risk exceeds its weight is riskier than the portfolio.",
        ),
        replace(trades, headers=[x.capitalize() for x in trades.headers]),
    ]
    sections = sections_of(run, {"exceptions": exception_sections})
    sections.append(Section("The optimum", blocks, [in_brief(trades, answer), details]))
    return forecast_view(answer, sections, run.info, chart_data)


def _figures(optimum: pd.DataFrame, measure: str, gap: float) -> Table:
    rows = [
        [x.portfolio, x.paths, percent(x.risk, 3), percent(x.mean, 3)] for x in optimum.itertuples()
    ]
    if "adjusted_risk" in optimum:
        risk, mean = optimum[["adjusted_risk", "mean"]].iloc[-2]
        rows.insert(-1, ["optimal", _ADJUSTED, percent(risk, 3), percent(mean, 3)])
    caption = (
        "The paths that the weights were chosen on flatter them, and so does the model that drew "
        "the paths: go by the optimum’s last row. On the optimised paths, no weights beat these by "
        f"more than {gap_text(gap)} of the objective."
    )
    return Table("Risk and mean", ["Portfolio", "Paths", measure, "Mean"], rows, caption, 2)


def _frontier(optimum: pd.DataFrame, frontier: pd.DataFrame, measure: str) -> Figure:
    traces = []
    if len(points := frontier.query("feasible")) > 1:
        curve = line("Frontier", 100 * points["risk"], 100 * points["mean"], BLUE)
        traces.append(curve | {"mode": "lines+markers"})
    colours = [*[GREEN, ORANGE][: len(optimum) - 1], GREY]
    for x, colour in zip(optimum.itertuples(), colours, strict=True):
        name = f"{x.portfolio}, {x.paths} paths"
        traces.append(dots(name, [100 * x.risk], [100 * x.mean], colour, 12))
    if "adjusted_risk" in optimum:
        risk, mean = optimum[["adjusted_risk", "mean"]].iloc[-2]
        traces.append(dots(f"optimal, {_ADJUSTED}", [100 * risk], [100 * mean], RED, 12))
    return figure(traces, f"{measure}, %", "Mean return, %")


def trades_table(run: RunRecord) -> Table:
    """Return the largest trades first, then the holdings that stay, without assets never held."""
    table = run.tables["trades"].merge(run.tables["weights"][["asset", "risk_share"]], "left")
    table = table[table[["present", "weight"]].abs().max(axis=1) >= SMALLEST_TRADE]
    table = table.sort_values(["trade", "weight"], key=abs, ascending=False)
    in_shares = "quantity" in table and table["quantity"].notna().any()
    are_hedges = "cost" in table  # hedges add to the book, and are sized by their notional
    table, columns = table.fillna(0), {"asset": list(table["asset"])}
    for name in ["trade"] if are_hedges else ["present", "weight", "trade"]:
        columns[name] = [f"{x:z.2%}" for x in table[name]]
    if run.info["capital"]:
        amounts = [money_text(round(x, 2)) for x in table["money"]]
        columns["notional" if are_hedges else "money"] = amounts
    if in_shares:
        columns["quantity"] = [f"{x:z,.0f}" for x in table["quantity"]]
    if in_shares and are_hedges:
        columns["cost"] = [money_text(x) for x in table["cost"]]
    columns["risk share"] = [f"{x:z.2%}" for x in table["risk_share"]]
    return Table(
        "Trades",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        "In percent of capital, the largest first. They add up to a turnover of "
        f"{run.info['turnover']:.1%}.",
        source="trades.csv",
        most_rows=BRIEF_ROWS,
    )
