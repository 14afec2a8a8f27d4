"""Choose what to fit to each driver: the market, the others, and those with little history."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.models.joint.drivers import (
    FilteredDriver,
    VolatilityFitter,
    fit_or_filter,
    regime_means,
)
from raysim.models.joint.short_histories import peer_volatility
from raysim.models.joint.specific_risk_tiers import constant_volatility
from raysim.models.settings import JointSettings
from raysim.volatility.component_estimation import ComponentSpec, Prior
from raysim.volatility.filtering import FilterResult
from raysim.volatility.params import minimum_days

# An asset with fewer days than this, or than half the window, borrows from its peers.
_MIN_DAYS_TO_FIT = 250
ConstantDrivers = dict[int, tuple[float, int]]  # The variance and the tier of each constant driver.


def fit_garch_drivers(
    shocks: Floats,
    constant: ConstantDrivers,
    settings: JointSettings,
    fitter: VolatilityFitter,
    kinds: np.ndarray,
) -> tuple[list[FilteredDriver], FilterResult]:
    """Fit a GARCH to the shocks of each factor and each asset's residual.

    Also return the market's filter result, since the innovations' tails depend on its regime. A
    series with a short history borrows its variance from others of its kind, such as prices or
    rates.
    """
    first, path = fit_or_filter(shocks[0], settings.market_spec())
    spec = settings.asset_spec(first.driver.params.regimes)
    rest = shocks[[d for d in range(1, len(shocks)) if d not in constant]]
    enough = _has_enough_days(rest, minimum_days(spec.regimes))
    fitted = iter(fitter(rest[enough], [spec] * int(enough.sum())))
    typical = _of_peers(lambda x: np.nanvar(x, axis=1), shocks, constant, enough, kinds)
    others = [
        next(fitted) if has_enough else peer_volatility(row, variance, spec.regimes == 1)
        for row, has_enough, variance in zip(rest, enough, typical, strict=True)
    ]
    return _with_constant([first, *others], shocks, constant, components=False), path


def fit_component_drivers(
    shocks: Floats,
    constant: ConstantDrivers,
    settings: JointSettings,
    breadth: float,
    fitter: VolatilityFitter,
    kinds: np.ndarray,
    priors: Sequence[Prior | None],
) -> tuple[list[FilteredDriver], FilterResult]:
    """Fit a component GARCH to each factor and residual; also return the market's filter result.

    breadth runs from 0 if the market is a single asset to 1 if it is a broad index.
    """
    assert settings.regimes != "descending"
    specs = [ComponentSpec(settings.regimes, settings.leverage, prior=x) for x in priors]
    first, path = fit_or_filter(shocks[0], replace(specs[0], spells=True, breadth=breadth))
    fitted = [d for d in range(1, len(shocks)) if d not in constant]
    enough = _has_enough_days(shocks[fitted], minimum_days(1))
    sizes = _of_peers(lambda x: np.nanmean(np.abs(x), axis=1), shocks, constant, enough, kinds)
    others = fitter(
        shocks[fitted],
        [
            specs[d] if x else replace(specs[d], peer_size=size)
            for d, x, size in zip(fitted, enough, sizes, strict=True)
        ],
    )
    return _with_constant([first, *others], shocks, constant, components=True), path


def with_means_by_market_regime(
    filtered: list[FilteredDriver], shocks: Floats, market: FilterResult
) -> list[FilteredDriver]:
    """Give each fitted series a mean that switches with the market's regime, not with its own."""
    return [
        replace(x, driver=replace(x.driver, regime_means=regime_means(row, market)))
        for x, row in zip(filtered, shocks, strict=True)
    ]


def _of_peers(
    statistic: Callable[[Floats], Floats],
    shocks: Floats,
    constant: ConstantDrivers,
    enough: Bools,
    kinds: np.ndarray,
) -> list[float]:
    """Return for each fitted series the median of a statistic over its peers.

    Those are the series of the same kind, such as prices or rates, that have a long history.
    """
    rows = np.array([d for d in range(1, len(shocks)) if d not in constant], dtype=np.int64)
    medians = {}
    for kind in set(kinds[rows]):
        alike = kinds[rows] == kind
        peers = rows[alike & enough] if (alike & enough).any() else rows[alike] if kind else [0]
        medians[kind] = float(np.median(statistic(shocks[peers])))
    return [medians[kind] for kind in kinds[rows]]


def _has_enough_days(shocks: Floats, fewest: int) -> Bools:
    needed = max(fewest, min(_MIN_DAYS_TO_FIT, shocks.shape[1] // 2))
    return (~np.isnan(shocks)).sum(axis=1) >= needed


def _with_constant(
    fitted: list[FilteredDriver], shocks: Floats, constant: ConstantDrivers, components: bool
) -> list[FilteredDriver]:
    remaining = iter(fitted)
    return [
        constant_volatility(row, *constant[d], components) if d in constant else next(remaining)
        for d, row in enumerate(shocks)
    ]
