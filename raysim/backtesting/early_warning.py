"""Early warning: how far the other models' tails stand above the normal model's (Lu, 2013)."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from raysim.core.arrays import Floats

# This many are sampled from each period, since neighbouring spreads are nearly the same.
_SAMPLED = 25
_KEY = ["model", "portfolio"]


def chow(first: Floats, second: Floats) -> tuple[float, float, float, float]:
    """Return Chow's F for a shift in the mean and its p-value, then both for unequal variances."""
    both = np.append(first, second)
    within = sum(len(x) * x.var() for x in (first, second))
    if within < 1e-24:
        return (np.nan,) * 4
    f = (len(both) * both.var() - within) / (within / (len(both) - 2))
    wald = (first.mean() - second.mean()) ** 2 / sum(
        x.var(ddof=1) / len(x) for x in (first, second)
    )
    return f, fdtrc(1, len(both) - 2, f), wald, chdtrc(1, wald)


def warning_tables(
    forecasts: pd.DataFrame, normal: str, breaks: Sequence[date] | None
) -> dict[str, pd.DataFrame]:
    """Tabulate by how much each model's ES exceeds the normal model's, at the top confidence.

    The mean excess is compared between periods, which end before each of the dates in breaks, or
    else with the calendar year.
    """
    top = forecasts[forecasts["confidence"] == forecasts["confidence"].max()].dropna(subset="es")
    base = top[(top["model"] == normal) & (top["var"] > 0)][["portfolio", "date", "var", "es"]]
    rows = top[top["model"] != normal].merge(
        base, on=["portfolio", "date"], suffixes=("", "_normal")
    )
    if rows.empty:
        return {}
    rows = rows.assign(
        spread=rows["es"] - rows["es_normal"], extra_capital=rows["var"] / rows["var_normal"] - 1
    )
    period = (
        pd.DatetimeIndex(breaks).searchsorted(rows["date"], "right")
        if breaks
        else rows["date"].dt.year
    )
    rows, periods = rows.assign(period=period), []
    for key, series in rows.groupby(_KEY, sort=False):
        for before, now in pairwise([None, *(x for _, x in series.groupby("period"))]):
            assert now is not None
            samples = [
                x["spread"].to_numpy()[
                    np.linspace(0, len(x) - 1, min(len(x), _SAMPLED)).astype(int)
                ]
                for x in (before, now)
                if x is not None and len(x) > 2
            ]
            test = chow(*samples) if len(samples) == 2 else (np.nan,) * 4
            periods.append(
                (
                    *key,
                    now["date"].min(),
                    now["date"].max(),
                    now["spread"].mean(),
                    now["extra_capital"].mean(),
                    *test,
                )
            )
    columns = [
        *_KEY,
        "first",
        "last",
        "spread",
        "extra_capital",
        "chow",
        "chow_p",
        "unequal_chow",
        "unequal_chow_p",
    ]
    return {
        "spreads": rows[[*_KEY, "date", "confidence", "spread", "extra_capital"]],
        "spread_periods": pd.DataFrame(periods, columns=columns),
    }


def crash_table(
    forecasts: pd.DataFrame, per_year: float, resolutions: dict[str, float]
) -> pd.DataFrame:
    """Tabulate the probability and return period that each model gave to each day's loss.

    resolutions gives, by model, the smallest probability that it can tell from zero.
    """
    rows = (
        forecasts.drop_duplicates([*_KEY, "date"])
        .dropna(subset="pit")
        .sort_values("date", kind="stable")
    )
    chance = 1 - rows["pit"]
    beyond = chance <= rows["model"].map(resolutions).astype(float)
    return rows[[*_KEY, "date", "loss", "volatility"]].assign(
        probability=chance, years=1 / (per_year * chance), beyond=beyond
    )
