"""Check that prices look like prices and returns like returns, and bring both to levels."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark

WORTHLESS = 1e-12  # A total loss leaves this share of a level, so that it still has a logarithm.
_TYPICAL_DAY = 0.08  # No asset's median daily move is this large.


def tick_of(values: Floats) -> float:
    """Return the tick to which values are rounded, allowing for single precision, or 0 if none."""
    values = values[np.isfinite(values)]
    for digits in range(7):
        if np.allclose(values, values.round(digits), rtol=1e-7, atol=0):
            return 10.0**-digits
    return 0.0


def looks_like_returns(table: pd.DataFrame) -> bool:
    values = table.to_numpy()
    negative = np.count_nonzero(values < 0)
    return bool(negative and negative > 0.15 * (negative + np.count_nonzero(values > 0)))


def check_prices(table: pd.DataFrame, name: str) -> None:
    if looks_like_returns(table):
        raise InputError(
            f"{name} looks like returns, not prices: many values are negative. Give it as "
            "data.returns, and set data.percent if they are in percent."
        )
    values = table.to_numpy()[-500:]
    signed = (values < 0).sum(axis=0) > 0.25 * (~np.isnan(values)).sum(axis=0)
    if signed.any():
        raise InputError(
            f"{name}: {join_names(table.columns[signed])} is often negative, like a return or a "
            "spread. Remove it, or give returns for all assets as data.returns."
        )
    sample = table.iloc[-500:, :50]
    sample = sample.loc[:, (sample.count() > 50) & (sample.std() > 1e-3)]
    # The ratio is √2 for noise, and near zero for prices.
    jumpy = sample.diff().std() > 1.2 * sample.std()
    if len(jumpy) and jumpy.mean() > 0.5 and (sample.median() - 1).abs().max() < 0.05:
        raise InputError(
            f"{name} looks like gross returns (values around 1), not prices. Subtract 1 and give "
            "it as data.returns."
        )


def check_returns(
    table: pd.DataFrame, name: str, period_days: float, percent: bool
) -> list[Remark]:
    """Refuse returns that look like prices or percent, and warn if they were divided by 100 twice.

    The table holds fractions, and percent says whether they have been divided by 100.
    """
    sizes = table.abs().where(table != 0).median()
    span = (table.notna()[::-1].idxmax() - table.notna().idxmax()).dt.days
    days_per_return = np.maximum(period_days, span / table.count().clip(lower=1) / 1.5)
    limit = _TYPICAL_DAY * days_per_return**0.35
    one_signed = (table < 0).sum() <= 0.02 * table.count()
    if (
        like_prices := one_signed & (sizes > (0.002 if percent else 0.02) * period_days**0.7)
    ).any():
        asset = like_prices.idxmax()
        raise InputError(
            f"{name} looks like prices, not returns: {asset} is positive throughout, around "
            f"{sizes[asset] * (100 if percent else 1):,.4g}. Give it as data.prices."
        )
    if (large := sizes > limit).any():
        asset = large.idxmax()
        remedy = "Check its units." if percent else "If it is in percent, set data.percent: true."
        raise InputError(
            f"{name} looks like percent, not fractions: {asset} would typically move "
            f"{sizes[asset]:.0%} in a period. {remedy}"
        )
    if percent and sizes.max() < 2e-4 * period_days**0.5:
        return [
            Remark.warning(
                "percent-twice",
                f"{name} looks like fractions already: with data.percent, no asset typically moves "
                f"more than {sizes.max():.4%}. Check data.percent.",
                "data.percent",
            )
        ]
    return []


def levels_of_returns(returns: pd.DataFrame, name: str, period_days: float) -> pd.DataFrame:
    """Compound simple returns into prices, which start at 1 a period before the first."""
    values = returns.to_numpy()
    if (values < -1).any():
        row, column = np.argwhere(values < -1)[0]
        raise InputError(
            f"{name}: {returns.columns[column]} has a return of {values[row, column]:.0%} on "
            f"{returns.index[row]:%Y-%m-%d}. Empty that cell if it marks a missing value; else "
            "check data.percent and data.log."
        )
    levels = np.cumprod(np.maximum(1 + np.nan_to_num(values), WORTHLESS), axis=0)
    levels = np.vstack(
        [np.full(values.shape[1], np.nan), np.where(np.isnan(values), np.nan, levels)]
    )
    step = pd.offsets.BDay() if period_days == 1 else pd.Timedelta(days=np.ceil(period_days))
    weekends = period_days == 1 and (returns.index[:14].day_of_week >= 5).sum() >= 4
    dates = returns.index.insert(0, returns.index[0] - (pd.Timedelta(days=1) if weekends else step))
    for column, seen in enumerate(~np.isnan(values.T)):
        rows = np.flatnonzero(seen)[:4] + 1
        start = rows[0] - 1 if len(rows) else 0
        if len(rows) == 4 and np.diff(rows).min() >= 3:
            # The series has a longer period than the rows.
            first, days = dates[rows[0]], (dates[rows[3]] - dates[rows[0]]).days // 3
            month_end = 27 <= days <= 33 and first.day >= 25
            eve = first - pd.Timedelta(days=first.day if month_end else days)
            start = dates.searchsorted(eve, side="right") - 1
        if start >= 0:
            # Otherwise the first return began before the table, and only sets the level.
            levels[start, column] = 1
    return pd.DataFrame(levels, dates, returns.columns)
