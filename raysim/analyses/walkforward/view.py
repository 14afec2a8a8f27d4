"""The view of a walk-forward."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import BRIEF_ROWS, PAGE_ROWS, number
from raysim.analyses.sections.figures import GREY, PALETTE, area, axis, figure, line
from raysim.analyses.view import (
    Block,
    Chart,
    ChartData,
    Figure,
    Panels,
    Section,
    Sentences,
    Table,
    View,
)
from raysim.core.errors import join_names
from raysim.core.wording import count_with_noun

_MOST_DATES, _MOST_LINES, _BRIEF_COLUMNS, _HEIGHT = 1200, 12, 6, 420
_COLUMNS = {
    "annual_return": ("return", ".1%"),
    "annual_volatility": ("volatility", ".1%"),
    "max_drawdown": ("drawdown", ".1%"),
    "turnover": ("turnover", ".1f"),
    "sharpe": ("Sharpe", ".3f"),
    "sharpe_stderr": ("±", ".3f"),
    "sortino": ("Sortino", ".3f"),
    "starr": ("STARR", ".3f"),
    "rachev": ("Rachev", ".3f"),
    "average_drawdown_ratio": ("mean ÷ drawdown", ".3f"),
    "alpha": ("alpha", "z.1%"),
    "beta": ("beta", ".2f"),
    "worst_month": ("worst month", ".1%"),
}


def walkforward_view(run: RunRecord, _: ChartData) -> View:
    info, performance = run.info, run.tables["performance"]
    # The last two rows are the baselines. Deliberately suboptimal strategies are not among these.
    strategies, baselines = list(info["strategies"]), list(performance["strategy"].iloc[-2:])
    main = performance[performance["strategy"].isin([*strategies, *baselines])]
    answer, dominance = _answer(run, [*strategies, *baselines]), _dominance(run, main["strategy"])
    drawn = strategies[: _MOST_LINES - len(baselines)]
    table = _performance(performance, "All strategies", len(_COLUMNS))
    blocks: list[Block] = [
        *_return_charts(run, [*drawn, *baselines]),
        replace(
            table,
            headers=[x[0].upper() + x[1:] for x in table.headers],
            caption="Return, volatility, turnover and alpha (against the market) are per year, and "
            f"the ratios per {info['period']}. Two Sharpe ratios less than their ± apart may "
            "differ by chance.",
        ),
        Sentences(
            dominance[:PAGE_ROWS],
            title="Stochastic dominance",
            caption="In this sample. At first order, anyone who prefers more would agree; at "
            "second, anyone who also dislikes risk.",
        ),
    ]
    brief: list[Table | Sentences] = [
        _performance(main.tail(BRIEF_ROWS), answer, _BRIEF_COLUMNS),
        Sentences(dominance[:BRIEF_ROWS]),
    ]
    weights = Panels("Strategy", drawn, partial(_weight_charts, run.tables["weights"]))
    rebalances = count_with_noun(info["rebalances"], "time")
    span = f"{info['from']} to {info['as_of']}, rebalanced {rebalances}"
    sections = [Section("Performance", blocks, brief), Section("Weights", [weights])]
    return View(answer, {"Data": info["data"]["name"], "Held": span}, sections)


def _answer(run: RunRecord, strategies: list[str]) -> str:
    table = run.tables["performance"].set_index("strategy").loc[strategies]
    best, equal = table.sort_values("sharpe", ascending=False).iloc[0], table.iloc[-2]
    against = f", against {equal.sharpe:.3f} for equal weights" if best.name != equal.name else ""
    return (
        f"From {run.info['from']} to {run.info['as_of']}, “{best.name}” has the best Sharpe ratio: "
        f"{best.sharpe:.3f} ± {best.sharpe_stderr:.3f} per {run.info['period']}{against}."
    )


def _dominance(run: RunRecord, strategies: pd.Series) -> list[str]:
    table = run.tables["dominance"]
    table = table[table["strategy"].isin(strategies) & table["dominates"].isin(strategies)]
    return [
        f"{name} dominates {join_names(rows['dominates'])} at {('first', 'second')[order - 1]} "
        "order."
        for (name, order), rows in table.groupby(["strategy", "order"], sort=False)
    ] or ["No strategy dominates another at first or second order."]


def _performance(table: pd.DataFrame, title: str, columns: int) -> Table:
    shown = [x for x in _COLUMNS.items() if x[0] in table][:columns]  # an older run has fewer
    rows = [
        [x["strategy"], *(number(x[name], form) for name, (_, form) in shown)]
        for _, x in table.iterrows()
    ]
    headers = ["strategy", *(header for _, (header, _) in shown)]
    return Table(title, headers, rows, source="performance.csv", most_rows=100, width="full")


def _return_charts(run: RunRecord, names: list[str]) -> Iterator[Chart]:
    """Yield the charts of the strategies' returns. The last two names are the baselines."""
    styles: dict[str, Any] = {
        name: {"colour": PALETTE[i % (len(PALETTE) - 1)]} for i, name in enumerate(names)
    }
    styles |= {names[-2]: {"colour": "#1c2530"}, names[-1]: {"colour": GREY, "dash": "dot"}}
    table = run.tables["returns"].pivot(index="date", columns="strategy", values="return")[names]
    stretches = np.arange(len(table)) // (1 + len(table) // _MOST_DATES)
    values, x_title = 100 * (1 + table).cumprod(), f"Return in a {run.info['period']}, %"

    def lines(x: Any, series: Any) -> list[Figure]:
        return [line(name, x, y, **styles[name]) for name, y in series.items()]

    def through_time(by_stretch: pd.DataFrame, y: str | Figure) -> Figure:
        dates = table.index.to_series().groupby(stretches).last()
        return figure(lines(dates, by_stretch), "", y, height=_HEIGHT)

    def growth() -> Figure:
        y = axis("Value, start = 100 (log)", type="log", tickformat=",d")
        return through_time(values.groupby(stretches).last(), y)

    def drawdowns() -> Figure:
        below_peak = 100 * (values / values.cummax().clip(lower=100) - 1)
        return through_time(below_peak.groupby(stretches).min(), "Below the peak, %")

    def densities() -> Figure:
        return figure(lines(*_densities(table)), x_title, "Density", height=_HEIGHT)

    def tails() -> Figure:
        middles, by_name = _densities(table)
        traces = lines(middles, {x: np.where(y > 0, y, np.nan) for x, y in by_name.items()})
        marked = [x | {"mode": "lines+markers", "marker": {"size": 4}} for x in traces]
        y = axis("Density, log scale", type="log", dtick=1)
        return figure(marked, x_title, y, height=_HEIGHT)

    caption = "After costs. Equal slopes are equal rates of growth."
    yield Chart("performance", "Cumulative return", growth, caption)
    caption = "How far each strategy stood below its best value so far."
    yield Chart("drawdowns", "Drawdown", drawdowns, caption)
    yield Chart(
        "densities", "Return densities", densities, "A narrower peak is a steadier strategy."
    )
    caption = (
        "The same on a log scale. A line that is higher on the left lost large amounts more often."
    )
    yield Chart("tails", "Their tails", tails, caption)


def _densities(returns: pd.DataFrame) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the middles of common bins of returns in percent, and each strategy's density."""
    low, high = 100 * np.quantile(returns, [0.001, 0.999])
    edges = np.linspace(low - 1e-9, high + 1e-9, 50)
    return (edges[1:] + edges[:-1]) / 2, {
        str(name): np.histogram(100 * x, edges)[0] / len(x) / np.diff(edges)
        for name, x in returns.items()
    }


def _weight_charts(weights: pd.DataFrame, strategy: str) -> Iterator[Chart]:
    yield Chart(
        "weights",
        "Weights through time",
        partial(_weights, weights[weights["strategy"] == strategy]),
        "As set on each trading date, the largest holdings by name.",
        width="full",
    )


def _weights(rows: pd.DataFrame) -> Figure:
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
    return figure(traces, "", "Weight, %", height=380)
