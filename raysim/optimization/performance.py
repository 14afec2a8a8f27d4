"""Performance measures of a series of returns, and stochastic dominance between series."""

from itertools import permutations

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.risk.measures import drawdowns, expected_shortfall

_RACHEV = 0.9
_CDAR_LEVELS, _ES_LEVELS, _RACHEV_LEVELS = (
    (0, 0.3, 0.7, 1),
    (0.5, 0.7, 0.9, 0.95, 0.99),
    (0.9, 0.95, 0.99),
)


def lower_partial_moment(returns: Floats, order: int, target: float) -> float:
    """Return mean(max(target − r, 0)^order), or for order 0 the share below the target."""
    short = np.maximum(target - returns, 0)
    return float(np.mean(short > 0 if order == 0 else short**order))


def performance(
    returns: Floats, risk_free: float, per_year: float, confidence: float
) -> dict[str, float]:
    """Return a series' performance measures. risk_free is yearly; most ratios are per period."""
    count, rate = len(returns), _per_period(risk_free, per_year)
    excess, gains = returns - rate, np.cumprod(1 + returns)[None] - 1
    mean = excess.mean()
    sd = returns.std(ddof=1) if count > 1 else np.nan
    falls = drawdowns(gains, "relative")
    yearly = max(1 + gains[0, -1], 0) ** (per_year / count) - 1
    sharpe = _ratio(mean, sd)
    scores = (excess - mean) / max(returns.std(), 1e-300)
    # The variance of a Sharpe ratio, for independent returns of any shape.
    variance = 1 - sharpe * np.mean(scores**3) + sharpe**2 * (np.mean(scores**4) - 1) / 4
    return {
        "total_return": gains[0, -1],
        "annual_return": yearly,
        "annual_volatility": sd * per_year**0.5,
        "max_drawdown": falls.max(),
        "average_drawdown": falls.mean(),
        "max_absolute_drawdown": drawdowns(gains, "absolute").max(),
        **{f"lpm_{order}": lower_partial_moment(returns, order, rate) for order in (0, 1, 2)},
        "sharpe": sharpe,
        "sharpe_stderr": np.sqrt(max(variance, 0) / count),
        "annual_sharpe": _ratio(yearly - risk_free, sd * per_year**0.5),
        "sortino": _ratio(mean, lower_partial_moment(returns, 2, rate) ** 0.5),
        "starr": _ratio(mean, expected_shortfall(-excess, confidence)),
        "rachev": _ratio(expected_shortfall(excess, _RACHEV), expected_shortfall(-excess, _RACHEV)),
        "average_drawdown_ratio": _ratio(mean, falls.mean()),
        "max_drawdown_ratio": _ratio(mean, falls.max()),
    }


def alpha_and_beta(
    returns: Floats, market: Floats, risk_free: float, per_year: float
) -> dict[str, float]:
    """Return Jensen's yearly alpha and the beta, with standard errors, by OLS on excess returns."""
    from scipy.stats import linregress  # SciPy is slow to import.

    names, rate = ("alpha", "alpha_stderr", "beta", "beta_stderr"), _per_period(risk_free, per_year)
    count = min(len(returns), len(market))
    if count < 3 or np.ptp(market[:count]) == 0:
        return dict.fromkeys(names, np.nan)
    fit = linregress(market[:count] - rate, returns[:count] - rate)
    values = (per_year * fit.intercept, per_year * fit.intercept_stderr, fit.slope, fit.stderr)
    return dict(zip(names, map(float, values), strict=True))


def monthly_returns(returns: pd.Series) -> pd.Series:
    """Compound returns by calendar month, as 2024-01. The first and last may be partial months."""
    months = pd.DatetimeIndex(returns.index).strftime("%Y-%m").rename("month")
    return (1 + returns).groupby(months).prod() - 1


def ratios(returns: Floats, risk_free: float, per_year: float) -> pd.DataFrame:
    """Return a table of the mean excess return divided by each risk measure, and Rachev ratios."""
    excess = returns - _per_period(risk_free, per_year)
    falls = drawdowns(np.cumprod(1 + returns)[None] - 1, "relative")[0]

    def cdar(level: float) -> float | Floats:
        if level in (0, 1):
            return float(falls.max() if level else falls.mean())
        return expected_shortfall(falls, level)

    risks = [
        ("volatility", np.nan, returns.std(ddof=1) if len(returns) > 1 else np.nan),
        *(("es", x, expected_shortfall(-excess, x)) for x in _ES_LEVELS),
        *(("cdar", x, cdar(x)) for x in _CDAR_LEVELS),
        *(("rachev", x, expected_shortfall(-excess, x)) for x in _RACHEV_LEVELS),
    ]
    rows = []
    for name, level, risk in risks:
        reward = expected_shortfall(excess, level) if name == "rachev" else excess.mean()
        rows.append((name, float(level), float(risk), _ratio(reward, risk)))
    return pd.DataFrame(rows, columns=["measure", "confidence", "risk", "ratio"])


def _per_period(yearly: float, per_year: float) -> float:
    return float((1 + yearly) ** (1 / per_year) - 1)


def _ratio(top: float | Floats, bottom: float | Floats) -> float:
    return float(top / bottom) if bottom > 1e-14 else np.nan


def dominance(returns: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs in which one strategy stochastically dominates, and at what order."""
    ranked = {name: np.sort(x.to_numpy()) for name, x in returns.items()}
    rows = []
    for better, worse in permutations(ranked, 2):
        lead = ranked[better] - ranked[worse]
        if lead.max() > 1e-12 and lead.cumsum().min() > -1e-12:
            rows.append((better, worse, 1 if lead.min() > -1e-12 else 2))
    return pd.DataFrame(rows, columns=["strategy", "dominates", "order"]).astype({"order": int})
