"""Made-up option chains on the synthetic market, for examples and tests."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from raysim.readers.samples import MARKETS, SYNTHETIC, read_sample

SYNTHETIC_CHAINS = f"{SYNTHETIC}-chains"
_DAYS, _RATE, _DIVIDENDS = 400, 0.04, 0.015
_STRIKE_STEP, _WIDEST = 0.02, 2.5  # in the strike's logarithm, and in standard deviations


def synthetic_chains() -> pd.DataFrame:
    """Generate bids and asks of European options, whose volatilities follow the sample's index."""
    rng = np.random.default_rng(2)
    spots = read_sample(SYNTHETIC)[MARKETS[SYNTHETIC]].iloc[-_DAYS:]
    market = (read_sample(f"{SYNTHETIC}-implied").loc[spots.index] / 100).assign(spot=spots)
    market["skew"] = pd.Series(rng.normal(-0.17, 0.15, _DAYS), spots.index).ewm(alpha=0.05).mean()
    logs = np.arange(np.log(spots.min()) - 0.4, np.log(spots.max()) + 0.3, _STRIKE_STEP)
    contracts = pd.MultiIndex.from_product(
        [
            spots.index,
            pd.date_range(spots.index[0], periods=_DAYS // 21 + 13, freq="WOM-3FRI"),
            np.exp(logs).round(1),
        ],
        names=["date", "expiry", "strike"],
    )
    rows = contracts.to_frame(index=False).join(market, on="date")
    days = (rows["expiry"] - rows["date"]).dt.days
    is_listed = (days > 0) & ((days < 100) | ((rows["expiry"].dt.month % 6 == 0) & (days < 370)))
    rows, years = rows[is_listed], days[is_listed] / 365

    shares = (np.log(years * 12) / np.log(3)).clip(-0.5, 1.5)
    levels = 0.9 * rows["30D"] ** (1 - shares) * rows["3M"] ** shares
    forwards = rows["spot"] * np.exp((_RATE - _DIVIDENDS) * years)
    distances = np.log(rows["strike"] / forwards) / (levels * np.sqrt(years))
    x = distances.clip(-_WIDEST, _WIDEST)
    smile = np.exp(rows["skew"] * x + 0.01 * x**2 + rng.normal(0, 0.005, len(rows)))
    deviations = levels * smile * np.sqrt(years)
    d1 = np.log(forwards / rows["strike"]) / deviations + deviations / 2
    sides = []
    for right, sign in (("call", 1), ("put", -1)):
        payoff = forwards * ndtr(sign * d1) - rows["strike"] * ndtr(sign * (d1 - deviations))
        prices = np.exp(-_RATE * years) * sign * payoff
        quotes = {"bid": (0.99 * prices).round(3), "ask": (1.01 * prices).round(3)}
        sides.append(rows[contracts.names].assign(right=right, **quotes)[distances == x])
    return pd.concat(sides).sort_values(list(contracts.names), ignore_index=True)
