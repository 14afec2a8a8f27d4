"""Shards: runs of blocks of paths, each reduced to a small summary."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import LANES
from raysim.core.conventions import DRAWDOWNS, Drawdown
from raysim.core.parallel import Arrays
from raysim.risk.attribution import AttributionRequest, SumsPositions
from raysim.risk.block_summary import LOW, MOMENTS, NN, block_buffers, scan_block
from raysim.risk.heavy_paths import worst_losses
from raysim.risk.tail_sums import NOTE
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.paths import BookPaths, PathRunner
from raysim.simulation.thinning import Thinning

if TYPE_CHECKING:  # The module needs pandas, which a worker for stocks need not import.
    from raysim.valuation.revalued_paths import RevaluedPaths, RevaluedRunner

_BLOCK_VALUES = 2**17  # A block of this many book-days keeps its curves in cache.
# A block may grow to this in order to reach _WANTED_PATHS, below which the scan is slow.
_MOST_VALUES = 2**22
_WANTED_PATHS = 1024
_MANY_BOOKS = 32  # With this many books, the sums are so large that a block must be large too.
_KEPT = ("targets", "values", "notes")
_BLOCK_WORK = 2**24  # This is in asset-days.
# With this many paths in a block, padding each weight's paths to whole groups costs little.
_FEWEST_KEPT = 8192


class PathGenerator(Protocol):
    def run(self, first: int, count: int) -> KernelOutputs: ...


class PathWork(Protocol):
    """The dimensions of a simulation, which determine how its paths are split into tasks."""

    @property
    def books(self) -> int: ...
    @property
    def horizons(self) -> tuple[int, ...]: ...
    @property
    def path_work(self) -> int:
        """The work of simulating one path, where one asset for one day counts as 1."""


class PathSource(PathWork, Protocol):
    """A reproducible source of simulated P&L paths for some books."""

    @property
    def drawdown(self) -> Drawdown: ...

    def runner(self, paths: int) -> PathGenerator: ...


Work = TypeVar("Work", bound=PathWork)


@dataclass(frozen=True, eq=False)
class Thinned(Generic[Work]):
    """A simulation under importance sampling, which computes only some of the paths in full.

    Ranges and counts of paths refer to all the paths, before the sampling.
    """

    work: Work
    thinning: Thinning

    @property
    def books(self) -> int:
        return self.work.books

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.work.horizons

    @property
    def path_work(self) -> int:
        return int(self.thinning.share * self.work.path_work + self.thinning.scores.path_work)

    def simulated(
        self, runner: "PathRunner | RevaluedRunner", candidates: range, step: int
    ) -> Iterator[tuple[int, Ints, KernelOutputs]]:
        """Yield the sampled paths as (weight, indices, P&L), in batches of at most `step` paths.

        Paths of several weights are simulated together, so that no group of lanes is half empty.
        """
        indices, weights = self.thinning.kept(candidates)
        order = np.argsort(weights.astype(np.uint16), kind="stable")
        for batch in np.split(order, range(step, len(order), step)) if len(order) else ():
            out, of_batch = runner.run_each(indices[batch]), weights[batch]
            starts = np.flatnonzero(np.diff(of_batch, prepend=0)).tolist()
            for first, end in pairwise([*starts, len(batch)]):
                groups = -(-end // LANES)
                curves, gains = (
                    _from_lane(x[:groups], first, end) for x in (out.curves, out.gains)
                )
                part = out._replace(curves=curves, gains=gains)
                yield int(of_batch[first]), indices[batch[first:end]], part

    def summed(self, paths: range, size: int, of_paths: Callable[[Ints], Floats]) -> "ShardSummary":
        """Return the importance-weighted total of of_paths over the sampled paths of a range.

        of_paths takes the indices of some paths, and returns `size` sums over them.
        """

        def of_block(first: int) -> ShardSummary:
            candidates, sums = range(first, min(first + block, paths.stop)), np.zeros(size)
            for weight, kept in self.thinning.by_weight(candidates, block_paths(self.work)):
                sums += weight * of_paths(kept)
            return ShardSummary.of_sums(len(candidates), sums)

        return merge(map(of_block, paths[:: (block := block_paths(self))]))


def _from_lane(values: Floats32, first: int, end: int) -> Floats32:
    """Return values (groups, days, books, LANES) with path `first` moved to the front."""
    (group, lane), groups = divmod(first, LANES), -(-(end - first) // LANES)
    if not lane:
        return values[group : group + groups]
    moved, later = np.zeros_like(values[:groups]), values[group + 1 : group + 1 + groups]
    moved[..., :-lane] = values[group : group + groups, ..., lane:]
    moved[: len(later), ..., -lane:] = later[..., :lane]
    return moved


def block_paths(source: PathWork) -> int:
    """Return how many paths are simulated and summarised at a time.

    It depends on the job alone, never on the engine that runs it.
    """
    if isinstance(source, Thinned):
        kept = max(block_paths(source.work), _FEWEST_KEPT)
        return LANES * int(kept / source.thinning.share / LANES)
    values = source.books * source.horizons[-1]
    wanted = _WANTED_PATHS * (4 if source.books >= _MANY_BOOKS else 1)
    by_size = max(_BLOCK_VALUES // values, min(wanted, _MOST_VALUES // values))
    return LANES * max(
        1, min(by_size, max(_WANTED_PATHS, _BLOCK_WORK // source.path_work)) // LANES
    )


@dataclass(frozen=True, eq=False)
class Shard:
    paths: range
    brackets: Floats32
    # (books, horizons): roughly the mean P&L, subtracted to keep its power sums accurate
    shifts: Floats
    request: AttributionRequest | None = None  # It is set if contributions are wanted.

    @property
    def size(self) -> int:
        """The length of the flat array that holds this task's moments of P&L and tail sums."""
        return self.shifts.size * MOMENTS + self.brackets[..., 0].size * (NN + 1)


