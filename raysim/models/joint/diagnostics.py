"""The table of diagnostics: moments and tests of each asset, before and after the model."""

import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.volatility.filtering import FilterResult, standardised_residuals
from raysim.volatility.params import GarchState

_LAGS = 10
_MIN_DAYS = 50


def diagnostics_table(
    model: JointModel, panel: ReturnPanel, sample: FitSample, paths: list[FilterResult]
) -> pd.DataFrame:
    """Return tests of each asset's returns and GARCH residuals, with a row for each asset.

    A market index that is built from the assets has a row too. paths holds the Hamilton filter's
    result for each factor and residual.
    """
    shocks = sample.shocks
    driver_of = {name: d for d, name in enumerate(model.driver_names)}
    rows = []
    for name, returns in returns_by_name(model, panel).items():
        row = {"asset": name, "days": int((~np.isnan(returns)).sum())}
        row |= describe(returns, "returns")
        if (d := driver_of.get(name)) is not None:
            params, path = model.drivers[d].params, paths[d]
            row |= describe(standardised_residuals(shocks[:, d], path), "residuals")
            row |= goodness_of_fit(
                probability_integral_transform(model, d, shocks[:, d], path, paths[0])
            )
            stays = np.diag(params.transition)[: params.regimes * (params.regimes > 1)]
            row |= {"regimes": params.regimes, "persistence": model.drivers[d].persistence}
            row |= {f"duration_{k}": 1 / (1 - stay) for k, stay in enumerate(stays, start=1)}
            row["fallback"] = model.drivers[d].fallback or ""
        rows.append(row)
    table = pd.DataFrame(rows)
    last = [*(f"duration_{k}" for k in (1, 2, 3)), "fallback"]
    return table.reindex(columns=[*table.columns.drop(last, errors="ignore"), *last])


def returns_by_name(model: JointModel, panel: ReturnPanel) -> dict[str, Floats]:
    """Return the one-day returns of the market and then of each asset, by name."""
    market = {model.driver_names[0]: model.history.returns}
    return market | dict(zip(model.assets, panel.scaled.T, strict=True))


def probability_integral_transform(
    model: JointModel, d: int, shocks: Floats, path: FilterResult, market: FilterResult
) -> Floats:
    """Return F(u) for each observed shock u of driver d, with F its one-day forecast cdf.

    F(u) = Σⱼ Σₖ pⱼ·qₖ·Gₖ(u / √hⱼ). p and h are the driver's predicted regime probabilities and
    variances, q the market's probabilities, and Gₖ the driver's margin in the market's regime k.
    """
    seen = ~np.isnan(shocks)
    scores = shocks[seen, None] / np.sqrt(path.variances[seen])
    pit = np.zeros(seen.sum())
    for k, distribution in enumerate(model.distributions):
        margin = distribution.approximate_margin(d)
        # The market's own regime picks both its variance and its distribution.
        regime_weight = (
            np.arange(scores.shape[1]) == k if d == 0 else market.predicted[seen, k, None]
        )
        pit += (path.predicted[seen] * regime_weight * margin.cdf(scores)).sum(axis=1)
    return pit


def filter_driver(model: JointModel, d: int, sample: FitSample) -> FilterResult:
    """Run the Hamilton filter of the model's series d over the shocks that it was fitted to."""
    driver, shocks = model.drivers[d], sample.shocks[:, d]
    seen = shocks[~np.isnan(shocks)]
    if model.corrections:
        path = driver.filter(shocks, None)
        return replace(path, variances=path.variances * sample.corrections[:, d, None] ** 2)
    if driver.fallback is None or not len(seen):
        return driver.filter(shocks, driver.state if not len(seen) else None)
    start = GarchState(np.full(driver.params.regimes, np.mean(seen**2)), driver.state.probabilities)
    return driver.filter(shocks, start)


def describe(series: Floats, prefix: str) -> dict[str, Any]:
    """Return a series' moments and its ADF, Ljung-Box, ARCH-LM and Jarque-Bera tests.

    A series that is too short or flat gets none.
    """
    from scipy import stats  # These modules are slow to import.
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.tsa.stattools import adfuller

    x = series[~np.isnan(series)]
    if len(x) < _MIN_DAYS or x.std() < 1e-7:
        return {}
    with warnings.catch_warnings(action="ignore"):
        tests = {
            "adf": tuple(adfuller(x, maxlag=_LAGS, autolag=None))[:2],
            "ljung_box": tuple(acorr_ljungbox(x, [_LAGS]).iloc[0]),
            "arch_lm": tuple(het_arch(x - x.mean(), nlags=_LAGS))[:2],
            "jarque_bera": tuple(stats.jarque_bera(x)),
        }
    figures = {"mean": x.mean(), "sd": x.std(ddof=1), "skewness": stats.skew(x)}
    figures["kurtosis"] = stats.kurtosis(x, fisher=False)
    for name, (statistic, p_value) in tests.items():
        figures |= {name: statistic, f"{name}_p": p_value}
    return {f"{prefix}_{name}": float(value) for name, value in figures.items()}


def goodness_of_fit(pit: Floats) -> dict[str, float]:
    """Test PIT values for uniformity, by Kolmogorov-Smirnov and Anderson-Darling."""
    from scipy import stats

    count = len(pit)
    if count < _MIN_DAYS:
        return {}
    u = np.sort(pit).clip(1e-15, 1 - 1e-15)
    ks = stats.kstest(pit, "uniform", method="asymp")
    ad = -count - np.mean((2 * np.arange(count) + 1) * (np.log(u) + np.log1p(-u[::-1])))
    return {
        "ks": ks.statistic,
        "ks_p": ks.pvalue,
        "anderson_darling": ad,
        "anderson_darling_p": anderson_darling_p(ad),
    }


def anderson_darling_p(statistic: float) -> float:
    """Return the asymptotic p-value of Anderson-Darling's A², by Imhof's formula.

    In the limit, A² is Σ χ²₁ / (j(j + 1)).
    """
    if statistic > 12:
        return 0.0
    t, angle, size = _imhof_terms()
    integral = (t[1] - t[0]) * (np.sin(angle - statistic * t / 2) / size).sum()
    return float(np.clip(0.5 + integral / np.pi, 0, 1))


@cache
def _imhof_terms() -> tuple[Floats, Floats, Floats]:
    t, j = np.arange(0.025, 300, 0.05), np.arange(1, 101)[:, None]
    scaled = t / (j * (j + 1))
    beyond = t / 101  # The later terms are approximated by their mean.
    return (
        t,
        (np.arctan(scaled).sum(axis=0) + beyond) / 2,
        t * np.prod((1 + scaled**2) ** 0.25, axis=0),
    )
