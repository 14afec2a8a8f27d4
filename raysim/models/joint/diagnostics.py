"""The table of diagnostics: moments and tests of each asset, before and after the model."""

import warnings
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.distributions.normal_mixtures import JointDistribution
from raysim.models.joint.drivers import DriverVolatility
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.volatility.filtering import FilterResult, standardised_residuals
from raysim.volatility.params import GarchState

_LAGS = 10
_MIN_DAYS = 50


@dataclass(frozen=True, eq=False)
class DriverSample:
    """One factor's or residual's fitted volatility model, and the shocks that it was fitted to."""

    index: int
    fitted: DriverVolatility
    shocks: Floats
    corrections: Floats | None  # The filtered volatilities are multiplied by these.

    @classmethod
    def of(cls, model: JointModel, d: int, sample: FitSample) -> "DriverSample":
        corrections = sample.corrections[:, d] if model.corrections else None
        return cls(d, model.drivers[d], sample.shocks[:, d], corrections)

    @cached_property
    def path(self) -> FilterResult:
        """The result of the Hamilton filter on the shocks."""
        driver, shocks = self.fitted, self.shocks
        seen = shocks[~np.isnan(shocks)]
        if self.corrections is not None:
            path = driver.filter(shocks, None)
            return replace(path, variances=path.variances * self.corrections[:, None] ** 2)
        if driver.fallback is None or not len(seen):
            return driver.filter(shocks, driver.state if not len(seen) else None)
        variances = np.full(driver.params.regimes, np.mean(seen**2))
        return driver.filter(shocks, GarchState(variances, driver.state.probabilities))

    @property
    def residuals(self) -> Floats:
        return standardised_residuals(self.shocks, self.path)


@dataclass(frozen=True, eq=False)
class MarketRegimes:
    """The innovations' distribution in each regime of the market, and the regimes by day."""

    distributions: tuple[JointDistribution, ...]
    predicted: Floats  # (days, regimes)
    likeliest: Ints  # This is each day's regime by the smoothed probabilities.

    @classmethod
    def of(cls, model: JointModel, sample: FitSample) -> "MarketRegimes":
        path = DriverSample.of(model, 0, sample).path
        return cls(model.distributions, path.predicted, path.smoothed.argmax(axis=1))


def diagnostics_row(
    name: str, returns: Floats, driver: DriverSample | None, market: MarketRegimes
) -> dict[str, Any]:
    """Return the tests of an asset's returns, and of its GARCH residuals if it has any."""
    row = {"asset": name, "days": int((~np.isnan(returns)).sum())} | describe(returns, "returns")
    if driver is None:
        return row
    params = driver.fitted.params
    row |= describe(driver.residuals, "residuals")
    row |= goodness_of_fit(probability_integral_transform(driver, market))
    stays = np.diag(params.transition)[: params.regimes * (params.regimes > 1)]
    row |= {"regimes": params.regimes, "persistence": driver.fitted.persistence}
    row |= {f"duration_{k}": 1 / (1 - stay) for k, stay in enumerate(stays, start=1)}
    return row | {"fallback": driver.fitted.fallback or ""}


def diagnostics_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    last = [*(f"duration_{k}" for k in (1, 2, 3)), "fallback"]
    return table.reindex(columns=[*table.columns.drop(last, errors="ignore"), *last])


def probability_integral_transform(driver: DriverSample, market: MarketRegimes) -> Floats:
    """Return F(u) for each observed shock u of a driver, with F its one-day forecast cdf.

    F(u) = Σⱼ Σₖ pⱼ·qₖ·Gₖ(u / √hⱼ). p and h are the driver's predicted regime probabilities and
    variances, q the market's probabilities, and Gₖ the driver's margin in the market's regime k.
    """
    d, shocks, path = driver.index, driver.shocks, driver.path
    seen = ~np.isnan(shocks)
    scores = shocks[seen, None] / np.sqrt(path.variances[seen])
    pit = np.zeros(seen.sum())
    for k, distribution in enumerate(market.distributions):
        margin = distribution.approximate_margin(d)
        # The market's own regime picks both its variance and its distribution.
        regime_weight = (
            np.arange(scores.shape[1]) == k if d == 0 else market.predicted[seen, k, None]
        )
        pit += (path.predicted[seen] * regime_weight * margin.cdf(scores)).sum(axis=1)
    return pit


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