@dataclass(frozen=True, eq=False)
class ShardSummary:
    paths: int
    sums: Floats  # The moments and tails of `scan`, then any sums of an attributor, flattened.
    targets: NDArray[np.int32]  # Which bracket each value lies in.
    values: Floats32
    notes: NDArray  # An attributor's notes, or the `worst_losses` of thinned paths.

    @classmethod
    def of_sums(cls, paths: int, sums: Floats) -> "ShardSummary":
        return cls(paths, sums, np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, NOTE))


def split_sums(sums: Floats, brackets: Floats32) -> tuple[Floats, Floats, Floats]:
    """Split a flat array into views of the moments of P&L, the tail sums and any further sums."""
    books, horizons = brackets.shape[:2]
    cut = books * horizons * MOMENTS
    moments, tails, rest = np.split(sums, [cut, cut + brackets[..., 0].size * (NN + 1)])
    return moments.reshape(books, horizons, -1), tails.reshape(*brackets.shape[:-1], -1), rest


class SummaryMerger:
    """Joins the summaries of consecutive ranges of paths, adding their sums in a binary tree.

    A shard, which is one task's range, holds 2ᵏ fixed-size blocks of paths. So the tree over shards
    continues the trees inside them. The order of the additions, and so every bit of the result, is
    the same for any shard size.
    """

    def __init__(self, state: Arrays | None = None) -> None:
        self.count, self.paths = map(int, state["counts"] if state else (0, 0))
        self._pending: list[Floats] = list(state["pending"]) if state else []
        self._kept = {name: [state[name]] if state else [] for name in _KEPT}

    def add(self, summary: ShardSummary) -> None:
        self.count, self.paths = self.count + 1, self.paths + summary.paths
        for name, parts in self._kept.items():
            parts.append(getattr(summary, name))
        self._pending.append(summary.sums)
        for _ in range((self.count & -self.count).bit_length() - 1):
            self._pending[-2:] = [self._pending[-2] + self._pending[-1]]

    def state(self) -> Arrays:
        return {
            "counts": np.array([self.count, self.paths]),
            "pending": np.array(self._pending),
            **{name: np.concatenate(parts) for name, parts in self._kept.items()},
        }

    def merged(self) -> ShardSummary:
        sums = reduce(np.add, reversed(self._pending))
        return ShardSummary(self.paths, sums, *map(np.concatenate, self._kept.values()))


def merge(summaries: Iterable[ShardSummary]) -> ShardSummary:
    merger = SummaryMerger()
    for summary in summaries:
        merger.add(summary)
    return merger.merged()


def _scanner(
    source: PathSource, shard: Shard, block: int
) -> Callable[[KernelOutputs, int], ShardSummary]:
    """Return a function that reduces `count` simulated paths to their moments and tail sums."""
    # The compiled code expects writable arrays.
    brackets, shifts = shard.brackets.copy(), shard.shifts.copy()
    horizons = np.array(source.horizons, dtype=np.int64)
    kind = DRAWDOWNS.index(source.drawdown)
    space = block_buffers(block, source.books, horizons, brackets.shape[3])
    setting = (horizons, kind, brackets, brackets[..., LOW].min(axis=-1), shifts, space)

    def scan(out: KernelOutputs, count: int) -> ShardSummary:
        sums = np.zeros(shard.size)
        kept = scan_block(out.curves, out.gains, count, *setting, *split_sums(sums, brackets)[:2])
        inside = space.targets[:kept].copy(), space.values[:kept].copy()
        return ShardSummary(count, sums, *inside, np.zeros(0, NOTE))

    return scan


