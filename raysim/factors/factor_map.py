"""The map between asset returns and the drivers behind them."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.gaps import sum_over_spans, sum_since_last_return
from raysim.factors.residual_pairs import find_parents
from raysim.factors.rolling_regression import RollingSlopes

BETA_HALF_LIVES = (63, 500)
FAST_WEIGHT = 0.6
PARENT_BETA_HALF_LIFE = 250
NEGLIGIBLE_RETURN = 1e-7  # A daily return of this size is rounding error, not risk.
MAX_MEAN_SHRINKAGE = 4.0  # This is in standard errors.
USUAL_SHARPE_RATIO = 0.35
MARKET_SHRINKAGE = 0.8
# This multiplies the 98th percentile of absolute returns, giving about ten standard deviations.
_OUTLIER_MULTIPLE = 4.0
_SHARED_MULTIPLE = 3.0  # A shared move may be this many times more extreme than the market's.
_MIN_DAYS_FOR_STDERR = 60  # Fewer days give no standard error.
# An asset with fewer days counts as risky, even if its price never moved.
_MIN_DAYS_FOR_CONSTANT = 20


@dataclass(frozen=True, eq=False)
class FactorMap:
    """The decomposition of the assets' returns r into the market's shock m and their own shocks.

        r[i] = mean[i] + beta[i]·m + e[i]
        e[i] = parent_beta[i]·e[parent[i]] + spread[i]

    An asset whose residual e is highly correlated with another's has that one as its parent, and
    any other has the parent -1. The spreads are the assets' own drivers. A fixed beta that is not
    NaN overrides the rolling one. A return that spans n days is set against the market's move over
    the same days, and both are divided by √n.
    """

    mean: Floats
    market_mean: float
    fixed_betas: Floats
    fast_betas: RollingSlopes
    slow_betas: RollingSlopes
    parents: Ints
    rolling_parent_betas: RollingSlopes
    gap_sums: Floats  # The sum of the market's shocks since each asset's last return.
    # The outlier limits of the assets, and last of the market. A larger move that the market does
    # not share is a bad tick or idiosyncratic news, and enters no mean and no slope.
    limits: Floats | None = None

    @classmethod
    def initial(
        cls,
        returns: Floats,
        spans: Floats,
        market: Floats,
        *,
        fixed_betas: Floats,
        demean: bool,
        own_mean: float,
        link_pairs: bool,
        expected_market: float | None = None,
        robust: bool = False,
        driftless: Bools | bool = False,
    ) -> "FactorMap":
        """Fit the means and betas to returns (days, assets), as they stand before the first day.

        expected_market takes the place of the market's sample mean, in the assets' means too. With
        robust, outliers are left out of the estimates. The columns marked as driftless get no mean.
        """
        count = returns.shape[1]
        zeros = np.zeros(count)
        market_mean = float(market.mean()) if demean else 0.0
        empty = RollingSlopes(zeros, zeros, PARENT_BETA_HALF_LIFE)
        unlinked = np.full(count, -1, dtype=np.int64)
        limits = None
        if robust:
            limits = _outlier_limits(np.column_stack([returns / np.sqrt(spans), market]))
        bare = cls(zeros, market_mean, fixed_betas, empty, empty, unlinked, empty, zeros, limits)

        ordinary = bare._ordinary(returns, market, np.sqrt(spans))
        estimate, betas = bare._shrunk_means(ordinary, spans, market, own_mean)
        if demean and expected_market is not None:
            estimate = estimate + betas * (expected_market - market_mean)
            bare = replace(bare, market_mean=expected_market)
        covered = (spans * ~np.isnan(returns)).sum(axis=0)
        interest = np.nansum(returns, axis=0) / np.maximum(covered, 1)
        # A constant return is interest, not an estimate, so a zero mean leaves it alone.
        moving = varying(returns / np.sqrt(spans))
        means = np.where(moving, estimate * demean, interest)
        initial = replace(bare, mean=np.where(driftless, 0.0, means))

        shocks = initial._shocks(ordinary, spans, market)
        fast, slow = (RollingSlopes.initial(*shocks, days, True) for days in BETA_HALF_LIVES)
        initial = replace(initial, fast_betas=fast, slow_betas=slow)
        if not link_pairs:
            return initial
        residuals = initial._ordinary(initial.advance(returns, spans, market).spreads, market)
        parents = find_parents(residuals * varying(residuals))
        of_parents = _of_parents(residuals, spans, parents)
        parent_betas = RollingSlopes.initial(residuals, of_parents, PARENT_BETA_HALF_LIFE)
        return replace(initial, parents=parents, rolling_parent_betas=parent_betas)

    @property
    def betas(self) -> Floats:
        """The market betas: a weighted mean of a fast and a slow EWMA regression."""
        return self._blended(self.fast_betas.slopes, self.slow_betas.slopes)

    @property
    def parent_betas(self) -> Floats:
        return self.rolling_parent_betas.slopes

    def advance(self, returns: Floats, spans: Floats, market: Floats) -> "FactorMapPath":
        """Split each day's returns into market and residual parts, by the previous day's betas.

        The betas are updated after each day.
        """
        shocks, market_shocks = self._shocks(returns, spans, market)
        ordinary_shocks = self._ordinary(shocks, market)
        fast, fast_betas = self.fast_betas.advance(ordinary_shocks, market_shocks)
        slow, slow_betas = self.slow_betas.advance(ordinary_shocks, market_shocks)
        betas = self._blended(fast, slow)
        residuals = shocks - betas[:-1] * market_shocks
        ordinary = self._ordinary(residuals, market)
        of_parents = _of_parents(ordinary, spans, self.parents)
        parent_betas, rolling_parent_betas = self.rolling_parent_betas.advance(ordinary, of_parents)

        final = replace(
            self,
            fast_betas=fast_betas,
            slow_betas=slow_betas,
            rolling_parent_betas=rolling_parent_betas,
            gap_sums=sum_since_last_return(
                (market - self.market_mean)[:, None], returns, self.gap_sums
            ),
        )
        return FactorMapPath(
            residuals, residuals - parent_betas[:-1] * of_parents, betas, parent_betas, final
        )

    def _shrunk_means(
        self, returns: Floats, spans: Floats, market: Floats, share: float
    ) -> tuple[Floats, Floats]:
        """Return each asset's mean return, shrunk towards beta × the market's mean, and beta.

        Let x be the sample mean less that target, and c the share of the days that the asset
        covers. The mean is lowered by x·(1 − share·c), but by at most four standard errors. That
        limit keeps a sure drift, like a money fund's, which would otherwise pass for volatility.
        """
        shocks, market_shocks = self._shocks(returns, spans, market)
        betas = RollingSlopes.initial(shocks, market_shocks, BETA_HALF_LIVES[1], True).slopes
        betas = np.where(self.fixed_betas == 1, 1, betas)
        covered = (spans * ~np.isnan(returns)).sum(axis=0)
        earned = betas * self.market_mean
        excess = (np.nansum(returns, axis=0) - covered * earned) / np.maximum(covered, 1)
        left = shocks - betas * market_shocks - np.sqrt(spans) * (earned + excess)
        stderr = np.sqrt(np.nansum(left**2, axis=0)) / np.maximum(covered, 1)
        limit = np.where(covered >= _MIN_DAYS_FOR_STDERR, MAX_MEAN_SHRINKAGE * stderr, np.inf)
        cut = np.clip(excess * (1 - share * covered / len(returns)), -limit, limit)
        return earned + excess - cut, betas

    def _shocks(self, returns: Floats, spans: Floats, market: Floats) -> tuple[Floats, Floats]:
        """Return each asset's demeaned daily returns, and the market's over the same days."""
        totals = sum_over_spans((market - self.market_mean)[:, None], spans, self.gap_sums)
        root = np.sqrt(spans)
        return (returns - spans * self.mean) / root, totals / root

    def _ordinary(self, moves: Floats, market: Floats, scales: Floats | float = 1.0) -> Floats:
        """Return the assets' moves with NaN for outliers. A large market move widens the limits."""
        if self.limits is None:
            return moves
        room = np.maximum(_SHARED_MULTIPLE * np.abs(market[:, None]) / self.limits[-1], 1)
        return np.where(np.abs(moves) > scales * room * self.limits[:-1], np.nan, moves)

    def _blended(self, fast: Floats, slow: Floats) -> Floats:
        betas = FAST_WEIGHT * fast + (1 - FAST_WEIGHT) * slow
        return np.where(np.isnan(self.fixed_betas), betas, self.fixed_betas)


