"""The three tiers of specific risk in a fundamental model, by the days seen in the last year."""

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.styles import YEAR
from raysim.models.joint.drivers import ESTIMATES, Driver, FilteredDriver, track
from raysim.volatility.params import GarchParams, GarchState

TIERS = {2: "its sample variance", 3: "a variance predicted from its size"}
_FOR_GARCH, _FOR_SAMPLE = 213, 60
_FEWEST_PEERS = 5  # in an industry; with fewer, all industries are taken together


def tiers_of(residuals: Floats) -> Ints:
    recent = ~np.isnan(residuals[-YEAR:])
    days = recent.sum(axis=0) * YEAR / len(recent)
    return 3 - (days >= _FOR_SAMPLE) - (days >= _FOR_GARCH)


def steady_variances(residuals: Floats, tiers: Ints, sizes: Floats, industries: Ints) -> Floats:
    """For tiers 2 and 3. The latter's come from the first tier's deviations, regressed on size."""
    sds, first = np.zeros(len(tiers)), tiers == tiers.min()
    sds[tiers < 3] = np.nanstd(residuals[-YEAR:, tiers < 3], axis=0, ddof=1)
    if tiers.min() == 3:
        return np.full(len(tiers), np.nanvar(residuals))
    for asset in np.flatnonzero(tiers == 3):
        peers = first & (industries == industries[asset])
        peers = peers if peers.sum() >= _FEWEST_PEERS else first
        line = np.linalg.lstsq(np.column_stack([np.ones(peers.sum()), sizes[peers]]), sds[peers])[0]
        sds[asset] = max(line @ [1, sizes[asset]], sds[peers].min())
    return sds**2


def steady(shocks: Floats, variance: float, tier: int) -> FilteredDriver:
    """A driver whose variance never changes."""
    one = np.ones(1)
    start = Driver(
        params=GarchParams(variance * one, 0 * one, 0 * one, 0 * one, np.inf * one, one[None]),
        state=GarchState(variance * one, one),
        regime_means=0 * one,
        peak_variance=variance,
        loglik=np.nan,
        stderr=np.full((1, len(ESTIMATES)), np.nan),
        fallback=TIERS[tier],
        on_bound=(),
    )
    return track(shocks, start)[0]
