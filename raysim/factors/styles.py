"""Raw style exposures and robust market betas (Lu, 2013). Each row uses no later row."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.core.conventions import MONTH, YEAR

_LIQUIDITY_DAYS = 20
_MIN_BETA_DAYS = 60  # An asset with fewer days has a beta of 1.
_HUBER = 1.345 / 0.6745  # This is in units of the median absolute residual.
# The tables are by date and asset, and always include "close", "returns" and "market".
StyleInputs = Mapping[str, pd.DataFrame]


def _mean(table: pd.DataFrame, days: int = MONTH) -> pd.DataFrame:
    return table.rolling(days, min_periods=1).mean()


def _positive(table: pd.DataFrame) -> pd.DataFrame:
    return table.where(table > 0)


def _value(x: StyleInputs) -> pd.DataFrame:
    ratio = x["book_to_price"] if "book_to_price" in x else 1 / _positive(x["price_to_book"])
    return _mean(_positive(ratio))


def _momentum(x: StyleInputs) -> pd.DataFrame:
    growth = np.log1p(x["returns"].fillna(0)).sub(np.log1p(x["market"].iloc[:, 0]), axis=0)
    listed = x["returns"].notna().cummax()
    return np.exp(growth.where(listed).rolling(YEAR).sum())


def _liquidity(x: StyleInputs) -> pd.DataFrame:
    caps = x["market_cap"]
    traded = x["turnover"] * caps if "turnover" in x else x["volume"] * x["close"]
    return np.log(_positive(_mean(traded, _LIQUIDITY_DAYS) / _mean(caps, _LIQUIDITY_DAYS)))


def _volatility(x: StyleInputs) -> pd.DataFrame:
    high = _positive(x.get("high", x["close"])).rolling(MONTH, min_periods=5).max()
    low = _positive(x.get("low", x["close"])).rolling(MONTH, min_periods=5).min()
    return (high - low) / (high + low)


# Each style's tables, with | between alternatives, and its formula.
STYLES: dict[str, tuple[tuple[str, ...], Callable[[StyleInputs], pd.DataFrame]]] = {
    "size": (("market_cap",), lambda x: np.log(_mean(x["market_cap"]))),
    "value": (("price_to_book|book_to_price",), _value),
    "growth": (("dps", "eps", "roe"), lambda x: (1 - x["dps"] / _positive(x["eps"])) * x["roe"]),
    "momentum": ((), _momentum),
    "liquidity": (("market_cap", "turnover|volume"), _liquidity),
    "volatility": ((), _volatility),
    "leverage": (
        ("market_cap", "debt"),
        lambda x: x["debt"].where(x["debt"] >= 0) / _mean(x["market_cap"]),
    ),
}


def missing_tables(style: str, given: Mapping[str, object]) -> list[str]:
    needs = STYLES[style][0]
    return [need.replace("|", " or ") for need in needs if not given.keys() & need.split("|")]


def huber_betas(returns: Floats, market: Floats) -> Floats:
    """Return robust betas (days, assets): slopes through the origin over the year up to each day.

    They are iterated least squares with Huber's weights min(1, 1.345·s / |residual|), where s is
    the median absolute residual over 0.6745.
    """
    return _huber_betas(np.array(returns.T, order="C"), np.array(market)).T


@compiled(fastmath={"reassoc", "contract"})
def _huber_betas(returns: Floats, market: Floats) -> Floats:
    betas, sizes = np.ones(returns.shape), np.empty(YEAR)
    for asset in range(len(returns)):
        seen = np.flatnonzero(~np.isnan(returns[asset]))
        all_x, all_y, beta, first, stop = market[seen], returns[asset][seen], 1.0, 0, 0
        for day in range(returns.shape[1]):
            while stop < len(seen) and seen[stop] <= day:
                stop += 1
            while first < stop and seen[first] <= day - YEAR:
                first += 1
            x, y = all_x[first:stop], all_y[first:stop]
            for _ in range(50 * (len(x) >= _MIN_BETA_DAYS)):
                # Starting from yesterday's betas, it takes a step or two.
                for i in range(len(x)):
                    sizes[i] = abs(y[i] - beta * x[i])
                edge = max(_HUBER * np.median(sizes[: len(x)]), 1e-12)
                cross = 0.0
                square = 1e-300
                for i in range(len(x)):
                    weight = edge / max(sizes[i], edge)
                    cross, square = cross + weight * x[i] * y[i], square + weight * x[i] * x[i]
                step = cross / square - beta
                beta += step
                if abs(step) < 2e-3:
                    break
            betas[asset, day] = beta
    return betas
