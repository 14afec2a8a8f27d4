"""A volatility for a driver with too short a history to be fitted."""

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.joint.drivers import (
    GARCH_PARAMETERS,
    PEER_FALLBACK,
    DriverVolatility,
    FilteredDriver,
    fit_or_filter,
)
from raysim.volatility.params import GarchParams, GarchState

_PRIOR_DAYS = 20  # The other assets' variance counts as this many days of data.
# The round figures of a typical stock's residual: a calm regime, and jumps on a tenth of days.
_LEVELS, _PROBABILITIES = np.array([0.7, 3.7]), np.array([0.9, 0.1])
_TRANSITION = np.array([[0.95, 0.05], [0.45, 0.55]])
_ARCH, _GARCH, _NU = 0.04, 0.93, 8.0


def peer_volatility(shocks: Floats, typical_variance: float, one_regime: bool) -> FilteredDriver:
    """Give a series too short to fit typical GARCH parameters, and filter it over its days.

    Its long-run variance is (Σu² + 20·typical_variance) / (n + 20), for its n shocks u.
    """
    seen = ~np.isnan(shocks)
    level = (np.nansum(shocks**2) + _PRIOR_DAYS * typical_variance) / (seen.sum() + _PRIOR_DAYS)
    levels, probabilities = (np.ones(1), np.ones(1)) if one_regime else (_LEVELS, _PROBABILITIES)
    ones = np.ones(len(levels))
    params = GarchParams(
        omega=(1 - _ARCH - _GARCH) * level * levels,
        a=_ARCH * levels,
        g=0 * ones,
        b=_GARCH * ones,
        nu=_NU * ones,
        transition=np.ones((1, 1)) if one_regime else _TRANSITION,
    )
    start = DriverVolatility(
        params=params,
        state=GarchState(level * levels, probabilities),
        regime_means=0 * ones,
        peak_variance=4 * level,  # The series is too short to have shown a peak.
        loglik=np.nan,
        stderr=np.full((len(levels), len(GARCH_PARAMETERS)), np.nan),
        fallback=PEER_FALLBACK,
        on_bound=(),
    )
    return fit_or_filter(shocks, start)[0]
