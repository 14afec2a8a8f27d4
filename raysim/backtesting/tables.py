"""The tables of a backtest's tests and scores, from a table like forecasts.csv."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from raysim.backtesting.scores import confidence_set, diebold_mariano, fz0, quantile_score
from raysim.backtesting.statistical_tests import CHECKS, ForecastSeries, UndefinedError

ALL_BOOKS = "(all books)"
WHOLE_PERIOD = "all"
BASELINE = "fhs"
_SERIES = ["model", "portfolio", "confidence", "horizon"]
_TEST_COLUMNS = [
    *_SERIES,
    "period",
    "test",
    "statistic",
    "p_value",
    "result",
    "forecasts",
    "exceptions",
    "note",
]
_SCORE_COLUMNS = [
    *_SERIES,
    "score",
    "value",
    "forecasts",
    "baseline",
    "difference",
    "dm_statistic",
    "dm_p_value",
    "mcs_p_value",
]


def non_overlapping(as_of: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Return the indices, in order of date, of forecasts whose horizons do not overlap."""
    if (as_of[1:] >= dates[:-1]).all():
        return np.arange(len(dates))
    kept = [0]
    for index in range(1, len(dates)):
        if as_of[index] >= dates[kept[-1]]:
            kept.append(index)
    return np.array(kept)


def tests_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Run every test by model, book and level, for the whole period and for each year."""
    rows = []
    for key, group in forecasts.dropna(subset="var").groupby(_SERIES, sort=False):
        group = group.iloc[non_overlapping(group["as_of"].to_numpy(), group["date"].to_numpy())]
        names = [x for x in ("loss", "var", "es", "pit", "volatility") if group[x].notna().all()]
        columns = {x: group[x].to_numpy() for x in names}
        years = group["date"].dt.year.to_numpy()
        periods = {WHOLE_PERIOD: years > 0} | {str(x): years == x for x in np.unique(years)}
        for period, chosen in periods.items():
            series = ForecastSeries(
                key[2], **{name: values[chosen] for name, values in columns.items()}
            )
            counts = len(series.loss), int(series.hits.sum())
            for name, check in CHECKS.items():
                try:
                    outcome = check(series)
                    rows.append((*key, period, name, *outcome[:2], outcome.result, *counts, ""))
                except UndefinedError as why:
                    rows.append(
                        (*key, period, name, np.nan, np.nan, "undefined", *counts, str(why))
                    )
    return pd.DataFrame(rows, columns=_TEST_COLUMNS)


def with_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    loss, var, es, level = (forecasts[x].to_numpy() for x in ("loss", "var", "es", "confidence"))
    return forecasts.assign(
        fz0=fz0(loss, var, es, level), quantile=quantile_score(loss, var, level)
    )


def scores_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score and compare the models, on the books and dates for which all of them have a score."""
    scored = with_scores(forecasts)
    models = list(forecasts.dropna(subset="var")["model"].unique())
    rows = []
    for (confidence, horizon), group in scored.groupby(["confidence", "horizon"]):
        first = group[
            (group["model"] == group["model"].iloc[0])
            & (group["portfolio"] == group["portfolio"].iloc[0])
        ]
        overlap = round(
            len(first) / len(non_overlapping(first["as_of"].to_numpy(), first["date"].to_numpy()))
        )
        for score in ("fz0", "quantile"):
            table = group.pivot(index=["portfolio", "date"], columns="model", values=score)
            table = table.reindex(columns=models).dropna(axis=1, how="all").dropna()
            if table.empty:
                continue
            books = {book: x for book, x in table.groupby("portfolio")}  # noqa: C416
            order = [book for book in group["portfolio"].unique() if book in books]
            parts = {ALL_BOOKS: table.groupby("date").mean()} if len(books) > 1 else {}
            for book, part in (parts | {book: books[book] for book in order}).items():
                rows += [
                    (model, book, confidence, horizon, score, *x)
                    for model, *x in _compared(part, overlap)
                ]
    return pd.DataFrame(rows, columns=_SCORE_COLUMNS)


def _compared(scores: pd.DataFrame, overlap: int) -> Iterator[tuple[Any, ...]]:
    """Yield each model's mean score, Diebold-Mariano test and model confidence set p-value.

    The test is against filtered historical simulation if that takes part, and else the best model.
    """
    baseline = BASELINE if BASELINE in scores else scores.mean().idxmin()
    in_set = confidence_set(scores.to_numpy(), overlap)
    for (model, values), p_value in zip(scores.items(), in_set, strict=True):
        differences = (values - scores[baseline]).to_numpy()
        test = diebold_mariano(differences, overlap)
        yield model, values.mean(), len(values), baseline, differences.mean(), *test, p_value
