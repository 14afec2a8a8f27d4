"""Drive shards in rounds, and merge their summaries into exact figures.

Rounds end at path counts that the job alone fixes. Between rounds the brackets narrow as
1/√paths, so the values held grow only as √paths.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raysim.jit import LANES
from raysim.measures.shards import PathSource, Shard, Summary, block_paths, merge, summarise
from raysim.measures.tail import BracketMissedError
from raysim.measures.tally import Figures, Tally
from raysim.parallel import Executor, Mapper, Progress, blocks_per_shard, no_progress

PILOT_PATHS = 1024
_FIRST_ROUND = 8 * PILOT_PATHS
_GROWTH = 4
_WIDTH = 6.0  # of a bracket, in standard errors
TRUSTED_TAIL = 100  # paths beyond the VaR, below which a standard error is itself unreliable


@dataclass(frozen=True, eq=False)
class Reduction:
    figures: Figures
    paths: int

    @property
    def es_precision(self) -> float:
        """The largest standard error of an ES, relative to that ES."""
        value, error = self.figures["es"]
        return float((error / np.maximum(np.abs(value), 1e-300)).max())


def reduce_paths(
    source: PathSource,
    confidence: tuple[float, ...],
    paths: int,
    executor: Executor,
    *,
    tolerance: float | None = None,
    progress: Progress = no_progress,
    width: float = _WIDTH,
) -> Reduction:
    """Return the figures of the first paths, or of fewer once every ES is within tolerance."""
    mapper = executor.mapper(source)
    while True:
        done = 0
        try:
            tally = Tally.from_pilot(source, confidence, min(paths, PILOT_PATHS), width)
            end = min(paths, _FIRST_ROUND)
            while end > done:
                summaries = _round(source, tally, range(done, end), mapper, executor.workers)
                summary, done = merge(_reported(summaries, progress)), end
                tally = tally.added(summary, width)
                end = min(paths, _next_end(tally, tolerance))
            return Reduction(tally.figures(), done)
        except BracketMissedError:  # all but impossible, and the paths can be made again
            progress(-done)
            width *= 4


def _round(
    source: PathSource, tally: Tally, paths: range, mapper: Mapper, workers: int
) -> Iterator[Summary]:
    block = block_paths(source)
    size = block * blocks_per_shard(-(-len(paths) // block), block * source.path_work, workers)
    starts = range(0, len(paths), size)
    return mapper(
        summarise, (Shard(paths[i : i + size], tally.brackets, tally.shifts) for i in starts)
    )


def _reported(summaries: Iterator[Summary], progress: Progress) -> Iterator[Summary]:
    for summary in summaries:
        progress(summary.paths)
        yield summary


def _next_end(tally: Tally, tolerance: float | None) -> int:
    done = tally.paths
    if tolerance is None or done * (1 - tally.confidence[-1]) < TRUSTED_TAIL:
        return _GROWTH * done
    shortfall = Reduction(tally.figures(), done).es_precision / tolerance
    if shortfall <= 1:
        return done
    wanted = done * min(_GROWTH, 1.05 * min(shortfall, _GROWTH) ** 2)
    return LANES * math.ceil(wanted / LANES)
