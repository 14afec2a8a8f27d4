"""A volatility for a driver with too short a history to be fitted."""

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.joint.drivers import ESTIMATES, Driver, FilteredDriver, track
from raysim.volatility.params import GarchParams, GarchState

BORROWED = "borrowed"
_PRIOR_DAYS = 20  # what the other assets' variance counts for
# The round figures of a typical stock's residual: a calm regime, and jumps on a tenth of days.
_LEVELS, _CHANCES = np.array([0.7, 3.7]), np.array([0.9, 0.1])
_TRANSITION = np.array([[0.95, 0.05], [0.45, 0.55]])
_RESPONSE, _MEMORY, _NU = 0.04, 0.93, 8.0


def peer_volatility(shocks: Floats, typical_variance: float, one_regime: bool) -> FilteredDriver:
    """Blend the driver's own variance with the typical one, and filter over the days it has."""
    seen = ~np.isnan(shocks)
    level = (np.nansum(shocks**2) + _PRIOR_DAYS * typical_variance) / (seen.sum() + _PRIOR_DAYS)
    levels, chances = (np.ones(1), np.ones(1)) if one_regime else (_LEVELS, _CHANCES)
    ones = np.ones(len(levels))
    params = GarchParams(
        omega=(1 - _RESPONSE - _MEMORY) * level * levels,
        a=_RESPONSE * levels,
        g=0 * ones,
        b=_MEMORY * ones,
        nu=_NU * ones,
        transition=np.ones((1, 1)) if one_regime else _TRANSITION,
    )
    start = Driver(
        params=params,
        state=GarchState(level * levels, chances),
        regime_means=0 * ones,
        peak_variance=4 * level,  # it has had no time to show a peak of its own
        loglik=np.nan,
        stderr=np.full((len(levels), len(ESTIMATES)), np.nan),
        fallback=BORROWED,
        on_bound=(),
    )
    return track(shocks, start)[0]
