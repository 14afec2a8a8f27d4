"""A backtest's headline findings, which its view and MLflow both report."""

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.backtesting.tables import WHOLE_PERIOD, with_scores
from raysim.backtesting.verdict import failed_models, headline_scores, verdict
from raysim.core.errors import join_names


def headline(run: RunRecord) -> str:
    """Return the backtest's verdict on the user's own model, and name any rival that fails."""
    tests, first_model = run.tables["tests"], run.tables["forecasts"]["model"].iloc[0]
    first, failed = verdict(tests, run.tables["scores"], first_model)[0], failed_models(tests)
    if not (others := [model for model in failed if model != first_model]):
        return first
    verb = "fails" if len(others) == 1 else "fail"
    return f"{first} {join_names(others)} {verb}{' too' if first_model in failed else ''}."


def exception_rates(tests: pd.DataFrame) -> pd.Series:
    """Return the share of VaR forecasts that were exceeded, by model and level, over all books."""
    whole = tests[(tests["period"] == WHOLE_PERIOD) & (tests["test"] == "kupiec")]
    totals = whole.groupby(["model", "confidence"])[["exceptions", "forecasts"]].sum()
    return totals["exceptions"] / totals["forecasts"]


def top_level(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts at the highest confidence level, for its shortest horizon."""
    rows = forecasts[forecasts["confidence"] == forecasts["confidence"].max()]
    return rows[rows["horizon"] == rows["horizon"].min()]


def score_gaps(forecasts: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Return each model's main score (FZ0 if possible) less the baseline model's, on each date.

    The scores are averaged over the books.
    """
    if (ranked := headline_scores(scores)).empty:
        return pd.DataFrame()
    best = ranked.iloc[0]
    rows = forecasts[
        (forecasts["confidence"] == best.confidence) & (forecasts["horizon"] == best.horizon)
    ]
    table = with_scores(rows).pivot(index=["portfolio", "date"], columns="model", values=best.score)
    table = table[list(ranked["model"])].dropna().groupby("date").mean()
    return table.sub(table[best.baseline], axis=0)
