"""Drive shards in rounds, and merge their summaries into exact figures.

Rounds end at path counts that the job alone fixes. Between rounds the brackets narrow as
1/√paths, so the values held grow only as √paths.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from raysim.jit import LANES
from raysim.measures.shards import Merger, PathSource, Summary, block_paths, summarise
from raysim.measures.tail import BracketMissedError
from raysim.measures.tally import Figures, Tally
from raysim.parallel import NO_MEMO, Executor, Memo, Progress, blocks_per_shard, no_progress

PILOT_PATHS = 1024
_FIRST_ROUND = 8 * PILOT_PATHS
_GROWTH = 4
BRACKET_WIDTH = 5.0  # in standard errors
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
    width: float = BRACKET_WIDTH,
    memo: Memo = NO_MEMO,
) -> Reduction:
    """Return the figures of the first paths, or of fewer once every ES is within tolerance."""
    rounds = Rounds(source, executor, progress, memo)
    while True:
        done = 0
        try:
            tally = Tally.from_pilot(source, confidence, min(paths, PILOT_PATHS), width)
            end = min(paths, fixed_round_end(0))
            while end > done:
                name = f"paths-{done}-{width:g}"
                summary, done = rounds.merged(name, summarise, tally.shard, range(done, end)), end
                tally = tally.added(summary, width)
                end = min(paths, _next_end(tally, tolerance))
            return Reduction(tally.figures(), done)
        except BracketMissedError:  # all but impossible, and the paths can be made again
            progress(-done)
            width *= 4


class Rounds:
    """Runs ranges of one source's paths as shards, going on from whatever the memo has."""

    def __init__(
        self, source: PathSource, executor: Executor, progress: Progress, memo: Memo
    ) -> None:
        self._source, self._executor, self._progress, self._memo = source, executor, progress, memo
        self._mapper = executor.mapper(source)

    def merged(
        self,
        name: str,
        function: Callable[[Any, Any], Summary],
        shard: Callable[[range], Any],
        paths: range,
    ) -> Summary:
        kept = self._memo.recall(name)
        merger = Merger(kept)
        # A round that is resumed keeps the size of its shards, whatever the cluster is now.
        workers = int(kept["workers"]) if kept else self._executor.workers
        ranges = islice(shard_ranges(self._source, paths, workers), merger.count, None)
        self._progress(merger.paths)
        for summary in self._mapper(function, map(shard, ranges)):
            merger.add(summary)
            self._memo.keep(name, lambda: merger.state() | {"workers": np.array(workers)})
            self._progress(summary.paths)
        return merger.merged()


def fixed_round_end(done: int) -> int:
    return max(_FIRST_ROUND, _GROWTH * done)


def shard_ranges(source: PathSource, paths: range, workers: int) -> Iterator[range]:
    block = block_paths(source)
    size = block * blocks_per_shard(-(-len(paths) // block), block * source.path_work, workers)
    return (paths[first : first + size] for first in range(0, len(paths), size))


def _next_end(tally: Tally, tolerance: float | None) -> int:
    done = tally.paths
    if tolerance is None or done * (1 - tally.confidence[-1]) < TRUSTED_TAIL:
        return fixed_round_end(done)
    shortfall = Reduction(tally.figures(), done).es_precision / tolerance
    if shortfall <= 1:
        return done
    wanted = done * min(_GROWTH, 1.05 * min(shortfall, _GROWTH) ** 2)
    return LANES * math.ceil(wanted / LANES)
