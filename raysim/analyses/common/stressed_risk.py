"""Stressed VaR and ES: today's books on the moves of a past year, by historical simulation."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from raysim.analyses.common.money import capital_amounts, with_money
from raysim.config import Config
from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.inputs.books import refuse_greeks
from raysim.inputs.one_date import Inputs
from raysim.inputs.past_returns import PastMoves
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.measures import expected_shortfall, value_at_risk
from raysim.risk.scenario_marginals import book_marginals, scenario_attribution
from raysim.risk.table import risk_table
from raysim.valuation.pnl import pnl

_SHORTEST_YEAR = 360  # calendar days from the first to the last trading day of a year
_PATCHY = 0.1  # A series that lacks more than this share of the window's days is reported.
_MEASURES = {"var": value_at_risk, "es": expected_shortfall}


def stressed_risk(books: Books, inputs: Inputs, config: Config) -> AnalysisResult:
    """Return stressed_risk.csv and stressed_contributions.csv, if risk.stressed_window is set."""
    if (window := config.risk.stressed_window) is None:
        return AnalysisResult()
    refuse_greeks(config.portfolio, "risk.stressed_window")
    past, risk, horizons = (
        PastMoves.of(inputs, "risk.stressed_window"),
        config.risk,
        config.horizons,
    )
    if window == "auto":
        windows = worst_years(books, past, "var", risk.confidence[-1], horizons[-1])
    else:
        windows = [given_window(past, window, horizons[-1])] * len(books.names)
    values, by_book = np.zeros((2, len(windows), len(horizons), len(risk.confidence))), []
    for k, (book, is_held) in enumerate(zip(books.each(), books.is_held, strict=True)):
        sets = [past.scenarios(windows[k], days) for days in horizons]
        for j, losses in enumerate(pnl(book, x).losses(x.count)[0] for x in sets):
            values[:, k, j] = [[f(losses, x) for x in risk.confidence] for f in _MEASURES.values()]
        if risk.contributions:
            rows = np.flatnonzero(is_held)
            by_book.append([book_marginals(book, rows, x, risk.confidence) for x in sets])
    figures: Figures = {name: (x, 0 * x) for name, x in zip(_MEASURES, values, strict=True)}
    asked, capital = (list(_MEASURES), risk.confidence, horizons), capital_amounts(books)
    table = with_money(risk_table(figures, books.names, *asked).drop(columns="stderr"), capital)
    for name, end in (("first", 0), ("last", -1)):
        days = np.array([past.dates[x][end] for x in windows], dtype="datetime64[s]")
        table[name] = days.repeat(len(table) // len(windows))
    tables = {"stressed_risk": table}
    if by_book:
        parts = scenario_attribution(books, by_book, figures, *asked)["contributions"]
        tables["stressed_contributions"] = with_money(parts, capital)
    result = AnalysisResult(tables, warnings=window_warnings(books, past, windows))
    return result | search_remarks(books, past) if window == "auto" else result


def given_window(past: PastMoves, window: tuple[date, date], horizon: int) -> slice:
    """Return the rows from the window's first day to its last, which the data must cover."""
    first, last = map(pd.Timestamp, window)
    grace, dates = pd.Timedelta(days=7), past.dates
    if first < dates[0] - grace or last > dates[-1] + grace:
        raise InputError(
            f"risk.stressed_window runs from {window[0]} to {window[1]}, but the data from "
            f"{past.span(slice(None))}. Give a longer history, or write auto."
        )
    rows = slice(int(dates.searchsorted(first)), int(dates.searchsorted(last, side="right")))
    if rows.stop - rows.start < 2 * horizon:
        raise InputError(
            f"risk.stressed_window has {rows.stop - rows.start} days, and a horizon of {horizon} "
            f"needs at least {2 * horizon}. Give a whole year."
        )
    return rows


def is_a_year(past: PastMoves, rows: slice) -> bool:
    first, last = past.dates[rows][[0, -1]]
    return bool(rows.stop - rows.start >= past.year or (last - first).days >= _SHORTEST_YEAR)


