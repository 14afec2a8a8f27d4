"""Turn the prices of an option chain into forwards and implied volatilities."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from raysim.core.arrays import Floats

SHORTEST_LIFE, LONGEST_LIFE = 7, 500  # days
_DAYS_A_YEAR = 365
_NEAREST_STRIKES = 5
_CHEAPEST = 2e-4  # of the forward
_RATE_STRIKES, _RATE_LIFE = 20, 25  # Parity tells the rate at so many strikes, from so many days.
_RATE_HALF_LIFE, _LOWEST_RATE, _HIGHEST_RATE = 20, -0.01, 0.2
_NEWTON_STEPS = 12
_EXPIRY = ["date", "days"]


def with_forwards(quotes: pd.DataFrame, spots: pd.Series) -> pd.DataFrame:
    """Add each quote's `forward` and interest `rate`, as put-call parity gives them.

    The quotes have the columns date, days, strike, sign and price. An expiry without a call and a
    put of one strike takes its forward from the other expiries, or else from the spot. The column
    `by_parity` is false for those.
    """
    calls, puts = (quotes[quotes["sign"] == x] for x in (1, -1))
    pairs = calls.merge(puts, on=[*_EXPIRY, "strike"], suffixes=("_call", "_put"))
    pairs = pairs.assign(gap=pairs["price_call"] - pairs["price_put"]).sort_values(
        "gap", key=abs, kind="stable"
    )
    ranks = pairs.groupby(_EXPIRY).cumcount()
    expiries = quotes[_EXPIRY].drop_duplicates(ignore_index=True)
    rates = _rates(pairs[ranks < _RATE_STRIKES], pd.Index(expiries["date"].unique()))
    pairs = pairs[ranks < _NEAREST_STRIKES]
    growth = np.exp(rates[pairs["date"]].to_numpy() * pairs["days"] / _DAYS_A_YEAR)
    pairs = pairs.assign(forward=pairs["strike"] + growth * pairs["gap"])
    forwards = pairs[pairs["forward"] > 0].groupby(_EXPIRY)["forward"].median().reset_index()
    expiries = expiries.merge(forwards, how="left", on=_EXPIRY)
    expiries = expiries.assign(
        rate=rates[expiries["date"]].to_numpy(), by_parity=expiries["forward"].notna()
    )
    return quotes.merge(expiries.assign(forward=_filled(expiries, spots)), on=_EXPIRY)


def _rates(pairs: pd.DataFrame, dates: pd.Index) -> pd.Series:
    """Return a running mean of the rate at which a call less a put falls with the strike."""
    pairs = pairs[pairs["days"] >= _RATE_LIFE]
    centred = pairs[["strike", "gap"]] - pairs.groupby(_EXPIRY)[["strike", "gap"]].transform("mean")
    # The discounted strike falls short of the strike by about rate × years.
    x = centred["strike"] / pairs["strike"] * pairs["days"] / _DAYS_A_YEAR
    y = (centred["gap"] + centred["strike"]) / pairs["strike"]
    sums = pd.DataFrame({"xy": x * y, "xx": x * x}).groupby(pairs["date"]).sum()
    daily = (sums["xy"] / sums["xx"].where(sums["xx"] > 0)).clip(_LOWEST_RATE, _HIGHEST_RATE)
    return daily.reindex(dates).ewm(halflife=_RATE_HALF_LIFE).mean().fillna(0.0)


def _filled(expiries: pd.DataFrame, spots: pd.Series) -> Floats:
    forwards, days = expiries["forward"].to_numpy(copy=True), expiries["days"].to_numpy()
    is_known = ~np.isnan(forwards)
    spot = spots.reindex(expiries["date"]).to_numpy()
    for rows in expiries.groupby("date").indices.values():
        known, lacking = rows[is_known[rows]], rows[~is_known[rows]]
        if len(lacking) and len(known):
            forwards[lacking] = np.interp(days[lacking], days[known], forwards[known])
        elif len(lacking):
            forwards[lacking] = spot[lacking]
    return forwards


def smile_points(quotes: pd.DataFrame) -> pd.DataFrame:
    """Return the out-of-the-money quotes that a surface is fitted to, with their volatilities.

    The added columns are `log_strike`, of the strike over the forward, and `log_vol`.
    """
    years = quotes["days"] / _DAYS_A_YEAR
    log_strikes = np.log(quotes["strike"] / quotes["forward"])
    prices = quotes["price"] * np.exp(quotes["rate"] * years) / quotes["forward"]
    is_kept = (
        np.where(quotes["sign"] > 0, log_strikes >= 0, log_strikes < 0)
        & quotes["days"].between(SHORTEST_LIFE, LONGEST_LIFE)
        & prices.between(_CHEAPEST, 0.9 * np.exp(np.minimum(log_strikes, 0)))
    )
    log_strikes = log_strikes[is_kept]
    deviations = black_deviations(log_strikes.to_numpy(), prices[is_kept].to_numpy())
    return quotes[is_kept].assign(
        log_strike=log_strikes, log_vol=np.log(deviations / np.sqrt(years[is_kept]))
    )


def black_deviations(log_strikes: Floats, prices: Floats) -> Floats:
    """Solve σ√T from the undiscounted prices of out-of-the-money options, over their forward.

    It is Newton's method on the price's logarithm, for a million quotes at once.
    """
    gaps = np.abs(log_strikes)
    wanted = np.log(prices) - np.minimum(log_strikes, 0)  # A put is a call seen from the strike.
    strikes, deviations = np.exp(gaps), gaps / 2 + 2.5 * np.exp(wanted)
    for _ in range(_NEWTON_STEPS):
        d1 = deviations / 2 - gaps / deviations
        values = np.maximum(ndtr(d1) - strikes * ndtr(d1 - deviations), 1e-300)
        vegas = np.maximum(np.exp(-d1 * d1 / 2) / np.sqrt(2 * np.pi), 1e-300)
        steps = (wanted - np.log(values)) * values / vegas
        deviations = deviations + np.clip(steps, -deviations / 2, deviations)
        if np.abs(steps).max(initial=0) < 1e-10:
            break
    return deviations
