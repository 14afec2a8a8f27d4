"""Lu's (2013) three tiers of specific risk in a fundamental model, by days seen in a year."""

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import YEAR
from raysim.models.joint.drivers import (
    GARCH_PARAMETERS,
    DriverVolatility,
    FilteredDriver,
    fit_or_filter,
)
from raysim.volatility.component_estimation import constant_components
from raysim.volatility.params import GarchParams, GarchState

TIER_FALLBACKS = {2: "its sample variance", 3: "a variance predicted from its size"}
_MIN_GARCH_DAYS, _MIN_SAMPLE_DAYS = 213, 60
_MIN_PEERS = 5  # If an industry has fewer peers, all industries are pooled.


def specific_risk_tiers(residuals: Floats) -> Ints:
    """Return each asset's tier: 1 with enough days for GARCH, 2 for a sample variance, else 3."""
    recent = ~np.isnan(residuals[-YEAR:])
    days = recent.sum(axis=0) * YEAR / len(recent)
    return 3 - (days >= _MIN_SAMPLE_DAYS) - (days >= _MIN_GARCH_DAYS)


def constant_variances(residuals: Floats, tiers: Ints, sizes: Floats, industries: Ints) -> Floats:
    """Return constant specific variances for the assets with too few returns for a GARCH.

    Tier 2 has its sample variance over the last year. Tier 3 has too few returns even for that. Its
    standard deviations are predicted by regressing those of the best tier on the size exposure,
    within the industry if that has enough assets.
    """
    sds, first = np.zeros(len(tiers)), tiers == tiers.min()
    sds[tiers < 3] = np.nanstd(residuals[-YEAR:, tiers < 3], axis=0, ddof=1)
    if tiers.min() == 3:
        return np.full(len(tiers), np.nanvar(residuals))
    for asset in np.flatnonzero(tiers == 3):
        peers = first & (industries == industries[asset])
        peers = peers if peers.sum() >= _MIN_PEERS else first
        line = np.linalg.lstsq(np.column_stack([np.ones(peers.sum()), sizes[peers]]), sds[peers])[0]
        sds[asset] = max(line @ [1, sizes[asset]], sds[peers].min())
    return sds**2


def constant_volatility(
    shocks: Floats, variance: float, tier: int, components: bool
) -> FilteredDriver:
    """Return a volatility model with a constant variance, in GARCH or component GARCH form."""
    one = np.ones(1)
    garch = GarchParams(variance * one, 0 * one, 0 * one, 0 * one, np.inf * one, one[None])
    constant = constant_components(variance)
    start = DriverVolatility(
        params=constant if components else garch,
        state=constant.state_at(0) if components else GarchState(variance * one, one),
        regime_means=0 * one,
        peak_variance=variance,
        loglik=np.nan,
        stderr=np.full((1, len(constant.coefficients if components else GARCH_PARAMETERS)), np.nan),
        fallback=TIER_FALLBACKS[tier],
        on_bound=(),
    )
    return fit_or_filter(shocks, start)[0]
