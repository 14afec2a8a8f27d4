"""Drive shards in rounds, and merge their summaries into exact figures.

Rounds end at path counts that the job alone fixes. Between rounds the brackets narrow as
1/√paths, so the values held grow only as √paths.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Floats32
from raysim.core.compilation import LANES
from raysim.core.parallel import (
    NO_CHECKPOINTS,
    CheckpointStore,
    Executor,
    Progress,
    blocks_per_shard,
    no_progress,
)
from raysim.core.workload import working_on
from raysim.risk.accumulator import Figures, RiskAccumulator
from raysim.risk.attribution import (
    AttributionRequest,
    MarginalRisks,
    marginals,
    misclassified_paths,
)
from raysim.risk.block_summary import CENTRE
from raysim.risk.heavy_paths import trusted_weight
from raysim.risk.quantile_bracket import BracketMissedError
from raysim.risk.shards import (
    PathSource,
    PathWork,
    Shard,
    ShardSummary,
    SummaryMerger,
    Thinned,
    attribute_shard,
    attribute_thinned,
    block_paths,
    correct_attribution,
    split_sums,
    summarise_shard,
    summarise_thinned,
)
from raysim.simulation.thinning import Thinning

PILOT_PATHS = 1024
_FIRST_ROUND = 8 * PILOT_PATHS
_GROWTH = 4
# With so many books, too many paths lie near some book's quantile to attribute in the first pass.
_TWO_PASSES_FROM = 24
BRACKET_WIDTH = 5.0  # This is in standard errors.
TRUSTED_TAIL = 100  # With fewer paths beyond the VaR, a standard error is itself unreliable.
# It takes the source, the held positions, the brackets, the books' volatilities and the paths.
RequestMaker = Callable[[Any, Bools, Floats32, Floats, int], AttributionRequest]


@dataclass(frozen=True, eq=False)
class RiskEstimates:
    figures: Figures
    paths: int
    # (books, horizons, series, levels): the quantiles of the loss and of the drawdowns
    quantiles: Floats32
    marginals: MarginalRisks | None = None
    thinning: Thinning | None = None  # The thinning that gave the figures.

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
    checkpoints: CheckpointStore = NO_CHECKPOINTS,
    is_held: Bools | None = None,
    request_for: RequestMaker = AttributionRequest.of,
    thinning: Thinning | None = None,
) -> RiskEstimates:
    """Simulate up to `paths` paths, and return each book's risk figures and standard errors.

    The run stops early once every ES has a relative standard error within tolerance. The mask
    `is_held` (books, rows) also asks for the marginal risks of the positions that it marks, and
    `request_for` says how this kind of source attributes them. A thinning is importance sampling,
    which simulates only some of the `paths` in full and weights them. If a few heavily weighted
    paths then decide an ES, the run is repeated with smaller weights, or with none.
    """
    while True:
        work = source if thinning is None else Thinned(source, thinning)
        summarise = summarise_shard if thinning is None else summarise_thinned
        rounds = ShardScheduler(work, executor, checkpoints)
        attributes_after = thinning is not None or source.books >= _TWO_PASSES_FROM
        attempt = f"{width:g}" + (f"-{thinning.heaviest}" if thinning else "")
        done, weighed = 0, []
        try:
            accumulator = RiskAccumulator.from_pilot(
                source, confidence, min(paths, PILOT_PATHS), width
            )
            request = None
            if thinning:
                accumulator = accumulator.for_weights(thinning.heaviest)
            if is_held is not None and not attributes_after:
                request = request_for(
                    source, is_held, accumulator.brackets, accumulator.pilot_volatility, paths
                )
            end = min(paths, paths_at_next_narrowing(0))
            while end > done:
                shard = accumulator.shard(range(done, end), request)
                parts = partial(accumulator.shard, request=request)
                summary = rounds.merged(
                    f"paths-{done}-{attempt}", summarise, parts, shard.paths, progress
                )
                done = end
                weighed.append((shard, split_sums(summary.sums, shard.brackets)[2], summary.notes))
                with working_on("merging"):
                    accumulator = accumulator.added(summary, width)
                end = min(paths, _next_end(accumulator, tolerance))
            figures = accumulator.figures()
            quantiles = accumulator.brackets[..., CENTRE]
            if thinning:
                notes = np.concatenate([x for *_, x in weighed])
                cap = trusted_weight(notes, figures["var"][0], figures["es"][1], done, confidence)
                if cap < thinning.heaviest:
                    progress(-done)
                    thinning = thinning.capped(cap)
                    continue
            if is_held is not None and attributes_after:
                marginal_risks = _second_pass(
                    rounds, partial(request_for, source, is_held), accumulator, figures, thinning
                )
                return RiskEstimates(figures, done, quantiles, marginal_risks, thinning)
            if request is None:
                return RiskEstimates(figures, done, quantiles, thinning=thinning)
            sums = np.sum([_corrected(rounds, accumulator.brackets, *x) for x in weighed], axis=0)
            return RiskEstimates(
                figures,
                done,
                quantiles,
                marginals(
                    source.horizons, request, sums, done, confidence, accumulator.shifts, figures
                ),
            )
        except BracketMissedError:  # A miss is very unlikely, and the paths can be simulated again.
            progress(-done)
            width *= 4


class ShardScheduler:
    """Splits a range of paths into parallel tasks and merges their results, with checkpoints."""

    def __init__(self, source: PathWork, executor: Executor, checkpoints: CheckpointStore) -> None:
        self._source, self._executor, self._memo = source, executor, checkpoints
        self._mapper = executor.mapper(source)

    def merged(
        self,
        name: str,
        function: Callable[[Any, Any], ShardSummary],
        shard: Callable[[range], Any],
        paths: range,
        progress: Progress = no_progress,
    ) -> ShardSummary:
        kept = self._memo.recall(name)
        merger = SummaryMerger(kept)
        # A round that is resumed keeps the size of its shards, whatever the cluster is now.
        workers = int(kept["workers"]) if kept else self._executor.workers
        ranges = islice(shard_ranges(self._source, paths, workers), merger.count, None)
        progress(merger.paths)
        for summary in self._mapper(function, map(shard, ranges)):
            with working_on("merging"):
                merger.add(summary)
                self._memo.keep(name, lambda: merger.state() | {"workers": np.array(workers)})
            progress(summary.paths)
        return merger.merged()


def _corrected(
    rounds: ShardScheduler, final: Floats32, shard: Shard, sums: Floats, notes: NDArray
) -> Floats:
    """Correct the sums behind the risk contributions from provisional to final quantiles.

    Only the paths with a value between the two quantiles are simulated again.
    """
    paths = misclassified_paths(notes, shard.brackets, final)
    closed = final[..., [CENTRE] * 3]
    if not len(paths):
        return sums
    name = f"corrections-{shard.paths.start}"
    return (
        sums
        + rounds.merged(
            name,
            correct_attribution,
            lambda x: (shard, closed, paths[x.start : x.stop]),
            range(len(paths)),
        ).sums
    )


def _second_pass(
    rounds: ShardScheduler,
    request_for: Callable[[Floats32, Floats, int], AttributionRequest],
    done: RiskAccumulator,
    figures: Figures,
    thinning: Thinning | None,
) -> MarginalRisks:
    """Simulate the paths again to compute marginal risks, now that the quantiles are known."""
    closed = done.brackets[..., [CENTRE] * 3]
    request = request_for(closed, figures["volatility"][0], done.paths)
    shard = partial(Shard, brackets=closed, shifts=done.shifts, request=request)
    attribute = attribute_thinned if thinning else attribute_shard
    sums = rounds.merged("attribution", attribute, shard, range(done.paths)).sums
    marginal_risks = marginals(
        done.horizons, request, sums, done.paths, done.confidence, done.shifts, figures
    )
    return replace(marginal_risks, weighted=bool(thinning))


def paths_at_next_narrowing(done: int) -> int:
    """Return after how many paths the VaR and drawdown quantiles are next re-estimated.

    The interval around each, in which simulated values are stored, then narrows.
    """
    return max(_FIRST_ROUND, _GROWTH * done)


def shard_ranges(source: PathWork, paths: range, workers: int) -> Iterator[range]:
    """Split the paths into one range for each task. A range is 2ᵏ fixed-size blocks of paths."""
    block = block_paths(source)
    size = block * blocks_per_shard(-(-len(paths) // block), block * source.path_work, workers)
    return (paths[first : first + size] for first in range(0, len(paths), size))


def _next_end(accumulator: RiskAccumulator, tolerance: float | None) -> int:
    done = accumulator.paths
    if tolerance is None or done * (1 - accumulator.confidence[-1]) < TRUSTED_TAIL:
        return paths_at_next_narrowing(done)
    shortfall = (
        RiskEstimates(accumulator.figures(), done, accumulator.brackets[..., CENTRE]).es_precision
        / tolerance
    )
    if shortfall <= 1:
        return done
    wanted = done * min(_GROWTH, 1.05 * min(shortfall, _GROWTH) ** 2)
    return LANES * math.ceil(wanted / LANES)
