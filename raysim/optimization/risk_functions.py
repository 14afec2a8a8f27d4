"""The risk of weights, in the two convex, homogeneous forms that the optimiser knows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import compiled

_PATHS_FOR_SHAPE = 20_000


def matrix_square_root(covariance: Floats) -> Floats:
    """Return a triangular R with R′R equal to a covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return np.linalg.qr(np.sqrt(np.maximum(values, 0))[:, None] * vectors.T).R


def covariance_root(gains: Floats, probabilities: Floats | None = None) -> Floats:
    """Return a triangular root of the covariance of scenario returns (paths, assets)."""
    return matrix_square_root(np.atleast_2d(np.cov(gains.T, ddof=0, aweights=probabilities)))


@dataclass(frozen=True, eq=False)
class QuadraticRisk:
    """A risk of the form ‖root·w‖ + linear·w: volatility, or an elliptical VaR or ES."""

    root: Floats
    linear: Floats

    def value(self, weights: Floats) -> float:
        return float(np.linalg.norm(self.root @ weights) + self.linear @ weights)

    def marginals(self, weights: Floats) -> Floats:
        spread = self.root @ weights
        return spread @ self.root / max(float(np.linalg.norm(spread)), 1e-300) + self.linear


class ScenarioLosses(NamedTuple):
    """A portfolio's loss or drawdown on each path and day.

    A drawdown is the largest of the falls from each earlier day. Each such fall is linear in the
    weights, and is called a piece.
    """

    values: Floats
    pieces: Ints  # Each loss's largest linear piece. For a drawdown, it is the day of the peak.
    leads: Floats  # The lead of the largest piece over the next.
    seconds: Ints


@dataclass(frozen=True, eq=False)
class TailRisk:
    """A portfolio's ES or CDaR on scenarios, as a function of its weights.

    It holds the assets' cumulative returns: at the horizon for ES (paths, 1, assets), and on every
    day for CDaR.
    """

    levels: Floats  # (paths, days, assets), with the start at zero left out
    confidence: float
    drawdowns: bool
    probabilities: Floats | None = None  # The paths' probabilities, if they are not equal.

    @cached_property
    def counts(self) -> Floats:
        """Each path's probability, as a multiple of the least likely path's."""
        chances = np.ones(len(self.levels)) if self.probabilities is None else self.probabilities
        return np.asarray(chances / chances.min())

    @cached_property
    def size(self) -> float:
        """The number of losses that ES or CDaR averages over, which is at least 1.

        It may be fractional. Paths of unequal probability count as multiples of the least likely.
        """
        paths = len(self.levels) if self.probabilities is None else 1 / self.probabilities.min()
        return max(1.0, round(paths * self.levels.shape[1] * (1 - self.confidence), 9))

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance at the horizon, as a rough proxy for any tail risk."""
        counts = None if self.probabilities is None else self.counts[:_PATHS_FOR_SHAPE]
        return covariance_root(self.levels[:_PATHS_FOR_SHAPE, -1], counts)

    @cached_property
    def rough_means(self) -> Floats:
        return np.asarray(np.average(self.levels[:1000, -1], 0, self.counts[:1000]))

    def counts_of(self, items: Ints) -> Floats:
        return self.counts[items // self.levels.shape[1]]

    def losses(self, weights: Floats) -> ScenarioLosses:
        curves = self.levels.reshape(-1, len(weights)) @ weights
        if self.drawdowns:
            return ScenarioLosses(*_drawdowns(curves.reshape(len(self.levels), -1)))
        start = np.zeros(len(curves), dtype=np.int64)
        return ScenarioLosses(-curves, start, np.full(len(curves), np.inf), start)

    def rows(self, items: Ints, pieces: Ints) -> Floats:
        """Return for each chosen loss or drawdown a row c such that it is c·w for portfolio w.

        `items` chooses them by flat index of (path, day), and `pieces` gives the day from which
        each is measured.
        """
        paths, days = np.divmod(items, self.levels.shape[1])
        return self.levels[paths, pieces - 1] * (pieces > 0)[:, None] - self.levels[paths, days]

    def total(self, items: Ints, pieces: Ints, shares: Floats) -> Floats:
        """Return c such that c·w is a weighted sum of chosen losses or drawdowns of portfolio w.

        `items` chooses them by flat index of (path, day), `pieces` gives the day from which each is
        measured, and `shares` weights them. No matrix with a row for each loss is formed.
        """
        return np.asarray(_total(self.levels, items, pieces, shares))

    def worst(self, values: Floats) -> tuple[Ints, Floats]:
        """Return the tail losses' indices, smallest first, and their weights in the tail mean."""
        count = min(int(self.size) + 1, len(values))
        items = np.argpartition(values, len(values) - count)[len(values) - count :]
        if self.probabilities is not None:  # Fewer paths may fill the tail.
            items = items[np.argsort(values[items], kind="stable")]
            needed = np.cumsum(self.counts_of(items[::-1])).searchsorted(self.size, "right") + 1
            items = items[-needed:]
        shares = self.counts_of(items)
        shares[0] -= shares.sum() - self.size  # The partition's pivot is the smallest.
        return items, shares / self.size

    def mean_of(self, losses: ScenarioLosses) -> float:
        items, shares = self.worst(losses.values)
        return float(shares @ losses.values[items])

    def value(self, weights: Floats) -> float:
        return self.mean_of(self.losses(weights))

    def marginals(self, weights: Floats) -> Floats:
        losses = self.losses(weights)
        items, shares = self.worst(losses.values)
        return self.total(items, losses.pieces[items], shares)


RiskFunction = QuadraticRisk | TailRisk


@compiled()
def _drawdowns(curves: Floats) -> tuple[Floats, Ints, Floats, Ints]:
    values, leads = np.empty(curves.size), np.empty(curves.size)
    pieces = np.empty(curves.size, np.int64)
    seconds = np.empty(curves.size, np.int64)
    item = 0
    for curve in curves:
        peak, at, second, second_at = 0.0, 0, -np.inf, 0
        for day, level in enumerate(curve):
            if level > peak:
                peak, at, second, second_at = level, day + 1, peak, at
            elif level > second:
                second, second_at = level, day + 1
            values[item] = peak - level
            pieces[item] = at
            leads[item] = peak - second
            seconds[item] = second_at
            item += 1
    return values, pieces, leads, seconds


@compiled()
def _total(levels: Floats, items: Ints, pieces: Ints, shares: Floats) -> Floats:
    total = np.zeros(levels.shape[2])
    for i, item in enumerate(items):
        path = levels[item // levels.shape[1]]
        now = path[item % levels.shape[1]]
        peak = path[max(pieces[i] - 1, 0)]
        started = pieces[i] > 0
        for asset in range(len(total)):
            total[asset] += shares[i] * (started * peak[asset] - now[asset])
    return total
