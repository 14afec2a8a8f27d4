"""Histograms of the first paths, for pictures. No figure comes from them.

Bins widen away from the centre, evenly in asinh, so that one grid shows the body and the tails.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import LANES
from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor
from raysim.risk.measures import drawdowns
from raysim.risk.reducer import PILOT_PATHS, shard_ranges
from raysim.risk.shards import PathSource, Thinned, block_paths
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.thinning import Thinning

MOST_BOOKS = 60  # At most this many books get histograms.
_BINS = 160
_REACH = 5.0  # asinh of the outermost edge, in standard deviations
_MOST_DAYS = 20
_FEWEST_PATHS, _MOST_PATHS = 4096, 2**17
_HEAVIEST = 16  # A thinned path has at most this weight.
_WORK = 10**8  # This is in asset-days.
_VALUE_WORK = 20  # what binning one value costs, in asset-days


@dataclass(frozen=True, eq=False)
class PathHistograms:
    """Histograms of each book's P&L on several days, followed by one of its maximum drawdown."""

    days: tuple[int, ...]
    paths: int
    centres: Floats  # (books, series)
    scales: Floats
    counts: Floats  # (books, series, bins)

    @classmethod
    def stacked(cls, books: list["PathHistograms"]) -> "PathHistograms":
        parts = (
            np.concatenate([getattr(x, name) for x in books])
            for name in ("centres", "scales", "counts")
        )
        return cls(books[0].days, books[0].paths, *parts)

    def edges(self, book: int, series: int) -> Floats:
        grid = np.sinh(np.linspace(-_REACH, _REACH, _BINS + 1))
        return self.centres[book, series] + self.scales[book, series] * grid

    def quantiles(self, book: int, series: int, levels: list[float]) -> Floats:
        shares = np.append(0, self.counts[book, series].cumsum()) / self.paths
        return np.interp(levels, shares, self.edges(book, series))


def histogram_days(horizon: int) -> tuple[int, ...]:
    """Return evenly spaced days of the horizon, for a fan chart."""
    return tuple(np.unique(np.linspace(1, horizon, _MOST_DAYS).round().astype(int)).tolist())


def path_histograms(
    source: PathSource, paths: int, executor: Executor, thinning: Thinning | None = None
) -> PathHistograms:
    """Return histograms of as many of the paths as can be simulated in a fraction of a second.

    With a run's thinning they are thinned too, but lightly, since the pictures also show the body.
    """
    cost = source.path_work + _VALUE_WORK * source.books * len(source.horizons)
    paths = min(paths, int(np.clip(_WORK // cost, _FEWEST_PATHS, _MOST_PATHS)))
    count = min(paths, PILOT_PATHS)
    pilot = _series(source.runner(count).run(0, count), count, source.drawdown)
    centres = np.median(pilot, axis=-1)
    scales = np.maximum(pilot.std(axis=-1), 1e-9)
    centres[:, -1] = 0  # An edge then lies where drawdowns begin.
    empty = PathHistograms(source.horizons, paths, centres, scales, np.empty(0))
    thinning = thinning and thinning.capped(min(_HEAVIEST, paths / _FEWEST_PATHS))
    work = source if thinning is None else Thinned(source, thinning)
    shards = ((empty, x) for x in shard_ranges(work, range(paths), executor.workers))
    counts = sum(executor.mapper(work)(_count_thinned if thinning else _count, shards), np.zeros(1))
    # The weights of thinned paths add up to their number only on average.
    return replace(empty, counts=counts * (paths / counts[0, 0].sum()))


def _series(out: KernelOutputs, count: int, drawdown: Drawdown) -> np.ndarray:
    """Return the P&L at each horizon and the maximum drawdown, as (books, series, paths)."""
    groups = -(-count // LANES)
    worst = drawdowns(out.curves[:groups], drawdown).max(axis=1, keepdims=True)
    values = np.concatenate([out.gains[:groups], worst], axis=1).transpose(2, 1, 0, 3)
    return values.reshape(*values.shape[:2], -1)[..., :count]


def _binned(grid: PathHistograms, series: np.ndarray) -> Floats:
    offsets = _BINS * np.arange(grid.centres.size).reshape(*grid.centres.shape, 1)
    values = series - grid.centres[..., None]
    places = (np.arcsinh(values / grid.scales[..., None]) / _REACH + 1) * (_BINS / 2)
    bins = offsets + places.clip(0, _BINS - 1).astype(np.int64)
    counts = np.bincount(bins.ravel(), minlength=offsets.size * _BINS)
    return counts.reshape(*grid.centres.shape, _BINS).astype(float)


def _count(source: PathSource, shard: tuple[PathHistograms, range]) -> Floats:
    grid, paths = shard
    runner = source.runner(step := min(block_paths(source), len(paths)))
    counts = np.zeros((*grid.centres.shape, _BINS))
    for first in paths[::step]:
        count = min(step, paths.stop - first)
        counts += _binned(grid, _series(runner.run(first, count), count, source.drawdown))
    return counts


def _count_thinned(thinned: Thinned[Any], shard: tuple[PathHistograms, range]) -> Floats:
    (grid, paths), source = shard, thinned.work
    runner = source.runner(step := min(block_paths(source), len(paths)))
    counts = np.zeros((*grid.centres.shape, _BINS))
    for weight, kept, out in thinned.simulated(runner, paths, step):
        counts += weight * _binned(grid, _series(out, len(kept), source.drawdown))
    return counts