def series_of(books: Books) -> Bools:
    """Return on which of the data's columns each book's value depends (books, assets)."""
    assert books.universe is not None
    priced, depends = books.instruments.priced, books.weights[:, : books.asset_count] != 0
    for pricer in priced.pricers:
        holds = books.instruments.quantities[:, pricer.positions].any(axis=1)
        depends[np.ix_(holds, pricer.layout.columns_in(books.universe.assets))] = True
    return np.asarray(depends)


def worst_years(
    books: Books, past: PastMoves, measure: str, confidence: float, horizon: int
) -> list[slice]:
    """Return for each book the rows of the past year in which its VaR or ES is highest.

    Every year is searched. A node of a curve that began late must not hide the crises before it.
    """
    days = past.year
    if len(past.dates) < max(days, 2 * horizon) or days < 2 * horizon:
        raise InputError(
            f"A stressed year needs {days} returns and a horizon of at most {days // 2}, but there "
            f"are {len(past.dates)} and the horizon is {horizon}. Give a longer history, or a "
            "shorter horizon."
        )
    scenarios = past.scenarios(slice(None), horizon)
    windows = []
    for losses in pnl(books, scenarios).losses(scenarios.count):
        start = worst_start(losses, days - horizon + 1, measure, confidence)
        windows.append(slice(start, start + days))
    return windows


def search_remarks(books: Books, past: PastMoves) -> AnalysisResult:
    """Say which years were searched, and warn of risk factors that stood still in some of them."""
    text = f"The stressed year was searched for in the data from {past.span(slice(None))}."
    notes, starts = [Remark.note("stressed-year-search", text)], past.is_known.argmax(axis=0)
    is_late = series_of(books).any(axis=0) & past.is_level & (starts > _PATCHY * past.year)
    if not is_late.any():
        return AnalysisResult(notes=notes)
    late = {past.assets[x]: past.dates[starts[x]] for x in np.flatnonzero(is_late)}
    text = (
        "The search for the stressed year holds "
        f"{join_names(f'{x} (to {y:%Y-%m})' for x, y in late.items())} still until their data "
        "begin. If they matter, an earlier year may be worse than it seems."
    )
    return AnalysisResult(
        notes=notes, warnings=[Remark.warning("stressed-search-gaps", text, late)]
    )


def worst_start(losses: Floats, count: int, measure: str, confidence: float) -> int:
    """Return where the `count` consecutive losses with the highest VaR or ES begin.

    Many windows share their few worst losses. Of those, the one with the highest ES and then the
    widest losses is taken.
    """
    windows = sliding_window_view(losses, count).T
    keys = [x(windows, confidence) for x in (expected_shortfall, _MEASURES[measure])]
    return int(np.lexsort([windows.std(axis=0), *(np.round(x, 12) for x in keys)])[-1])


def window_warnings(books: Books, past: PastMoves, windows: Sequence[slice]) -> list[Remark]:
    """Warn of a window that is shorter than a year, and of held series that lack data in it."""
    patchy = np.zeros(len(past.assets), dtype=bool)
    for rows, depends in zip(windows, series_of(books), strict=True):
        patchy |= depends & (past.is_known[rows].mean(axis=0) < 1 - _PATCHY)
    warnings, names = [], np.array(past.assets, dtype=object)
    for lacking, effect in (
        (names[patchy & ~past.is_level], "move with the market instead"),
        (names[patchy & past.is_level], "stand still, which understates the risk"),
    ):
        if len(lacking):
            text = f"In the stressed year, {join_names(lacking)} lack data, and {effect}."
            warnings.append(Remark.warning("stressed-year-gaps", text, lacking))
    if not is_a_year(past, windows[0]):
        text = f"risk.stressed_window is shorter than a year: {past.span(windows[0])}."
        warnings.append(Remark.warning("short-stressed-window", text, "risk.stressed_window"))
    return warnings
