"""Tune the thinning of some books' paths on a pilot.

A path's rarity q is the share of all paths whose market is at least as bad, by the score on which
it is worst. It is kept with the chance min(1, (start ÷ q)^power), rounded up to a power of two, and
with a floor. With ψ a path's excess over the VaR and w its weight, the variance of ES is in
proportion to E[wψ²] − E[ψ]², which the pilot gives for any such plan.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import LANES
from raysim.risk.measures import drawdowns
from raysim.risk.shards import PathSource, block_paths
from raysim.simulation.thinning import MarketScores, Thinning

FEWEST_PATHS = 50_000  # below it the pilot costs more than it can save
_PILOT_START = 2**50  # its paths are none of the run's, so the plan does not depend on those
_PILOT_SHARE, _SMALLEST_PILOT, _LARGEST_PILOT = 0.003, 2048, 16_384
_PILOT_VALUES, _SCORED_VALUES, _MOST_SCORED = 2**25, 2**22, 2**17
_TAIL_PATHS = 100  # a rarer tail is tuned on these
_COMMON = 0.25  # a market of this rarity or more is not what made a loss
_STEPS, _BINS = 4, 100  # of the rarity: to each halving, and in all
_STARTS = (0.25, 0.5, 1, 2, 4, 8)  # over the largest tail's probability
_POWERS, _FLOORS = (0.75, 1, 1.5, 2), (2, 4, 6, 8)  # the latter as levels
_UNSEEN = 0.2  # paths in the tail, of any rarity, that the pilot is taken to have missed
_KEPT_COST, _REDUCER_WORK = 1.15, 2  # a kept path over a plain one; in assets
_PILOT_COST, _SETUP_WORK = 3, 1e7  # a path of the pilot over a plain one; in asset-days
_LEAST_GAIN = 2.0  # a smaller one may be the pilot's luck


def planned_thinning(
    source: PathSource, scores: MarketScores, confidence: tuple[float, ...], paths: int
) -> Thinning | None:
    """The best for ES and CDaR on average, among those that make none worse; None if none helps."""
    days = source.horizons[-1]
    count = int(np.clip(_PILOT_SHARE * paths, _SMALLEST_PILOT, _LARGEST_PILOT))
    count = min(count, _PILOT_VALUES // (source.books * days)) // LANES * LANES
    if paths < FEWEST_PATHS or count < _SMALLEST_PILOT // 2:
        return None
    scored = max(count, min(_MOST_SCORED, _SCORED_VALUES // days, paths // 32))
    blocks = scores.blocks(range(_PILOT_START, _PILOT_START + scored))
    sample = np.hstack([x[:, : len(own)].copy() for own, x in blocks])
    ordered = np.sort(sample, axis=1)
    ranks = np.array([x.searchsorted(y[:count]) for x, y in zip(ordered, sample, strict=True)])
    long, short = np.split(1 - ranks / scored, 2)
    rarities = np.array([long.min(axis=0), short.min(axis=0), np.minimum(long, short).min(axis=0)])

    tails = list(_tails(source, confidence, count, rarities))
    if not tails:
        return None
    squares, means, paths_in_tail = (np.array(x) for x in zip(*tails, strict=True))
    shares = _binned(rarities, np.full(count, 1 / count))
    work = source.path_work + _REDUCER_WORK * days
    fixed = (_PILOT_COST * count + _SETUP_WORK / work) / paths  # no plan saves it
    best, best_gain = None, 0.0
    for side, multiple, power, floor in product(range(3), _STARTS, _POWERS, _FLOORS):
        start = multiple * (1 - confidence[0])
        upper_ends = 2.0 ** -(np.arange(_BINS) / _STEPS)
        weights = 2.0 ** np.floor(power * np.log2(upper_ends / start) - 1e-9).clip(0, floor)
        plain, share = squares[:, side].sum(axis=1), shares[side] @ (1 / weights)
        unseen = _UNSEEN * plain / paths_in_tail * (shares[side] @ weights)
        variances = (squares[:, side] @ weights + unseen - means**2) / (plain - means**2)
        costs = variances * (_KEPT_COST * share + scores.path_work / work)
        helps = costs.max() <= 1 and costs.mean() < 1 / _LEAST_GAIN
        if helps and (gain := 1 / (costs + variances * fixed).mean()) > best_gain:
            best, best_gain = (side, start * 2 ** (np.arange(1, floor + 1) / power), share), gain
    if best is None:
        return None
    return Thinning(scores, _thresholds(ordered, *best[:2]), float(best[2]), float(best_gain))


def _tails(
    source: PathSource, confidence: tuple[float, ...], count: int, rarities: Floats
) -> Iterator[tuple[Floats, float, int]]:
    """For each ES and CDaR: E[ψ²] by side and bin of rarity, E[ψ], and the paths in its tail."""
    gains, curves = _pilot(source, count)
    for book in range(source.books):
        falls = drawdowns(curves[book], source.drawdown)
        for (h, days), level in product(enumerate(source.horizons), confidence):
            beyond = max(1 - level, _TAIL_PATHS / count)
            for values in (-gains[book, :, h : h + 1], falls[:, :days]):
                excess = np.maximum(values - np.quantile(values, 1 - beyond), 0).mean(axis=1)
                if len(tail := np.flatnonzero(excess > 0)):
                    own, squares = _rarer(rarities[:, tail], beyond, 1 - level), excess[tail] ** 2
                    yield _binned(own, squares / count), float(excess.mean()), len(tail)


def _rarer(rarities: Floats, seen: float, wanted: float) -> Floats:
    """What the rarities in a tail of one probability would be in a smaller one.

    Those that the market drove are rarer in proportion. A common market stays as common.
    """
    driven = np.log(rarities / _COMMON) / np.log(min(seen, _COMMON / 2) / _COMMON)
    return np.asarray(rarities * (wanted / seen) ** driven.clip(0, 1))


def _pilot(source: PathSource, count: int) -> tuple[Floats32, Floats32]:
    """The gains (books, paths, horizons) and curves (books, paths, days)."""
    step = min(block_paths(source), count)
    runner, gains, curves = source.runner(step), [], []
    for first in range(0, count, step):
        out = runner.run(_PILOT_START + first, step)
        gains.append(out.gains.copy())
        curves.append(out.curves.copy())

    def by_path(blocks: list[Floats32]) -> Floats32:
        values = np.concatenate(blocks).transpose(2, 0, 3, 1)
        return values.reshape(source.books, -1, values.shape[-1])[:, :count]

    return by_path(gains), by_path(curves)


def _binned(rarities: Floats, values: Floats) -> Floats:
    """The sums of the values (sides, bins)."""
    bins: Ints = (-_STEPS * np.log2(rarities)).astype(np.int64).clip(0, _BINS - 1)
    return np.array([np.bincount(x, values, _BINS) for x in bins])


def _thresholds(ordered: Floats32, side: int, rarities: Floats) -> Floats32:
    """Each score at these rarities, or infinity for those of a side that is not used."""
    count = ordered.shape[1]
    places = np.floor(count * (1 - rarities)).astype(np.int64)
    thresholds = np.where(places > 0, ordered[:, places.clip(0, count - 1)], -np.inf)
    is_short = np.arange(len(ordered)) >= len(ordered) // 2
    thresholds[(is_short != side) & (side < 2)] = np.inf
    return np.array(thresholds.T, dtype=np.float32, order="C")
