"""Made-up curves, spreads, implied volatility and exchange rate, which move with a market."""

import numpy as np
import pandas as pd

_TENORS = {"3M": 0.25, "1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}


def synthetic_factors(market: pd.Series, seed: int = 1) -> dict[str, pd.DataFrame]:
    """Generate synthetic risk factors on the market's dates, in percent as they are quoted."""
    from scipy.signal import lfilter  # SciPy is slow to import.

    rng, returns = np.random.default_rng(seed), market.pct_change().fillna(0)
    volatility = np.sqrt((returns**2).ewm(halflife=8).mean().clip(2e-5)).to_numpy()
    scores = returns.to_numpy() / returns.std()
    stress = np.sqrt(volatility / volatility.mean())

    def reverting(size: float, with_market: float, reversion_speed: float) -> np.ndarray:
        noise = rng.standard_t(6, len(scores)) * np.sqrt(4 / 6 * (1 - with_market**2)) * stress
        return np.asarray(lfilter([size], [1, reversion_speed - 1], with_market * scores + noise))

    level = reverting(0.05, 0.25, 0.002)
    slope = reverting(0.04, -0.1, 0.003)
    bend = reverting(0.05, 0, 0.01)
    yields = {}
    for name, years in _TENORS.items():  # Nelson and Siegel's shapes
        short = (1 - np.exp(-years / 2)) / (years / 2)
        shape = (slope - 1) * short + bend * (short - np.exp(-years / 2))
        yields[name] = 4 + level + shape + reverting(0.008, 0, 0.05)
    credit = reverting(0.015, -0.5, 0.005)
    month = (
        100
        * np.sqrt(252 * (0.6 * volatility**2 + 0.5 * returns.var()))
        * np.exp(reverting(0.035, -0.6, 0.15))
    )
    tables = {
        "curve": yields,
        "spreads": {
            "IG": 1.2 * np.exp(credit + reverting(0.006, 0, 0.01)),
            "HY": 4 * np.exp(credit),
        },
        "implied": {
            "30D": month,
            "3M": month**0.7 * month.mean() ** 0.3 * np.exp(reverting(0.008, 0, 0.1)),
        },
        "fx": {"EURUSD": 1.1 * np.exp(reverting(0.005, 0.1, 0.002))},
    }
    inflation = 2.3 + 0.3 * level + reverting(0.025, 0.3, 0.01)
    tables["real-curve"] = {
        x: yields[x] - inflation + reverting(0.008, 0, 0.05) for x in ("5Y", "10Y", "30Y")
    }
    return {
        name: pd.DataFrame(x, market.index).round(4 if name == "fx" else 2)
        for name, x in tables.items()
    }
