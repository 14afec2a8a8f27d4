"""Euler contributions of books with instruments, in a second pass once the quantiles are known.

Each figure is a weighted sum of the book's gains on some days of some paths, most of them in the
tail. Only there is each position priced, and exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Floats32, Ints
from raysim.core.compilation import LANES
from raysim.core.parallel import CheckpointStore, Executor
from raysim.risk import tail_sums
from raysim.risk.attribution import AttributionRequest, MarginalRisks, marginals
from raysim.risk.block_summary import DRAWDOWN, LOSS
from raysim.risk.reducer import RiskEstimates, ShardScheduler
from raysim.risk.shards import ShardSummary, Thinned, block_paths, merge
from raysim.risk.tail_sums import PositionIndex
from raysim.scenarios.factor_paths import FactorPaths
from raysim.simulation.thinning import Thinning
from raysim.valuation.exposures import NONLINEAR_PARTS, level_series
from raysim.valuation.revalued_paths import RevaluedPaths, RevaluedStep, by_path

_MOST_PRICINGS = 2e9  # of European options; beyond it, fewer paths are attributed
_FEWEST_PATHS = 8192
_TAIL_SHARE = 0.15  # of a book's days and paths
_KERNEL_REACH = 5.0
_NOISE = 5.0  # standard errors
_PRICING_NOISE = 2.0  # times the largest error of pricing that the pilot saw


@dataclass(frozen=True, eq=False)
class _Weighing:
    """The inputs that a task needs to sum each position's P&L over its book's tail paths."""

    source: RevaluedPaths
    request: AttributionRequest
    quantiles: Floats32  # (books, horizons, series, levels)
    shifts: Floats
    factor_rows: Ints  # of the level factors, among the series
    exposures: Floats  # of each book's instruments, to the free series
    carry: Floats  # (books, days + 1): their gain if nothing moves

    # As a source of paths, for cutting shards
    @property
    def books(self) -> int:
        return self.source.books

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.source.horizons

    @property
    def path_work(self) -> int:
        return self.source.path_work + int(_pricings(self.source))

    @property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        """The array shapes of the positions' P&L sums, and of the books' counts and P&L sums."""
        by_series, by_book = self.request.shapes(self.horizons, self.quantiles.shape[-1])
        return by_series, by_book, by_book


def attributed_paths(source: RevaluedPaths, paths: int, thinning: Thinning | None) -> int:
    """Return how many paths to compute risk contributions on, capped by the cost of pricing."""
    affordable = max(_MOST_PRICINGS / _pricings(source), _FEWEST_PATHS)
    return min(paths, int(affordable / (thinning.share if thinning else 1)) // LANES * LANES)


def revalued_marginals(
    source: RevaluedPaths,
    is_held: Bools,
    estimates: RiskEstimates,
    confidence: tuple[float, ...],
    executor: Executor,
    checkpoints: CheckpointStore,
    thinning: Thinning | None,
) -> MarginalRisks:
    """Return the marginal risks of each book's positions and risk factors, by full repricing.

    The columns of `is_held` are the assets, the positions given as greeks, and then the
    instruments. The factors are the model's common factors and their products, then the risk
    factors that are not prices, and last the P&L from time and from gamma.
    """
    revaluation, reader, figures = source.revaluation, source.reader, estimates.figures
    books, rows = np.nonzero(is_held)
    paths = attributed_paths(source, estimates.paths, thinning)
    factors = level_series(reader.layout)
    request = AttributionRequest(
        PositionIndex(
            np.searchsorted(books, np.arange(len(is_held) + 1)), rows, source.scenarios.assets
        ),
        np.maximum(1.06 * figures["volatility"][0] * paths**-0.2, 1e-12),
        np.zeros((*figures["mean"][0].shape, len(confidence)), dtype=bool),
        source.scenarios.terms + len(factors) + len(NONLINEAR_PARTS),
    )
    weighing = _Weighing(
        source,
        request,
        estimates.quantiles,
        figures["mean"][0],
        np.array([reader.layout.rows[x] for x in factors], dtype=np.int64),
        revaluation.quantities @ revaluation.instruments.sensitivities,
        revaluation.gains(reader.layout.still(reader.elapsed))[..., 0],
    )
    work = weighing if thinning is None else Thinned(weighing, thinning)
    summary = ShardScheduler(work, executor, checkpoints).merged(
        "attribution", _weigh_shard, lambda x: x, range(paths)
    )
    by_book = weighing.shapes[-1]
    estimated = marginals(
        source.horizons,
        request,
        summary.sums[: -math.prod(by_book)],
        paths,
        confidence,
        weighing.shifts,
        figures,
        sampled=paths < estimates.paths,
    )
    counts, gains = summary.sums[-2 * math.prod(by_book) :].reshape(2, *by_book)[
        ..., tail_sums.VAR_NEAR : -3 : tail_sums.PER_LEVEL
    ]
    smoothed_var = np.divide(-gains, counts, out=figures["var"][0].copy(), where=counts > 0)
    expected = _expected_sums(estimates, smoothed_var, paths, revaluation.error)
    return replace(estimated, expected_sums=expected)


def _expected_sums(
    estimates: RiskEstimates, smoothed_var: Floats, paths: int, pricing_error: float
) -> dict[str, tuple[Floats, Floats]]:
    """Return, by measure, what the contributions should add up to and the gap that noise explains.

    The contributions come from the first `paths` paths. If those are all the paths, only the prices
    differ from those behind the risk figures. On one path in r, the sums have √r times the figures'
    standard error, and a single extreme path counts r times as much.
    """
    ratio = estimates.paths / paths
    errors = max(_NOISE * math.sqrt(ratio), 2 * ratio) if ratio > 1 else 0.0
    of_prices = _PRICING_NOISE * pricing_error
    expected = {"var": (smoothed_var, np.full_like(smoothed_var, of_prices))}
    for measure in ("es", "cdar", "volatility"):
        value, error = np.atleast_3d(*estimates.figures[measure])
        # The weights of thinned paths do not quite add up to their count, which moves a covariance.
        is_shifted = measure == "volatility" and estimates.thinning is not None
        expected[measure] = value, of_prices + (errors + is_shifted) * error
    return expected


def _pricings(source: RevaluedPaths) -> float:
    """Return the work of attributing risk on one path, in valuations of a European option."""
    days = len(source.horizons) + min(_TAIL_SHARE * source.books, 1) * source.horizons[-1]
    return days * sum(x.cost for x in source.revaluation.instruments.pricers)


def _weigh_shard(work: _Weighing | Thinned[_Weighing], paths: range) -> ShardSummary:
    weighing = work.work if isinstance(work, Thinned) else work
    block = min(block_paths(weighing), len(paths))
    runner = weighing.source.runner(block, "by day")
    shapes = weighing.shapes

    def sums_of(indices: Ints) -> Floats:
        left, totals = len(indices), [np.zeros(shape) for shape in shapes]
        for step in runner.steps(indices):
            _add_step(weighing, step, min(left, step.paths.count), *totals)
            left -= step.paths.count
        return np.concatenate(totals, axis=None)

    if isinstance(work, Thinned):
        return work.summed(paths, sum(map(math.prod, shapes)), sums_of)
    blocks = (np.arange(first, min(first + block, paths.stop)) for first in paths[::block])
    return merge(ShardSummary.of_sums(len(x), sums_of(x)) for x in blocks)


def _add_step(
    weighing: _Weighing,
    step: RevaluedStep,
    live: int,
    sums: Floats,
    counts: Floats,
    book_sums: Floats,
) -> None:
    horizons = weighing.horizons
    gains = by_path(step.out.gains)[..., :live]
    curves = by_path(step.out.curves)[..., :live]
    series = _Series(weighing, step, live)
    falls = [
        _Drawdowns(x, weighing.source.drawdown, weighing.quantiles[book, :, DRAWDOWN], horizons)
        for book, x in enumerate(curves)
    ]
    for book, drawdowns in enumerate(falls):
        counts[book] += drawdowns.counts
    for day in range(1, horizons[-1] + 1):
        weights = {book: drawdowns.weights(day) for book, drawdowns in enumerate(falls)}
        cells = np.unique(np.concatenate([paths for paths, _ in weights.values()]))
        if day in horizons:
            h, cells = horizons.index(day), np.arange(live)
            on_gains = [
                _gain_weights(
                    gains[b, h],
                    weighing.quantiles[b, h, LOSS],
                    weighing.shifts[b, h],
                    weighing.request.widths[b, h],
                )
                for b in range(len(gains))
            ]
            counts[:, h] += np.array([x.sum(axis=0) for x in on_gains])
            book_sums[:, h] += np.array([gains[b, h] @ x for b, x in enumerate(on_gains)])
        for book, places, values, for_drawdowns in series.on_day(day, cells) if len(cells) else ():
            paths, on_days = weights[book]
            sums[places] += (for_drawdowns[:, cells.searchsorted(paths)] @ on_days).reshape(
                -1, *sums.shape[1:]
            )
            if day in horizons:
                sums[places, h] += values @ on_gains[book]
                sums[places, h, tail_sums.SQUARE] += np.einsum("ij,ij->i", values, values)


def _gain_weights(gains: Floats32, quantiles: Floats32, shift: float, width: float) -> Floats:
    """Return each path's weight in the sums behind marginal VaR, ES and volatility.

    The shape is (paths, sums).
    """
    weights = np.zeros((len(gains), tail_sums.slots(len(quantiles))))
    z = (gains[:, None] + quantiles) / width
    for slot, in_slot in (
        (tail_sums.ES_ABOVE, -gains[:, None] > quantiles),
        (tail_sums.ES_AT, -gains[:, None] == quantiles),
        (
            tail_sums.VAR_NEAR,
            np.exp(-(np.minimum(np.abs(z), 2 * _KERNEL_REACH) ** 2) / 2)
            * (np.abs(z) < _KERNEL_REACH),
        ),
    ):
        weights[:, slot : -3 : tail_sums.PER_LEVEL] = in_slot
    weights[:, tail_sums.CROSS], weights[:, tail_sums.PLAIN] = gains - shift, 1
    return weights


class _Drawdowns:
    """One book's drawdowns in the CDaR tail. Each is the P&L at its peak less that of its day."""

    def __init__(
        self, curves: Floats32, kind: str, quantiles: Floats32, horizons: tuple[int, ...]
    ) -> None:
        levels = np.pad(
            np.cumsum(curves, axis=0) if kind == "uncompounded" else curves, ((1, 0), (0, 0))
        )
        peaks = np.maximum.accumulate(levels)
        scales = 1 + peaks * np.float32(kind == "relative")
        falls, days = (peaks - levels) / scales, np.arange(len(levels))[:, None]
        peak_days = np.maximum.accumulate(np.where(levels >= peaks, days, 0))
        day, path = np.nonzero((falls >= quantiles.min()) & (days > 0))

        inside = (day[:, None] <= np.array(horizons))[..., None]
        counted = np.zeros((len(day), len(horizons), tail_sums.slots(quantiles.shape[1])))
        depths = falls[day, path][:, None, None]
        counted[..., tail_sums.CDAR_ABOVE : -3 : tail_sums.PER_LEVEL] = inside & (
            depths > quantiles
        )
        counted[..., tail_sums.CDAR_AT : -3 : tail_sums.PER_LEVEL] = inside & (depths == quantiles)
        self.counts = counted.sum(axis=0)
        fallen = depths.ravel() > 0
        self._days = day[fallen]
        self._paths = path[fallen]
        self._peak_days = peak_days[day, path][fallen]
        self._weights = (counted / scales[day, path][:, None, None])[fallen].reshape(
            fallen.sum(), self.counts.size
        )

    def weights(self, day: int) -> tuple[Ints, Floats]:
        """Return the paths on which a tail drawdown has its trough or its peak on this day.

        Also return their weights in the CDaR sums, positive for a trough and negative for a peak. A
        path may be listed more than once.
        """
        troughs, peaks = self._days == day, self._peak_days == day
        return np.append(self._paths[troughs], self._paths[peaks]), np.vstack(
            [self._weights[troughs], -self._weights[peaks]]
        )


