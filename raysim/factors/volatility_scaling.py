"""The slow part of each driver's volatility, which is divided out before GARCH sees the rest.

A GARCH fitted to seven years pulls every forecast back to the level of those years. Following the
level of the last few months instead, and what all residuals have done in the last few days,
forecasts better.
"""

from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.factors.rolling_regression import running_means

LEVEL_HALF_LIFE = 90
COMMON_HALF_LIFE = 10
LEVEL_POWERS = (0.0, 1.0)  # for the market, and for the others
COMMON_POWERS = (0.6, 0.8)
_FEW_ASSETS = 4  # with this many, what they have in common counts half
_LARGEST_SURPRISE = 4.0
_FLOOR = 0.3  # of the usual level, so that a flat stretch cannot take a level to zero
_PRIOR_DAYS = 20


@dataclass(frozen=True, eq=False)
class VolatilityScaling:
    """scale[d] = (level[d] / usual[d])^level_power[d] · (common / usual_common)^common_power[d]."""

    levels: Floats  # running mean of each driver's absolute shocks
    usual: Floats
    level_powers: Floats
    common_powers: Floats
    common: float = 1.0  # running mean over the assets of absolute shock over level
    usual_common: float = 1.0

    @classmethod
    def none(cls, drivers: int) -> "VolatilityScaling":
        return cls(np.ones(drivers), np.ones(drivers), np.zeros(drivers), np.zeros(drivers))

    @classmethod
    def seeded(cls, shocks: Floats, steady: Bools) -> "VolatilityScaling":
        """The state before the first day of shocks (days, drivers), whose first is the market.

        A steady driver has no level of its own.
        """
        sizes, seen = np.abs(np.nan_to_num(shocks)), ~np.isnan(shocks)
        days = seen.sum(axis=0)
        means = sizes.sum(axis=0) / np.maximum(days, 1)
        others = means[1:][days[1:] >= LEVEL_HALF_LIFE]
        prior = _PRIOR_DAYS * (days < LEVEL_HALF_LIFE)
        borrowed = prior * np.median(others if len(others) else means[0])
        early = seen & (seen.cumsum(axis=0) <= LEVEL_HALF_LIFE)
        is_asset = np.minimum(np.arange(len(days)), 1)
        first = cls(
            levels=((sizes * early).sum(axis=0) + borrowed) / (early.sum(axis=0) + prior),
            usual=(sizes.sum(axis=0) + borrowed) / (days + prior),
            level_powers=np.take(LEVEL_POWERS, is_asset) * ~steady,
            common_powers=np.take(COMMON_POWERS, is_asset)
            * (1 - _FEW_ASSETS / (len(days) - 1 + _FEW_ASSETS)),
        )
        usual_common = float(first._paths(shocks)[1].mean())
        return replace(first, common=usual_common, usual_common=usual_common)

    def without(self, drivers: list[int]) -> "VolatilityScaling":
        """The same, but with the scale of these drivers always 1."""
        kept = ~np.isin(np.arange(len(self.levels)), drivers)
        return replace(
            self, level_powers=self.level_powers * kept, common_powers=self.common_powers * kept
        )

    @property
    def scales(self) -> Floats:
        return self._scales(self.levels[None], np.array([self.common]))[0]

    def advance(self, shocks: Floats) -> tuple[Floats, "VolatilityScaling"]:
        """Return the scales on the eve of each day and after the last, and the later state."""
        levels, common = self._paths(shocks)
        later = replace(self, levels=levels[-1].copy(), common=float(common[-1]))
        return self._scales(levels, common), later

    def _paths(self, shocks: Floats) -> tuple[Floats, Floats]:
        sizes = np.abs(shocks)
        levels = running_means(self.levels, sizes, LEVEL_HALF_LIFE)
        surprises = np.minimum(sizes / self._floored(levels[:-1]), _LARGEST_SURPRISE)[:, 1:]
        counts = (~np.isnan(surprises)).sum(axis=1, keepdims=True)
        mean = np.nansum(surprises, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
        return levels, running_means(np.array([self.common]), mean, COMMON_HALF_LIFE)[:, 0]

    def _floored(self, levels: Floats) -> Floats:
        return np.maximum(levels, _FLOOR * self.usual)

    def _scales(self, levels: Floats, common: Floats) -> Floats:
        shared = np.maximum(common[:, None] / self.usual_common, _FLOOR) ** self.common_powers
        return (self._floored(levels) / self.usual) ** self.level_powers * shared
