"""The table of how well the innovations' distribution fits in each regime, against a t."""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.multivariate_t import fit_multivariate_t
from raysim.distributions.skewed import StudentT
from raysim.models.joint.diagnostics import DriverSample, MarketRegimes, goodness_of_fit
from raysim.models.joint.drivers import smoothed_residuals
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel

_MOST_IN_T = 30  # The rival t is fitted to at most this many drivers.
_LOWEST_NU = 2.1
_COLUMNS = ["driver", "regime", "days", "law", "nu", "ks", "ks_p"]
_COLUMNS += ["anderson_darling", "anderson_darling_p"]


def regime_fit_rows(
    name: str, driver: DriverSample, market: MarketRegimes, law: str, degrees: list[float]
) -> list[dict[str, Any]]:
    """Test the fit of a series' innovations on the days when each market regime was likeliest.

    As in Peng, Kim and Mittnik (2022), the rival is a multivariate t fitted to those days. It has
    the given degrees of freedom in each regime.
    """
    d, path, rows = driver.index, driver.path, []
    for regime, (distribution, nu) in enumerate(zip(market.distributions, degrees, strict=True)):
        days = (market.likeliest == regime) & ~np.isnan(driver.shocks)
        scores = driver.shocks[days, None] / np.sqrt(path.variances[days])
        chances = path.predicted[days] if d else np.arange(scores.shape[1]) == regime
        rival = "multivariate-t", nu, None if np.isnan(nu) else StudentT(nu)
        for label, law_nu, margin in ((law, np.nan, distribution.approximate_margin(d)), rival):
            row = {"driver": name, "regime": regime + 1, "days": int(days.sum())}
            if margin is not None and days.any():
                row |= goodness_of_fit((chances * margin.cdf(scores)).sum(axis=1))
            rows.append(row | {"law": label, "nu": law_nu})
    return rows


def regime_fit_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(sorted(rows, key=lambda x: x["regime"])).reindex(columns=_COLUMNS)


def rival_degrees(model: JointModel, sample: FitSample, market: MarketRegimes) -> list[float]:
    """Return the degrees of freedom of the multivariate t in each regime of the market."""
    first = (DriverSample.of(model, d, sample) for d in range(len(model.drivers))[:_MOST_IN_T])
    residuals = np.column_stack([smoothed_residuals(x.shocks, x.path) for x in first])
    regimes = range(len(market.distributions))
    return [_degrees_of_freedom(residuals[market.likeliest == k]) for k in regimes]


def _degrees_of_freedom(residuals: Floats) -> float:
    """Return the degrees of freedom of a multivariate t, or NaN if there are too few days."""
    residuals = residuals[:, np.isnan(residuals).sum(axis=0) <= 0.1 * len(residuals)]
    residuals = residuals[~np.isnan(residuals).any(axis=1)]
    if not residuals.size:
        return np.nan
    try:
        return max(fit_multivariate_t(residuals).nu, _LOWEST_NU)
    except InputError:
        return np.nan
