"""The slow part of each driver's volatility, which is divided out before GARCH sees the rest.

A GARCH fitted to seven years pulls every forecast back to the level of those years. Following the
level of the last few months instead, and what all residuals have done in the last few days,
forecasts better.
"""

from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.rolling_regression import ewma_path

LEVEL_HALF_LIFE = 90
COMMON_HALF_LIFE = 10
LEVEL_POWERS = (0.0, 1.0)  # The first is for the market, and the second for the other drivers.
COMMON_POWERS = (0.6, 0.8)
_FEW_ASSETS = 4  # With this many assets, their common volatility gets half weight.
_MAX_RELATIVE_SHOCK = 4.0
# This is a share of the long-run level, so that a flat stretch cannot take a level to zero.
_FLOOR = 0.3
_PRIOR_DAYS = 20


@dataclass(frozen=True, eq=False)
class VolatilityScaling:
    """The slowly moving volatility scale by which each series' shocks are divided before GARCH.

        scale[d] = (levels[d] / long_run_levels[d]) ^ level_powers[d]
                   × (common / long_run_common) ^ common_powers[d]

    Both ratios are floored at 0.3.
    """

    levels: Floats  # running mean of each driver's absolute shocks
    long_run_levels: Floats
    level_powers: Floats
    common_powers: Floats
    common: float = 1.0  # running mean over the assets of absolute shock over level
    long_run_common: float = 1.0
    apart: tuple[int, ...] = ()  # the drivers that neither feed nor follow the common part

    @classmethod
    def none(cls, drivers: int) -> "VolatilityScaling":
        return cls(np.ones(drivers), np.ones(drivers), np.zeros(drivers), np.zeros(drivers))

    @classmethod
    def initial(
        cls, shocks: Floats, without_level: Bools, apart: Ints | tuple[int, ...] = ()
    ) -> "VolatilityScaling":
        """Return the scaling as it stands before the first day of shocks (days, series).

        Series 0 is the market. Those marked in without_level follow only the volatility that the
        assets have in common, and not their own recent level.
        """
        sizes, seen = np.abs(np.nan_to_num(shocks)), ~np.isnan(shocks)
        days = seen.sum(axis=0)
        means = sizes.sum(axis=0) / np.maximum(days, 1)
        others = means[1:][days[1:] >= LEVEL_HALF_LIFE]
        prior = _PRIOR_DAYS * (days < LEVEL_HALF_LIFE)
        prior_total = prior * np.median(others if len(others) else means[0])
        early = seen & (seen.cumsum(axis=0) <= LEVEL_HALF_LIFE)
        is_asset = np.minimum(np.arange(len(days)), 1)
        first = cls(
            levels=((sizes * early).sum(axis=0) + prior_total) / (early.sum(axis=0) + prior),
            long_run_levels=(sizes.sum(axis=0) + prior_total) / (days + prior),
            level_powers=np.take(LEVEL_POWERS, is_asset) * ~without_level,
            common_powers=np.take(COMMON_POWERS, is_asset)
            * (1 - _FEW_ASSETS / (len(days) - len(apart) - 1 + _FEW_ASSETS))
            * ~np.isin(np.arange(len(days)), apart),
            apart=tuple(map(int, apart)),
        )
        long_run_common = float(first._paths(shocks)[1].mean())
        return replace(first, common=long_run_common, long_run_common=long_run_common)

    def without(self, drivers: list[int]) -> "VolatilityScaling":
        """Return a copy in which the series with these indices are not scaled."""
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
        levels = ewma_path(self.levels, sizes, LEVEL_HALF_LIFE)
        relative_shocks = np.minimum(sizes / self._floored(levels[:-1]), _MAX_RELATIVE_SHOCK)
        relative_shocks[:, list(self.apart)] = np.nan
        relative_shocks = relative_shocks[:, 1:]
        counts = (~np.isnan(relative_shocks)).sum(axis=1, keepdims=True)
        mean = np.nansum(relative_shocks, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
        return levels, ewma_path(np.array([self.common]), mean, COMMON_HALF_LIFE)[:, 0]

    def _floored(self, levels: Floats) -> Floats:
        return np.maximum(levels, _FLOOR * self.long_run_levels)

    def _scales(self, levels: Floats, common: Floats) -> Floats:
        shared = np.maximum(common[:, None] / self.long_run_common, _FLOOR) ** self.common_powers
        return (self._floored(levels) / self.long_run_levels) ** self.level_powers * shared
