"""The report's sections on an optimum and on a walk forward."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.wording import figure_label
from raysim.reporting import optimization as view
from raysim.reporting.html.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    Chart,
    HtmlTable,
    area,
    axis,
    bars,
    chart,
    dots,
    line,
    percent,
)
from raysim.runs.run import RunRecord

_MOST_BARS = 15
_MOST_DATES = 1200
_MOST_LINES = 12


def optimum(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    weights, figures = run.tables["weights"], run.tables["optimum"]
    top = (
        weights[weights["weight"] != 0]
        .sort_values("weight", key=abs, ascending=False)
        .head(_MOST_BARS)
    )
    figure = figure_label(figures.iloc[0], run.info["period"])
    points = run.tables["frontier"].query("feasible")
    traces = []
    if len(points) > 1:
        frontier = line("Frontier", 100 * points["risk"], 100 * points["mean"], BLUE)
        traces.append(frontier | {"mode": "lines+markers"})
    for row, colour in zip(
        figures.itertuples(), [*[GREEN, ORANGE][: len(figures) - 1], GREY], strict=True
    ):
        traces.append(
            dots(
                f"{row.portfolio}, {row.paths} paths",
                [100 * row.risk],
                [100 * row.mean],
                colour,
                12,
            )
        )
    headers, rows = view.trade_rows(run)
    cells = [
        [x.portfolio, x.paths, percent(x.risk, 3), percent(x.mean, 3)] for x in figures.itertuples()
    ]
    if "adjusted_risk" in figures:
        risk, mean = figures[["adjusted_risk", "mean"]].iloc[-2]
        label = "with estimation error"
        traces.append(dots(f"optimal, {label}", [100 * risk], [100 * mean], RED, 12))
        cells.insert(-1, ["optimal", label, percent(risk, 3), percent(mean, 3)])
    return {
        "answer": view.optimum_sentence(run),
        "details": view.optimum_details(run),
        "figures": HtmlTable(["Portfolio", "Paths", figure, "Mean"], cells, 2),
        "frontier": chart(traces, f"{figure}, %", "Mean return, %"),
        "shares": bars(
            list(top["asset"]),
            "%",
            {"Weight": 100 * top["weight"], "Share of risk": 100 * top["risk_share"]},
        )
        if len(top)
        else None,
        "trades": HtmlTable([x.capitalize() for x in headers], rows, whole="trades.csv", most=20),
    }


def walk(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    names = view.main_strategies(run)
    names = [*names[:-2][: _MOST_LINES - 2], *names[-2:]]
    returns = run.tables["returns"].pivot(index="date", columns="strategy", values="return")[names]
    styles: dict[str, Any] = {
        name: {"colour": PALETTE[i % (len(PALETTE) - 1)]} for i, name in enumerate(names)
    }
    styles |= {names[-2]: {"colour": "#1c2530"}, names[-1]: {"colour": GREY, "dash": "dot"}}
    value = 100 * (1 + returns).cumprod()
    stretch = np.arange(len(returns)) // (1 + len(returns) // _MOST_DATES)
    dates = returns.index.to_series().groupby(stretch).last()
    falls = 100 * (value / value.cummax().clip(lower=100) - 1)
    low, high = 100 * np.quantile(returns, [0.001, 0.999])
    edges = np.linspace(low - 1e-9, high + 1e-9, 50)
    densities = {
        name: np.histogram(100 * x, edges)[0] / len(x) / np.diff(edges)
        for name, x in returns.items()
    }

    def lines(x: Any, series: Any) -> list[Chart]:
        return [line(name, x, y, **styles[name]) for name, y in series.items()]

    middles, xs = (edges[1:] + edges[:-1]) / 2, f"Return in a {run.info['period']}, %"
    tails = lines(middles, {x: np.where(y > 0, y, np.nan) for x, y in densities.items()})
    headers, rows = view.performance_rows(run.tables["performance"])
    weights = run.tables["weights"]
    tall = {"height": 420}
    return {
        "answer": view.walk_sentence(run),
        "table": HtmlTable(
            [x[0].upper() + x[1:] for x in headers], rows, whole="performance.csv", most=100
        ),
        "dominance": view.dominance_lines(run),
        "value": chart(
            lines(dates, value.groupby(stretch).last()),
            "",
            axis("Value, start = 100 (log)", type="log", tickformat=",d"),
            **tall,
        ),
        "drawdown": chart(
            lines(dates, falls.groupby(stretch).min()), "", "Below the peak, %", **tall
        ),
        "density": chart(lines(middles, densities), xs, "Density", **tall),
        "tails": chart(
            [trace | {"mode": "lines+markers", "marker": {"size": 4}} for trace in tails],
            xs,
            axis("Density, log scale", type="log", dtick=1),
            **tall,
        ),
        "panels": {name: _weights(weights[weights["strategy"] == name]) for name in names[:-2]},
    }


def _weights(rows: pd.DataFrame) -> Chart:
    table = 100 * rows.pivot(index="date", columns="asset", values="weight").fillna(0)
    table = table.iloc[:: 1 + len(table) // 500]
    order = table.abs().mean().sort_values(ascending=False).index
    series = [(name, table[name]) for name in order[: len(PALETTE) - 1]]
    if len(rest := order[len(series) :]):
        series.append((f"{len(rest)} others", table[rest].sum(axis=1)))
    stacked = (table >= 0).all(axis=None)
    traces = [
        area(name, table.index, y, colour, "tonexty", stackgroup="weights")
        if stacked
        else line(name, table.index, y, colour)
        for (name, y), colour in zip(series, PALETTE, strict=False)
    ]
    return chart(traces, "", "Weight, %", height=380)