@dataclass(frozen=True, eq=False)
class FactorMapPath:
    """The residuals and betas of each day, and the factor map after the last day."""

    residuals: Floats  # (days, assets), each computed with the previous day's slopes
    spreads: Floats
    betas: Floats  # (days + 1, assets): the betas before each day, and after the last day
    parent_betas: Floats
    final: FactorMap


def expected_market_return(market: Floats, periods_per_year: float, sharpe_ratio: float) -> float:
    """Return the market's mean return, shrunk towards that implied by a typical Sharpe ratio.

    It moves by at most four standard errors.
    """
    usual = sharpe_ratio * market.std() / np.sqrt(periods_per_year)
    limit = MAX_MEAN_SHRINKAGE * market.std() / np.sqrt(len(market))
    return float(market.mean() - np.clip(MARKET_SHRINKAGE * (market.mean() - usual), -limit, limit))


def varying(series: Floats) -> Bools:
    """Return whether each column varies beyond rounding error. NaN marks a missing day."""
    spread = np.fmax.reduce(series, axis=0) - np.fmin.reduce(series, axis=0)
    return (spread > 10 * NEGLIGIBLE_RETURN) | (
        (~np.isnan(series)).sum(axis=0) < _MIN_DAYS_FOR_CONSTANT
    )


def _outlier_limits(returns: Floats) -> Floats:
    """Return each column's outlier threshold, which is huge if it has too few nonzero returns."""
    sizes = np.abs(returns)
    enough = (sizes > NEGLIGIBLE_RETURN).sum(axis=0) >= _MIN_DAYS_FOR_STDERR
    sizes = np.where(enough, np.where(sizes > NEGLIGIBLE_RETURN, sizes, np.nan), 1e6)
    return _OUTLIER_MULTIPLE * np.nanquantile(sizes, 0.98, axis=0)


def _of_parents(residuals: Floats, spans: Floats, parents: Ints) -> Floats:
    """Return for each asset the residual of its parent, the close peer that it is regressed on.

    It is NaN where the two assets' returns span different days.
    """
    linked = np.flatnonzero(parents >= 0)
    out = np.zeros_like(residuals)
    same_days = spans[:, parents[linked]] == spans[:, linked]
    out[:, linked] = np.where(same_days, residuals[:, parents[linked]], np.nan)
    return out
