"""Prices whose true risk is known."""

import numpy as np
import pandas as pd


def prices_of(returns, names=None):
    returns = np.vstack([np.zeros(returns.shape[1]), returns])
    days = pd.bdate_range("2015-01-01", periods=len(returns))
    return pd.DataFrame(
        100 * np.cumprod(1 + returns, axis=0), days, list(names or "MABCDEFGHI"[: returns.shape[1]])
    )


def market_and_stocks(seed, stocks=3, days=1500):
    """Returns: the market's deviation is 1%, and each stock adds 1% of its own."""
    draws = np.random.default_rng(seed).normal(0, 0.01, (days, 1 + stocks))
    draws[:, 1:] += draws[:, :1]
    return draws


def figure(model, book, measure="volatility", horizon=1):
    table = model.risk(book, paths=50_000, horizon=horizon, confidence=0.99, measures=[measure])
    return table["value"].iloc[-1]
