"""The map between asset returns and the drivers behind them."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.factors.slopes import RollingSlopes
from raysim.factors.twins import find_parents

BETA_HALF_LIFE = 63
LINK_HALF_LIFE = 250
NEGLIGIBLE = 1e-7  # a daily return of this size is rounding error, not risk


@dataclass(frozen=True, eq=False)
class FactorMap:
    """r[i] = mean[i] + beta[i]·market shock + e[i], with e[i] = link[i]·e[parent[i]] + spread[i].

    The spreads are the assets' own drivers. A column of fixed_betas that is not NaN overrides
    the rolling beta; a parent of -1 means no link.
    """

    mean: Floats
    market_mean: float
    fixed_betas: Floats
    rolling_betas: RollingSlopes
    parents: Ints
    rolling_links: RollingSlopes

    @classmethod
    def seeded(
        cls, returns: Floats, market: Floats, *, fixed_betas: Floats, demean: bool, twins: bool
    ) -> "FactorMap":
        """Return the map as it stands before the first day of returns (days, assets)."""
        count = returns.shape[1]
        # A constant return is interest, not an estimate, so a zero mean leaves it alone.
        mean = returns.mean(axis=0) * (demean | (returns.std(axis=0) < NEGLIGIBLE))
        market_mean = float(market.mean()) if demean else 0.0
        unlinked = cls(
            mean=mean,
            market_mean=market_mean,
            fixed_betas=fixed_betas,
            rolling_betas=RollingSlopes.seeded(
                returns - mean, market[:, None] - market_mean, BETA_HALF_LIFE
            ),
            parents=np.full(count, -1, dtype=np.int64),
            rolling_links=RollingSlopes(np.zeros(count), np.zeros(count), LINK_HALF_LIFE),
        )
        if not twins:
            return unlinked
        residuals, _ = unlinked.advance(returns, market)
        parents = find_parents(residuals * (residuals.std(axis=0) >= NEGLIGIBLE))
        links = RollingSlopes.seeded(residuals, _of_parents(residuals, parents), LINK_HALF_LIFE)
        return replace(unlinked, parents=parents, rolling_links=links)

    @property
    def betas(self) -> Floats:
        return self._overridden(self.rolling_betas.slopes)

    @property
    def links(self) -> Floats:
        return self.rolling_links.slopes

    def advance(self, returns: Floats, market: Floats) -> tuple[Floats, "FactorMap"]:
        """Return the spreads of these days, each by the slopes of its eve, and the later map."""
        shocks, market_shocks = returns - self.mean, market[:, None] - self.market_mean
        betas, rolling_betas = self.rolling_betas.advance(shocks, market_shocks)
        residuals = shocks - self._overridden(betas) * market_shocks
        of_parents = _of_parents(residuals, self.parents)
        links, rolling_links = self.rolling_links.advance(residuals, of_parents)
        later = replace(self, rolling_betas=rolling_betas, rolling_links=rolling_links)
        return residuals - links * of_parents, later

    def _overridden(self, betas: Floats) -> Floats:
        return np.where(np.isnan(self.fixed_betas), betas, self.fixed_betas)


def _of_parents(residuals: Floats, parents: Ints) -> Floats:
    return np.where(parents >= 0, residuals[:, parents], 0.0)
