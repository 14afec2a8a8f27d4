"""The charts of one book's simulated paths: its losses, value, drawdowns and risk by horizon."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.sections.blocks import Info
from raysim.analyses.sections.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    area,
    axis,
    dots,
    figure,
    line,
    vertical_line,
)
from raysim.analyses.view import Chart, Figure
from raysim.core.wording import count_with_noun, headline_rows, measure_label
from raysim.models.classical.loss_distributions import normal_density
from raysim.risk.histograms import PathHistograms

_BANDS = ((0.01, "#1f5f9e22"), (0.05, "#1f5f9e33"), (0.25, "#1f5f9e55"))
_COLOURS = {"var": ORANGE, "es": RED, "cdar": GREEN, "volatility": BLUE}
_FINAL_GAIN, _DRAWDOWN = -2, -1  # the places of these series in the histograms


def path_charts(
    rows: pd.DataFrame, histograms: PathHistograms | None, book: int, info: Info
) -> Iterator[Chart]:
    """Yield one book's charts of losses, value paths, drawdowns and risk by horizon.

    `rows` are its rows of risk.csv, and `book` is its index in the histograms.
    """
    period = info["period"]
    span = count_with_noun(int(rows["horizon"].max()), period)
    drawn = histograms if histograms and _has_spread(histograms, book) else None
    yield Chart(
        "losses",
        f"Loss over {span}",
        partial(_losses, drawn, book, rows) if drawn else None,
        "Where the line stays above the normal of the same mean and volatility, such losses are "
        "likelier than a normal model says. Drawn from the first "
        f"{count_with_noun(drawn.paths if drawn else 0, 'path')}.",
    )
    yield Chart(
        "paths",
        "Value of the book",
        partial(_fan, drawn, book, period) if drawn else None,
        "Each band holds that share of the paths, if nothing is traded.",
    )
    yield Chart(
        "drawdowns",
        f"Drawdown within {span}",
        partial(_drawdowns, drawn, book, rows) if drawn else None,
        "Each path's deepest fall from a peak. The green line is their mean; CDaR averages the "
        "worst days of all paths.",
    )
    if rows["measure"].isin(_COLOURS).any():
        yield Chart(
            "horizons",
            "Risk by horizon",
            partial(_by_horizon, rows, histograms, book, period),
            "Dots are the table's figures. VaR above the √time rule means that risk builds up "
            "faster than independent days would make it.",
        )


def _has_spread(histograms: PathHistograms, book: int) -> bool:
    """Return whether a book's paths differ enough to be drawn, which those of cash do not."""
    is_risky = histograms.scales[book].max() > 1e-7
    return is_risky and len(_density(histograms, book, _FINAL_GAIN)[0]) > 1


def _density(histograms: PathHistograms, book: int, series: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the middles of the occupied bins, in percent, and the density per percentage point."""
    edges = 100 * histograms.edges(book, series)[::2]
    counts = histograms.counts[book, series]
    counts = counts[::2] + counts[1::2]
    used = slice(*(np.flatnonzero(counts)[[0, -1]] + [0, 1]))
    return ((edges[1:] + edges[:-1]) / 2)[used], (counts / np.diff(edges) / histograms.paths)[used]


def _marks(
    rows: pd.DataFrame, colours: dict[str, str], low: float, high: float
) -> Iterator[Figure]:
    """Yield a vertical line at each risk measure, for the top confidence and longest horizon."""
    for measure, colour in colours.items():
        if measure in set(rows["measure"]):
            x = headline_rows(rows, measure).iloc[0]
            name = f"{measure_label(x.measure, x.confidence)}: {x.value:.2%}"
            yield vertical_line(name, 100 * x.value, low, high, colour)


def _losses(histograms: PathHistograms, book: int, rows: pd.DataFrame) -> Figure:
    gains, density = _density(histograms, book, _FINAL_GAIN)
    shares = density * np.gradient(gains)
    mean = np.average(gains, weights=shares)
    sd = np.sqrt(np.average((gains - mean) ** 2, weights=shares))
    low, high = density[density > 0].min() / 2, density.max() * 1.3
    ends = -100 * histograms.quantiles(book, _FINAL_GAIN, [0.9995, 0.0001])
    ends[1] = max(ends[1], 105 * headline_rows(rows)["value"].iloc[0])
    traces = [
        line("Simulated", -gains[density > 0], density[density > 0], BLUE, width=2.2),
        line("Normal", -gains, normal_density((gains - mean) / sd) / sd, GREY, dash="dot"),
        *_marks(rows, {"var": ORANGE, "es": RED}, low, high),
    ]
    y = axis("Density, log scale", type="log", range=np.log10([low, high]), dtick=1)
    return figure(traces, axis("Loss, % of capital (gains are negative)", range=ends), y)


def _daily_quantiles(histograms: PathHistograms, book: int, level: float) -> np.ndarray:
    """Return one quantile of a book's gain on each day of the histograms, in percent."""
    days = range(len(histograms.days))
    return 100 * np.array([histograms.quantiles(book, x, [level])[0] for x in days])


def _fan(histograms: PathHistograms, book: int, period: str) -> Figure:
    def value(level: float) -> list[float]:
        return [100, *(100 + _daily_quantiles(histograms, book, level))]

    days, traces = [0, *histograms.days], []
    for level, colour in _BANDS:
        name = f"Middle {1 - 2 * level:.0%}"
        traces.append(line("", days, value(level), width=0) | {"showlegend": False})
        traces.append(area(name, days, value(1 - level), colour, "tonexty"))
    traces.append(line("Median", days, value(0.5), BLUE))
    return figure(traces, _ahead(period, days[-1]), "Value, % of capital")


def _drawdowns(histograms: PathHistograms, book: int, rows: pd.DataFrame) -> Figure:
    drawdowns, density = _density(histograms, book, _DRAWDOWN)
    traces = [
        area("Largest drawdown", drawdowns, density, "#1f5f9e77"),
        *_marks(rows, {"max_drawdown": GREEN, "cdar": RED}, 0, density.max()),
    ]
    cdars = rows["value"][rows["measure"] == "cdar"]
    deepest = max(histograms.quantiles(book, _DRAWDOWN, [0.998])[0], *cdars * 1.1, 1e-6)
    return figure(traces, axis("Drawdown, %", range=[0, 100 * deepest]), "Density")


def _by_horizon(
    rows: pd.DataFrame, histograms: PathHistograms | None, book: int, period: str
) -> Figure:
    level, traces = rows["confidence"].max(), []
    if histograms is not None and not np.isnan(level):
        days, var = histograms.days, -_daily_quantiles(histograms, book, 1 - level)
        traces.append(line("VaR by day", days, var, ORANGE))
        traces.append(line("√time rule", days, var[0] * np.sqrt(days), GREY, dash="dot"))
    for measure, colour in _COLOURS.items():
        chosen = rows[(rows["measure"] == measure) & ~(rows["confidence"] < level)]
        if len(chosen):
            name = measure_label(measure, chosen["confidence"].iloc[0])
            traces.append(dots(name, chosen["horizon"], 100 * chosen["value"], colour, 9))
    x = _ahead(period, int(rows["horizon"].max()))
    return figure(traces, x, axis("% of capital", rangemode="tozero"))


def _ahead(period: str, last: int) -> Figure:
    return axis(f"{period.capitalize()}s ahead", dtick=1 if last <= 10 else None)
