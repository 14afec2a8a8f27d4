"""The map between asset returns and the drivers behind them."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.gaps import missed_since, over_spans
from raysim.factors.residual_pairs import find_parents
from raysim.factors.rolling_regression import RollingSlopes

BETA_HALF_LIVES = (63, 500)
_FAST_SHARE = 0.6
LINK_HALF_LIFE = 250
NEGLIGIBLE = 1e-7  # a daily return of this size is rounding error, not risk
MOST_CUT = 4.0  # standard errors, by which a mean may be shrunk
_DAYS_FOR_NOISE = 60  # fewer give no standard error
_DAYS_TO_TELL = 20  # an asset with fewer is taken to be risky, however still it was


@dataclass(frozen=True, eq=False)
class FactorMap:
    """r[i] = mean[i] + beta[i]·market shock + e[i], with e[i] = link[i]·e[parent[i]] + spread[i].

    The spreads are the assets' own drivers. A column of fixed_betas that is not NaN overrides
    the rolling beta; a parent of -1 means no link. A return that spans n days is set against the
    market's move over the same days, and both are divided by √n.
    """

    mean: Floats
    market_mean: float
    fixed_betas: Floats
    fast_betas: RollingSlopes
    slow_betas: RollingSlopes
    parents: Ints
    rolling_links: RollingSlopes
    missed: Floats  # the market's shocks since each asset's last return

    @classmethod
    def seeded(
        cls,
        returns: Floats,
        spans: Floats,
        market: Floats,
        *,
        fixed_betas: Floats,
        demean: bool,
        own_mean: float,
        twins: bool,
    ) -> "FactorMap":
        """Return the map as it stands before the first day of returns (days, assets)."""
        count = returns.shape[1]
        nothing = np.zeros(count)
        market_mean = float(market.mean()) if demean else 0.0
        unseeded = RollingSlopes(nothing, nothing, LINK_HALF_LIFE)
        unlinked = np.full(count, -1, dtype=np.int64)
        bare = cls(
            nothing, market_mean, fixed_betas, unseeded, unseeded, unlinked, unseeded, nothing
        )

        estimate = bare._shrunk_means(returns, spans, market, own_mean)
        covered = (spans * ~np.isnan(returns)).sum(axis=0)
        interest = np.nansum(returns, axis=0) / np.maximum(covered, 1)
        # A constant return is interest, not an estimate, so a zero mean leaves it alone.
        moving = varying(returns / np.sqrt(spans))
        seeded = replace(bare, mean=np.where(moving, estimate * demean, interest))

        shocks = seeded._shocks(returns, spans, market)
        fast, slow = (RollingSlopes.seeded(*shocks, days, True) for days in BETA_HALF_LIVES)
        seeded = replace(seeded, fast_betas=fast, slow_betas=slow)
        if not twins:
            return seeded
        residuals = seeded.advance(returns, spans, market).spreads
        parents = find_parents(residuals * varying(residuals))
        of_parents = _of_parents(residuals, spans, parents)
        links = RollingSlopes.seeded(residuals, of_parents, LINK_HALF_LIFE)
        return replace(seeded, parents=parents, rolling_links=links)

    @property
    def betas(self) -> Floats:
        return self._blended(self.fast_betas.slopes, self.slow_betas.slopes)

    @property
    def links(self) -> Floats:
        return self.rolling_links.slopes

    def advance(self, returns: Floats, spans: Floats, market: Floats) -> "FactorMapPath":
        shocks, market_shocks = self._shocks(returns, spans, market)
        fast, fast_betas = self.fast_betas.advance(shocks, market_shocks)
        slow, slow_betas = self.slow_betas.advance(shocks, market_shocks)
        betas = self._blended(fast, slow)
        residuals = shocks - betas[:-1] * market_shocks
        of_parents = _of_parents(residuals, spans, self.parents)
        links, rolling_links = self.rolling_links.advance(residuals, of_parents)

        later = replace(
            self,
            fast_betas=fast_betas,
            slow_betas=slow_betas,
            rolling_links=rolling_links,
            missed=missed_since((market - self.market_mean)[:, None], returns, self.missed),
        )
        return FactorMapPath(residuals, residuals - links[:-1] * of_parents, betas, links, later)

    def _shrunk_means(self, returns: Floats, spans: Floats, market: Floats, kept: float) -> Floats:
        """What an asset's beta would have earned, plus this share of the rest of its mean.

        A sample mean is mostly noise, and the days that an asset lacks count as no excess. But a
        drift far beyond noise, like a money fund's, stays: what is cut would pass for volatility.
        """
        shocks, market_shocks = self._shocks(returns, spans, market)
        betas = RollingSlopes.seeded(shocks, market_shocks, BETA_HALF_LIVES[1], True).slopes
        betas = np.where(self.fixed_betas == 1, 1, betas)
        covered = (spans * ~np.isnan(returns)).sum(axis=0)
        earned = betas * self.market_mean
        excess = (np.nansum(returns, axis=0) - covered * earned) / np.maximum(covered, 1)
        left = shocks - betas * market_shocks - np.sqrt(spans) * (earned + excess)
        noise = np.sqrt(np.nansum(left**2, axis=0)) / np.maximum(covered, 1)
        most = np.where(covered >= _DAYS_FOR_NOISE, MOST_CUT * noise, np.inf)
        return earned + excess - np.clip(excess * (1 - kept * covered / len(returns)), -most, most)

    def _shocks(self, returns: Floats, spans: Floats, market: Floats) -> tuple[Floats, Floats]:
        """Each asset's shocks, and the market's over the same days."""
        totals = over_spans((market - self.market_mean)[:, None], spans, self.missed)
        root = np.sqrt(spans)
        return (returns - spans * self.mean) / root, totals / root

    def _blended(self, fast: Floats, slow: Floats) -> Floats:
        betas = _FAST_SHARE * fast + (1 - _FAST_SHARE) * slow
        return np.where(np.isnan(self.fixed_betas), betas, self.fixed_betas)


@dataclass(frozen=True, eq=False)
class FactorMapPath:
    """A map taken through some days."""

    residuals: Floats  # (days, assets), each by the slopes of its eve
    spreads: Floats
    betas: Floats  # (days + 1, assets): on each eve, and after the last day
    links: Floats
    later: FactorMap


def varying(series: Floats) -> Bools:
    """For each column, whether it is more than a constant. NaN marks a day not observed."""
    spread = np.fmax.reduce(series, axis=0) - np.fmin.reduce(series, axis=0)
    return (spread > 10 * NEGLIGIBLE) | ((~np.isnan(series)).sum(axis=0) < _DAYS_TO_TELL)


def _of_parents(residuals: Floats, spans: Floats, parents: Ints) -> Floats:
    """Each parent's residual, or NaN where it covers other days than the child's."""
    linked = np.flatnonzero(parents >= 0)
    out = np.zeros_like(residuals)
    same_days = spans[:, parents[linked]] == spans[:, linked]
    out[:, linked] = np.where(same_days, residuals[:, parents[linked]], np.nan)
    return out
