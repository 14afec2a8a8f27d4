"""A market index built from the assets, which no one asset or cluster of assets dominates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.market import market_members
from raysim.factors.outliers import inlier_weights

_WINSORISED = 0.99
_BREADTH_POWER = 4  # Six assets are then halfway between one asset and an index.
_MOST_COMPARED = 1000  # Each member's cluster is measured against at most this many members.
# A member's weight grows from zero to full as its correlation with the rest crosses this range.
_JOINS = (0.15, 0.3)
# This quantile of the pairwise correlations is taken as what all members share.
_BASE_QUANTILE = 0.15
# Two members come to count as one as their excess correlation crosses this range.
_ALIKE = (0.2, 0.4)
_FREE = 0.1  # The share of the members that a cluster may have at full weight.


@dataclass(frozen=True, eq=False)
class BuiltMarket:
    """A market index that is built as a weighted mean of some assets' returns.

    A member's weight is one over the number of members like it, so that twenty utilities do not
    make the market a utility. A return that is far out of line with the other members' is a bad
    tick or that asset's own news, and is left out on its day.
    """

    members: Ints
    weights: Floats
    scales: Floats  # Each member's usual size of move.

    @classmethod
    def fitted(cls, returns: Floats, candidates: Ints) -> Self:
        """Choose the members and weights from one-day returns (days, assets). NaN means missing."""
        returns = returns[:, candidates]
        limits = np.nanquantile(np.abs(returns), _WINSORISED, axis=0)
        limits = np.where(limits > 0, limits, np.nanmax(np.abs(returns), axis=0))
        clipped = returns.clip(-limits, limits)
        scales = np.maximum(np.sqrt(np.nanmean(clipped**2, axis=0)), 1e-12)
        clipped = np.nan_to_num(clipped)
        core = market_members(clipped)
        unit = clipped - clipped.mean(axis=0)
        unit /= np.linalg.norm(unit, axis=0)

        in_core = np.isin(np.arange(len(candidates)), core)
        total = unit[:, core].sum(axis=1)
        with_total = total @ unit
        others = np.sqrt(np.maximum(total @ total - in_core * (2 * with_total - 1), 1e-12))
        weights = np.interp((with_total - in_core) / others, _JOINS, (0, 1))
        weights[core] = weights[core] if weights[core].any() and len(core) > 1 else 1
        members = np.flatnonzero(weights)
        weights = _declustered(unit[:, members], weights[members])
        return cls(candidates[members], weights / weights.sum(), scales[members])

    @property
    def breadth(self) -> float:
        """A measure of diversification: 0 for a single asset, and nearly 1 for many."""
        return float(1 - self.weights @ self.weights) ** _BREADTH_POWER

    def moves(self, returns: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """Return the index's return on each day, and the number of days that it spans.

        It averages the members that have a one-day return or, failing that, any return. A day on
        which no member has a return gives zero and NaN.
        """
        scaled = returns[:, self.members] / np.sqrt(spans[:, self.members])
        seen = ~np.isnan(scaled)
        fresh = seen & (spans[:, self.members] == 1)
        counted = np.where(fresh.any(axis=1, keepdims=True), fresh, seen)
        weights = self.weights * inlier_weights(np.where(counted, scaled / self.scales, np.nan))
        total = weights.sum(axis=1, keepdims=True)
        weights /= np.where(total > 0, total, np.nan)
        days = (weights * np.where(counted, spans[:, self.members], 0)).sum(axis=1)
        return np.nan_to_num((weights * np.nan_to_num(scaled)).sum(axis=1) * np.sqrt(days)), days


def _declustered(unit: Floats, weights: Floats) -> Floats:
    """Divide each member's weight by the number of members that are highly correlated with it."""
    if len(weights) < 3:
        return weights
    step = -(-len(weights) // _MOST_COMPARED)
    correlations = unit.T @ unit[:, ::step]
    others = np.arange(len(weights))[:, None] != np.arange(0, len(weights), step)
    base = min(np.quantile(correlations[others], _BASE_QUANTILE), 0.9)
    alike = np.interp((correlations - base) / (1 - base), _ALIKE, (0, 1)) * others
    return weights / np.maximum(1 + step * alike @ weights[::step] - _FREE * len(weights), 1)
