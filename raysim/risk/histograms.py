"""Histograms of the first paths, for pictures. No figure comes from them.

Bins widen away from the centre, evenly in asinh, so that one grid shows the body and the tails.
"""

from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import LANES
from raysim.core.parallel import Executor
from raysim.risk.measures import drawdowns
from raysim.risk.reducer import PILOT_PATHS, shard_ranges
from raysim.risk.shards import PathSource, block_paths

MOST_BOOKS = 60  # At most this many books get histograms.
_BINS = 160
_REACH = 5.0  # asinh of the outermost edge, in standard deviations
_MOST_DAYS = 20
_FEWEST_PATHS, _MOST_PATHS = 4096, 2**17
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


def path_histograms(source: PathSource, paths: int, executor: Executor) -> PathHistograms:
    """Return histograms of as many of the paths as can be simulated in a fraction of a second."""
    cost = source.path_work + _VALUE_WORK * source.books * len(source.horizons)
    paths = min(paths, int(np.clip(_WORK // cost, _FEWEST_PATHS, _MOST_PATHS)))
    pilot = _series(source, range(min(paths, PILOT_PATHS)))
    centres = np.median(pilot, axis=-1)
    scales = np.maximum(pilot.std(axis=-1), 1e-9)
    centres[:, -1] = 0  # An edge then lies where drawdowns begin.
    empty = PathHistograms(source.horizons, paths, centres, scales, np.empty(0))
    shards = ((empty, x) for x in shard_ranges(source, range(paths), executor.workers))
    return replace(empty, counts=sum(executor.mapper(source)(_count, shards), np.zeros(1)))


def _series(source: PathSource, paths: range) -> np.ndarray:
    """Return the P&L at each horizon and the maximum drawdown, as (books, series, paths)."""
    out = source.runner(len(paths)).run(paths.start, len(paths))
    worst = drawdowns(out.curves, source.drawdown).max(axis=1, keepdims=True)
    values = np.concatenate([out.gains, worst], axis=1).transpose(2, 1, 0, 3)
    return values.reshape(*values.shape[:2], -1)[..., : len(paths)]


def _count(source: PathSource, shard: tuple[PathHistograms, range]) -> Floats:
    (grid, paths), step = shard, max(LANES, block_paths(source))
    offsets = _BINS * np.arange(grid.centres.size).reshape(*grid.centres.shape, 1)
    counts = np.zeros(offsets.size * _BINS)
    for first in range(0, len(paths), step):
        values = _series(source, paths[first : first + step]) - grid.centres[..., None]
        places = (np.arcsinh(values / grid.scales[..., None]) / _REACH + 1) * (_BINS / 2)
        bins = offsets + places.clip(0, _BINS - 1).astype(np.int64)
        counts += np.bincount(bins.ravel(), minlength=len(counts))
    return counts.reshape(*grid.centres.shape, _BINS)
