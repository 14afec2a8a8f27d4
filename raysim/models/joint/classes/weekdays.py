"""Volatilities and means that depend on the day of the week.

Yields move most on the first Friday of a month, when American payrolls are published. Natural gas
moves most on Mondays, after a weekend's weather. Options lose less over a weekend than its
calendar days imply, so their implied volatility rises on Mondays.
"""

from collections.abc import Sequence

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.rolling_regression import ewma_path
from raysim.models.joint.classes.priors import CLASS_DYNAMICS
from raysim.models.settings import AssetClass
from raysim.models.trading_days import Days

KINDS_OF_DAY = 8  # Monday to Sunday, and the first Friday of a month
PATH_DAYS = 25  # The later days of a path all have the mean volatility.
_FRIDAY, _FIRST_FRIDAY = 4, 7
_HALF_LIFE = 20
_PRIOR_DAYS = 25  # of each weekday, without a mean
_LARGEST_SIZE = 4.0
_NOISE = 0.7  # the variance of a day's absolute shock over its expected value
_SHARED = 0.3  # the part of the prior variance that the drivers of a class have in common


def kinds_of_day(days: Days) -> Ints:
    weekdays = (days.astype(np.int64) + 3) % 7
    is_early = days - days.astype("datetime64[M]").astype("datetime64[D]") < np.timedelta64(7, "D")
    return np.where((weekdays == _FRIDAY) & is_early, _FIRST_FRIDAY, weekdays)


def weekday_effects(shocks: Floats, days: Days, classes: Sequence[AssetClass]) -> Floats:
    """Return the scale and the mean of the drivers' shocks by kind of day: (kinds, drivers, 2)."""
    means, kinds = np.zeros((KINDS_OF_DAY, len(classes))), kinds_of_day(days)
    weekdays = np.where(kinds == _FIRST_FRIDAY, _FRIDAY, kinds)
    for d in np.flatnonzero([CLASS_DYNAMICS[x].has_weekday_means for x in classes]):
        seen = ~np.isnan(shocks[:, d])
        limit = _LARGEST_SIZE * np.abs(shocks[seen, d]).mean()
        moves = shocks[seen, d].clip(-limit, limit)
        sums = np.bincount(weekdays[seen], moves - moves.mean(), KINDS_OF_DAY)
        means[:, d] = sums / (np.bincount(weekdays[seen], minlength=KINDS_OF_DAY) + _PRIOR_DAYS)
    means[_FIRST_FRIDAY] = means[_FRIDAY]
    return np.stack([_scales(shocks - means[kinds], kinds, classes), means], axis=-1)


def _scales(shocks: Floats, kinds: Ints, classes: Sequence[AssetClass]) -> Floats:
    """Return each driver's volatility on each kind of day over its mean, as (kinds, drivers).

    Each is shrunk by its sampling error toward that of its class, and that toward 1.
    """
    scales = np.ones((KINDS_OF_DAY, len(classes)))
    on_kind = (kinds == np.arange(KINDS_OF_DAY)[:, None]).astype(float)
    for asset_class in dict.fromkeys(classes):
        dynamics = CLASS_DYNAMICS[asset_class]
        if not dynamics.weekday_spread:
            continue
        drivers = np.flatnonzero(np.array(classes) == asset_class)
        sizes = _relative_sizes(shocks[:, drivers])
        counts = on_kind @ ~np.isnan(sizes)
        gaps = on_kind @ np.nan_to_num(sizes - 1) / np.maximum(counts, 1)
        noise = _NOISE / np.maximum(counts, 1e-9)
        prior = np.full((KINDS_OF_DAY, 1), dynamics.weekday_spread**2)
        prior[_FIRST_FRIDAY] += dynamics.first_friday_spread**2
        weights = 1 / (noise + (1 - _SHARED) * prior)
        # Drivers share their wild days, so n of them count as √n.
        precision = weights.sum(axis=1, keepdims=True) / np.sqrt(len(drivers))
        mean = np.average(gaps, axis=1, weights=weights)[:, None]
        shared = mean * precision / (precision + 1 / (_SHARED * prior))
        shrunk = 1 + shared + (gaps - shared) * (1 - _SHARED) * prior * weights
        scales[:, drivers] = shrunk / np.sqrt(np.mean(shrunk[kinds] ** 2, axis=0))
    return scales


def _relative_sizes(shocks: Floats) -> Floats:
    """Return each absolute shock over the recent mean of those, scaled to a mean of 1."""
    sizes = np.abs(shocks)
    days = np.maximum((~np.isnan(sizes)).sum(axis=0), 1)
    usual = np.nansum(sizes, axis=0) / days
    recent = ewma_path(usual, sizes, _HALF_LIFE)[:-1] + 0.05 * usual + 1e-300
    relative = np.minimum(sizes / recent, _LARGEST_SIZE)
    return np.asarray(relative / np.maximum(np.nansum(relative, axis=0) / days, 1e-300))