class _Series:
    """The cumulative P&L of each book's positions and factors, ordered as in `MarginalRisks`."""

    def __init__(self, weighing: _Weighing, step: RevaluedStep, live: int) -> None:
        self._weighing, self._step = weighing, step
        positions, self._width = weighing.request.positions, step.out.returns.shape[1]
        extra = weighing.request.terms + 2
        self._firsts = positions.starts + extra * np.arange(len(positions.starts))
        self._rows = np.split(positions.rows, positions.starts[1:-1])
        self._stocks = np.unique(positions.rows[positions.rows < self._width])

        def by_day(daily: Floats32) -> Floats:
            grouped = daily.reshape(*daily.shape[:2], weighing.horizons[-1], LANES).transpose(
                1, 2, 0, 3
            )
            return grouped.reshape(*grouped.shape[:2], len(daily) * LANES)[..., :live].astype(float)

        returns = by_day(step.out.returns[:, self._stocks])
        self._summed, self._terms = returns.cumsum(axis=1), by_day(step.out.terms).cumsum(axis=1)
        compounds = (self._stocks < positions.assets)[:, None, None]
        self._growth = np.where(compounds, np.cumprod(1 + returns, axis=1) - 1, self._summed)

    def on_day(self, day: int, cells: Ints) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """Yield the cumulative P&L of positions and factors on one day of the chosen paths.

        Each item holds a book, the indices of some of its series, their P&L, and their P&L as the
        drawdown measures it, which may be uncompounded.
        """
        weighing, source = self._weighing, self._weighing.source
        paths: FactorPaths = self._step.paths
        paths = paths.only(slice(len(cells)) if cells[-1] == len(cells) - 1 else cells)
        growth, summed = self._growth[:, day - 1, cells], self._summed[:, day - 1, cells]
        moves = paths.moves[: weighing.exposures.shape[1], day]
        for book, rows in enumerate(self._rows):
            stocks = self._stocks.searchsorted(rows[rows < self._width])
            places = self._firsts[book] + np.arange(len(stocks))
            yield (
                book,
                places,
                growth[stocks],
                (summed if source.drawdown == "uncompounded" else growth)[stocks],
            )
            instruments, carry = self._step.instruments[book, day, cells], weighing.carry[book, day]
            weights = source.stocks.weights.dense[book, rows[: len(stocks)]]
            others = np.vstack(
                [
                    self._terms[:, day - 1, cells],
                    moves[weighing.factor_rows],
                    np.full(len(cells), carry),
                    instruments - carry - weighing.exposures[book] @ moves,
                    np.full(len(cells), day),
                    weights @ summed[stocks] + instruments,
                ]
            )
            yield book, self._firsts[book] + len(rows) + np.arange(len(others)), others, others
        for pricer in source.revaluation.instruments.pricers:
            gains, wanted = None, self._width + pricer.positions
            for book, rows in enumerate(self._rows):
                places = rows.searchsorted(wanted).clip(max=max(len(rows) - 1, 0))
                if len(rows) and (is_held := rows[places] == wanted).any():
                    gains = pricer.gains(paths, day) if gains is None else gains
                    in_book = gains if is_held.all() else gains[is_held]
                    yield book, self._firsts[book] + places[is_held], in_book, in_book