def summarise_shard(source: PathSource, shard: Shard) -> ShardSummary:
    """Simulate one task's paths, and return their moments and tail sums. Remote tasks run this."""
    block = min(block_paths(source), len(shard.paths))
    simulate, scan = _path_generator(source, shard, block), _scanner(source, shard, block)

    def summarise_block(first: int) -> ShardSummary:
        count = min(block, shard.paths.stop - first)
        out, attributed, notes = simulate(first, count)
        summary = scan(out, count)
        return replace(summary, sums=np.append(summary.sums, attributed), notes=notes)

    return merge(map(summarise_block, shard.paths[::block]))


def summarise_thinned(thinned: "Thinned[BookPaths | RevaluedPaths]", shard: Shard) -> ShardSummary:
    """Simulate one task's paths by importance sampling, and return their moments and tail sums.

    The sums are taken twice: by the paths' weights, and by the squared weights. Each value that is
    kept near a quantile is repeated as often as its weight. The result also lists the worst losses
    of the paths whose weight exceeds 1.
    """
    source, block = thinned.work, block_paths(thinned)
    step = min(block_paths(source), len(shard.paths))
    runner, scan = source.runner(step), _scanner(source, shard, step)

    def summarise_block(first: int) -> ShardSummary:
        candidates = range(first, min(first + block, shard.paths.stop))
        total = ShardSummary.of_sums(len(candidates), np.zeros(2 * shard.size))
        targets, values, notes = [total.targets], [total.values], [total.notes]
        for weight, kept, out in thinned.simulated(runner, candidates, step):
            part = scan(out, len(kept))
            total.sums[:] += np.append(weight * part.sums, weight**2 * part.sums)
            targets.append(part.targets.repeat(weight))
            values.append(part.values.repeat(weight))
            if weight > 1:
                notes.append(worst_losses(out.gains, kept, weight, shard.brackets))
        return replace(
            total,
            targets=np.concatenate(targets),
            values=np.concatenate(values),
            notes=np.concatenate(notes),
        )

    return merge(map(summarise_block, shard.paths[::block]))


def attribute_shard(source: PathSource, shard: Shard) -> ShardSummary:
    """Return each position's P&L summed over one task's tail paths, given the final quantiles."""
    block = min(block_paths(source), len(shard.paths))
    attributor = _attributor(source, shard, block)

    def of_block(first: int) -> ShardSummary:
        paths = np.arange(first, min(first + block, shard.paths.stop))
        return ShardSummary.of_sums(len(paths), attributor.run(paths, shard.brackets)[1][0])

    return merge(map(of_block, shard.paths[::block]))


def attribute_thinned(thinned: Thinned[PathSource], shard: Shard) -> ShardSummary:
    """Do as `attribute_shard` does, but on importance-sampled paths and with their weights."""
    source = thinned.work
    assert shard.request is not None
    attributor = _attributor(source, shard, min(block_paths(source), len(shard.paths)))
    shapes = shard.request.shapes(source.horizons, shard.brackets.shape[3])
    return thinned.summed(
        shard.paths, sum(map(math.prod, shapes)), lambda x: attributor.run(x, shard.brackets)[1][0]
    )


def _path_generator(
    source: PathSource, shard: Shard, block: int
) -> Callable[[int, int], tuple[KernelOutputs, Floats, NDArray]]:
    if shard.request is None:
        runner = source.runner(block)
        return lambda first, count: (runner.run(first, count), np.zeros(0), np.zeros(0, NOTE))
    attributor = _attributor(source, shard, block)
    return lambda first, count: attributor.run(np.arange(first, first + count), shard.brackets)


def _attributor(source: PathSource, shard: Shard, block: int) -> SumsPositions:
    assert shard.request is not None
    return shard.request.attributor(source, shard.shifts, shard.brackets.shape[3], block)


def correct_attribution(source: PathSource, item: tuple[Shard, Floats32, Ints]) -> ShardSummary:
    """Return how some paths' tail sums of P&L change from provisional to final quantiles."""
    (shard, closed, paths), block = item, block_paths(source)
    attributor = _attributor(source, shard, block)

    def corrected(part: Ints) -> ShardSummary:
        before, after = attributor.run(part, shard.brackets, closed)[1]
        return ShardSummary.of_sums(len(part), after - before)

    return merge(corrected(paths[first : first + block]) for first in range(0, len(paths), block))
