"""Adjust raw prices for splits and distributions, using the other columns of their file.

Each function returns steps: for every price but the first, the factor by which a holder's growth
since the price before exceeds the ratio of the two prices. A 2-for-1 split is a step of 2.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.readers.notation.fields import Adjustment
from raysim.readers.units import tick_of

_LARGE = 0.15  # The prices would show a log step of this size beyond doubt.
_SMALLEST = 3e-4  # A step below this is rounding.
_DECISIVE = 4.0  # a log likelihood ratio


def adjustment_steps(
    prices: pd.DataFrame, fields: Mapping[Adjustment, pd.DataFrame]
) -> tuple[pd.DataFrame, dict[str, list[Adjustment]]]:
    """Return each date's split and dividend factor by asset, and the kinds of column used.

    The factor, or step, is a holder's growth since the previous price divided by the ratio of the
    two prices: 2 for a 2-for-1 split. Assets without any such event are left out.
    """
    aligned = {kind: x.reindex(prices.index) for kind, x in fields.items()}
    steps, sources = {}, {}
    for asset in prices.columns.intersection([x for table in fields.values() for x in table]):
        rows = np.flatnonzero(prices[asset].to_numpy() > 0)
        asset_fields = {
            kind: x[asset].to_numpy()[rows] for kind, x in aligned.items() if asset in x
        }
        if len(rows) < 2:
            continue
        with np.errstate(all="ignore"):
            by_field = _steps(prices[asset].to_numpy()[rows], asset_fields)
        if by_field:
            steps[asset] = np.ones(len(prices))
            steps[asset][rows[1:]] = np.prod(list(by_field.values()), axis=0)
            sources[asset] = list(by_field)
    return pd.DataFrame(steps, prices.index), sources


def adjusted(prices: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """Return prices adjusted backwards by `steps`, each date's split and dividend factor.

    The last price stays as quoted, so it still values a share.
    """
    if steps.empty or prices.empty:
        return prices
    growth = steps.loc[prices.index].cumprod()
    result = prices.copy()
    result[steps.columns] = prices[steps.columns] * growth / growth.iloc[-1]
    return result


def _steps(prices: Floats, fields: dict[Adjustment, Floats]) -> dict[Adjustment, Floats]:
    """Return one asset's daily split and dividend factors, by the kind of column they come from.

    A column of total returns covers every event. Without one, the columns of adjustment factors,
    splits and distributions are combined.
    """
    moves = np.diff(np.log(prices))
    for kind in ("return", "change", "previous"):
        if kind in fields:
            returns = prices / fields[kind] - 1 if kind == "previous" else fields[kind]
            if ((steps := _of_returns(prices, returns[1:])) != 1).any():
                return {kind: steps}
    by_field: dict[Adjustment, Floats] = {}
    for kind, values in sorted(fields.items(), key=lambda x: _ORDER.get(x[0], 0)):
        if kind in ("factor", "income_factor", "split"):
            steps = _of_factors(moves, values, kind == "split")
        elif kind == "accumulated":
            steps = _of_distributions(prices, moves, _paid_out(prices, values), _DECISIVE)
        elif kind in ("distribution", "dividends"):
            # yfinance lists "Dividends" beside a close that is already adjusted for them.
            prior = -_DECISIVE if kind == "dividends" and not by_field else _DECISIVE
            steps = _of_distributions(prices, moves, values[1:], prior)
        else:
            continue
        for earlier in by_field.values():  # No event counts twice.
            steps[earlier != 1] = 1
        if (steps != 1).any():
            by_field[kind] = steps
            moves = moves + np.log(steps)
    return by_field


_ORDER = {"factor": 1, "split": 2, "income_factor": 3} | dict.fromkeys(
    ("distribution", "dividends", "accumulated"), 4
)


def _of_returns(prices: Floats, returns: Floats) -> Floats:
    """Return the daily split and dividend factors: total-return growth over price growth.

    The column of total returns is used only if it tracks the prices. It may be in fractions or
    percent, and simple or logarithmic.
    """
    moves = np.diff(np.log(prices))
    rounding = _SMALLEST + tick_of(prices) * (1 / prices[1:] + 1 / prices[:-1]) / 2
    readings = [(form(returns / x), x) for x in (1, 100) for form in (np.log1p, np.positive)]
    log_returns, scale = min(
        readings, key=lambda x: np.nan_to_num(np.abs(x[0] - moves), nan=1).clip(0, 0.01).sum()
    )
    known = np.isfinite(log_returns) & (
        np.abs(log_returns) < 5
    )  # CRSP marks a missing return with -66 to -99
    excess = np.where(known, log_returns - moves, 0)
    differs = np.abs(excess) > rounding + min(tick_of(returns) / scale / 2, 1e-3)
    income_only = (excess[differs] > 0).mean() > 0.95 if differs.any() else True
    if differs.sum() > 0.4 * known.sum() and not (income_only and np.median(excess) < 0.02):
        return np.ones(len(moves))
    # Income adds to a return, and a small shortfall is the vendor's own reckoning. Any other
    # difference must explain a jump in the prices: one that only the return has is its own fault,
    # or a split that they are rid of.
    small = ((excess > 0) & (excess < _LARGE)) | ((excess < -2 * _SMALLEST) & (excess > -0.02))
    differs &= small | ((np.abs(log_returns) < np.abs(moves)) & (np.abs(excess) > 0.02))
    return np.exp(np.where(differs, excess, 0))


def _of_factors(moves: Floats, factors: Floats, per_event: bool) -> Floats:
    """Convert a vendor's split or adjustment factors to multipliers of each day's price growth.

    Vendors multiply or divide by a factor, and give it cumulated or on the day alone.
    """
    logs = np.log(np.where(factors > 0, factors, np.nan))
    marked = np.nan_to_num(logs) != 0
    isolated = not (marked[1:] & marked[:-1]).any() and not marked[0]
    events = logs[1:] if per_event or isolated else pd.Series(logs).ffill().diff().to_numpy()[1:]
    events = np.nan_to_num(events, posinf=0, neginf=0)
    if (large := np.abs(events) > _LARGE).any():
        # A sign of 0 means that the prices are adjusted already.
        sign = min((0, 1, -1), key=lambda x: np.abs(moves + x * events)[large].sum())
    else:  # The events are dividends, which add to a holder's return.
        sign = 0 if per_event else int(np.sign(events.sum()))
    return np.exp(sign * events)


def _paid_out(prices: Floats, accumulated: Floats) -> Floats:
    """Return a fund's daily distributions, from its NAV and its NAV with distributions added back.

    Chinese funds publish both series.
    """
    paid = np.diff(accumulated - prices)
    paid = np.where(np.abs(paid) > 2.5 * tick_of(prices) + _SMALLEST * prices[1:], paid, 0)
    return paid if (paid < 0).mean() < 0.02 else 0 * paid


def _of_distributions(prices: Floats, moves: Floats, paid: Floats, prior: float) -> Floats:
    """Return the daily factors that add distributions back to prices, or 1s if already adjusted.

    The prices count as unadjusted if they fall by about the distribution on its ex-date. `prior` is
    the log odds that they are unadjusted, before that evidence.
    """
    income = np.log1p(np.where(paid > 0, paid, 0) / prices[1:])
    variance = max((1.48 * np.median(np.abs(moves))) ** 2, 1e-8)
    evidence = (moves**2 - (moves + income) ** 2).sum() / (2 * variance)
    raw = evidence + prior > 0 and np.isfinite(income).all()
    return np.exp(income) if raw else np.ones(len(moves))
