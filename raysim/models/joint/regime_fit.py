"""The table of how well the innovations' distribution fits in each regime, against a t."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.multivariate_t import fit_multivariate_t
from raysim.distributions.skewed import StudentT
from raysim.models.joint.diagnostics import goodness_of_fit
from raysim.models.joint.drivers import smoothed_residuals
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.volatility.filtering import FilterResult

_MOST_IN_T = 30  # The rival t is fitted to at most this many drivers.
_LOWEST_NU = 2.1
_COLUMNS = ["driver", "regime", "days", "law", "nu", "ks", "ks_p"]
_COLUMNS += ["anderson_darling", "anderson_darling_p"]


def regime_fit_table(
    model: JointModel, sample: FitSample, paths: list[FilterResult]
) -> pd.DataFrame:
    """Test the fit of each series' innovations on the days when each market regime was likeliest.

    As in Peng, Kim and Mittnik (2022), the rival is a multivariate t fitted to those days.
    """
    likeliest, rows = paths[0].smoothed.argmax(axis=1), []
    for regime, distribution in enumerate(model.distributions):
        in_regime = likeliest == regime
        nu = _degrees_of_freedom(sample.shocks, paths, in_regime)
        rival = None if np.isnan(nu) else StudentT(nu)
        for d, (name, path) in enumerate(zip(model.driver_names, paths, strict=True)):
            days = in_regime & ~np.isnan(sample.shocks[:, d])
            scores = sample.shocks[days, d, None] / np.sqrt(path.variances[days])
            chances = path.predicted[days] if d else np.arange(scores.shape[1]) == regime
            laws = [(model.settings.law, np.nan, distribution.approximate_margin(d))]
            for law, law_nu, margin in [*laws, ("multivariate-t", nu, rival)]:
                row = {"driver": name, "regime": regime + 1, "days": int(days.sum())}
                if margin is not None and days.any():
                    row |= goodness_of_fit((chances * margin.cdf(scores)).sum(axis=1))
                rows.append(row | {"law": law, "nu": law_nu})
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def _degrees_of_freedom(shocks: Floats, paths: list[FilterResult], days: np.ndarray) -> float:
    """Return the degrees of freedom of a multivariate t on these days, or NaN if too few."""
    residuals = np.column_stack(
        [smoothed_residuals(shocks[:, d], path) for d, path in enumerate(paths[:_MOST_IN_T])]
    )[days]
    residuals = residuals[:, np.isnan(residuals).sum(axis=0) <= 0.1 * len(residuals)]
    residuals = residuals[~np.isnan(residuals).any(axis=1)]
    if not residuals.size:
        return np.nan
    try:
        return max(fit_multivariate_t(residuals).nu, _LOWEST_NU)
    except InputError:
        return np.nan
