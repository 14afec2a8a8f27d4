"""A backtest in brief: for the terminal, and as one MLflow run per model."""

from collections.abc import Iterator

import pandas as pd

from raysim.output.tracking import legal_name
from raysim.output.wording import level_text
from raysim.validation.tables import ALL_BOOKS, WHOLE_PERIOD
from raysim.validation.verdict import failures, headline_scores


def exception_rates(tests: pd.DataFrame) -> pd.Series:
    """By model and confidence level, over all books."""
    whole = tests[(tests["period"] == WHOLE_PERIOD) & (tests["test"] == "kupiec")]
    totals = whole.groupby(["model", "confidence"])[["exceptions", "forecasts"]].sum()
    return totals["exceptions"] / totals["forecasts"]


def summary(tests: pd.DataFrame, scores: pd.DataFrame) -> tuple[str, list[str], list[list[str]]]:
    """A title, headers and a row per model, the best first."""
    rates, ranked = exception_rates(tests), headline_scores(scores).set_index("model")
    failed, levels = (
        failures(tests).groupby("model")["portfolio"].nunique(),
        sorted(tests["confidence"].unique())[-3:],
    )
    rows = []
    for model in dict.fromkeys([*ranked.index, *tests["model"].unique()]):
        row = [model, *(f"{rates[model, x]:.2%}" if (model, x) in rates else "" for x in levels)]
        scored = [
            f"{ranked.at[model, x]:{form}}" if model in ranked.index else ""
            for x, form in (("value", ".4g"), ("difference", "+.3g"))
        ]
        rows.append([*row, *scored, str(failed.get(model, 0))])
    best = (
        ranked.iloc[0]
        if len(ranked)
        else {"score": "score", "confidence": levels[-1], "baseline": "best"}
    )
    title = (
        f"Exceptions by VaR level, and the mean {best['score']} score at "
        f"{level_text(best['confidence'])}% (lower is better)"
    )
    return (
        title,
        [
            "model",
            *(f"{level_text(x)}%" for x in levels),
            "score",
            f"less {best['baseline']}",
            "books failed",
        ],
        rows,
    )


def model_metrics(
    model: str, tests: pd.DataFrame, scores: pd.DataFrame
) -> Iterator[tuple[str, float]]:
    """Every model gets the same names, so that they line up in the UI."""
    for level, rate in exception_rates(tests).get(model, {}).items():
        yield f"exceptions_{level_text(level)}", rate
    yield "books_failed", failures(tests[tests["model"] == model])["portfolio"].nunique()
    own = scores[scores["model"] == model]
    for row in own.itertuples():
        overall = row.portfolio == ALL_BOOKS or own["portfolio"].nunique() == 1
        name = f"{row.score}_{level_text(row.confidence)}_{row.horizon}d"
        name = name if overall else f"{legal_name(row.portfolio)}/{name}"
        yield name, row.value
        yield f"{name}_difference", row.difference
    whole = tests[(tests["model"] == model) & (tests["period"] == WHOLE_PERIOD)].dropna(
        subset="p_value"
    )
    for row in whole.itertuples():
        yield (
            f"p_value/{legal_name(row.portfolio)}/{row.test}_{level_text(row.confidence)}_{row.horizon}d",
            row.p_value,
        )
