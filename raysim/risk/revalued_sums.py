"""Sum what each position and factor of books with instruments did on the paths of each figure.

A figure is a weighted sum of a book's P&L in some cells, which are pairs of a day and a path. Those
are all paths at the horizons, and the troughs and peaks of the deepest drawdowns. Only there is
each position valued.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Floats32, Ints, aligned_array, simplest_index
from raysim.core.compilation import LANES
from raysim.instruments.pricer import WeighingPricer
from raysim.risk import tail_sums
from raysim.risk.attribution import AttributionRequest
from raysim.risk.block_summary import DRAWDOWN, LOSS, LOW
from raysim.risk.cell_returns import cumulative_returns
from raysim.risk.path_weights import Drawdowns, gain_slots, gain_weights, undecided
from raysim.scenarios.factor_paths import Cells
from raysim.simulation.kernel import KernelOutputs
from raysim.valuation.exposures import level_series, unexplained_parts
from raysim.valuation.revalued_paths import RevaluedPaths, RevaluedStep, by_path

_Index = Ints | slice


@dataclass(frozen=True, eq=False)
class RevaluedRequest(AttributionRequest):
    """A request for the contributions of books with instruments.

    Its terms are the model's common factors and their products, the risk factors that are not
    prices, the P&L from time, gamma and any issuers, and last the book's whole P&L, as a check.
    """

    factor_rows: Ints  # of the risk factors that are not prices, among the series
    exposures: Floats32  # of each book's instruments, to the free series
    carry: Floats  # (books, days + 1): their P&L if nothing moves

    @classmethod
    def of_revalued(
        cls,
        source: RevaluedPaths,
        is_held: Bools,
        brackets: Floats32,
        volatility: Floats,
        paths: int,
    ) -> "RevaluedRequest":
        """Build the request. The columns of `is_held` are the assets, greeks and instruments."""
        plain = AttributionRequest.of(source.stocks, is_held, brackets, volatility, paths)
        revaluation, layout = source.revaluation, source.reader.layout
        factors = level_series(layout)
        return cls(
            plain.positions,
            plain.widths,
            np.zeros_like(plain.like_es),
            plain.terms + len(factors) + len(unexplained_parts(layout)) + 1,
            np.array([layout.rows[x] for x in factors], dtype=np.int64),
            (revaluation.quantities @ revaluation.instruments.sensitivities).astype(f32),
            revaluation.gains(layout.still(source.reader.elapsed))[..., 0],
        )

    def attributor(
        self, source: RevaluedPaths, shifts: Floats, levels: int, block: int
    ) -> "RevaluedAttributor":
        return RevaluedAttributor(source, self, shifts, levels, block)


class _Holder(NamedTuple):
    """The rows of a block of values that one book needs, and their places among the sums."""

    book: int
    rows: _Index
    places: _Index


class _Weights(NamedTuple):
    """The cells in which positions must be valued, and each book's weights on them."""

    cells: Cells
    by_book: list[Floats32]
    columns: list[_Index]  # the cells that each book's weights are on


class RevaluedAttributor:
    """Simulates and revalues paths, and sums each position's P&L over those in its book's tail."""

    def __init__(
        self,
        source: RevaluedPaths,
        request: RevaluedRequest,
        shifts: Floats,
        levels: int,
        block: int,
    ) -> None:
        self._source, self._request = source, request
        self._runner, self._horizons = source.runner(block, "by day"), np.array(source.horizons)
        self._shapes = request.shapes(source.horizons, levels)
        self._slots = gain_slots(levels)
        self._moments = shifts.astype(f32), request.widths.astype(f32)
        rows = request.positions.rows
        self._stocks = np.unique(rows[rows < source.rows])
        self._factor_rows = simplest_index(request.factor_rows)
        self._of_book = len(unexplained_parts(source.reader.layout)) + 3  # See `_book_series`.
        self._holders = self._holders_by_block()
        self._curves, self._gains = (
            aligned_array((-(-block // LANES), x, source.books, LANES))
            for x in (source.horizons[-1], len(source.horizons))
        )

    def run(self, paths: Ints, *brackets: Floats32) -> tuple[KernelOutputs, Floats, NDArray]:
        """Return what `Attributor.run` does: the books' P&L, the sums, and the undecided values."""
        sums, counts = (np.zeros((x[0], len(brackets), *x[1:])) for x in self._shapes)
        done, notes = 0, list[NDArray]()
        for step in self._runner.steps(paths):
            which = paths[done : done + step.paths.count]
            self._curves[done // LANES :][: len(step.out.curves)] = step.out.curves
            self._gains[done // LANES :][: len(step.out.gains)] = step.out.gains
            at_horizons = self._horizon_weights(step, which, brackets, counts, notes)
            in_falls = self._drawdown_weights(step, which, brackets, counts, notes)
            of_horizons, of_falls = self._returns(step, at_horizons.cells, in_falls.cells)
            self._add_horizons(step, at_horizons, of_horizons, sums)
            self._add_drawdowns(step, in_falls, of_falls, _drawdown_slots(sums))
            done += len(which)
        flat = [np.moveaxis(x, 1, 0).reshape(len(brackets), -1) for x in (sums, counts)]
        out = step.out._replace(curves=self._curves, gains=self._gains)
        return out, np.hstack(flat), np.concatenate(notes)

    def _horizon_weights(
        self,
        step: RevaluedStep,
        paths: Ints,
        brackets: tuple[Floats32, ...],
        counts: Floats,
        notes: list[NDArray],
    ) -> _Weights:
        """Weigh the paths for VaR, ES and volatility, and add to the counts and the notes."""
        horizons, live, weights = self._horizons, len(paths), []
        gains = by_path(step.out.gains)[..., :live]
        for book, (of_book, *moments) in enumerate(zip(gains, *self._moments, strict=True)):
            each = [gain_weights(of_book, x[book, :, LOSS], *moments) for x in brackets]
            counts[book] += [x.sum(axis=-1, dtype=float) for x in each]
            weights.append(np.concatenate([x[:, self._slots] for x in each], axis=1))
            for h, losses in enumerate(-of_book):
                first = _first_target(brackets[0], book, h, LOSS)
                notes.append(undecided(losses, paths, brackets[0][book, h, LOSS], first))
        every_path = np.tile(np.arange(live), len(horizons))
        cells = Cells.of(horizons.repeat(live), every_path, horizons[-1])
        return _Weights(cells, [x.transpose(0, 2, 1) for x in weights], [])

    def _drawdown_weights(
        self,
        step: RevaluedStep,
        paths: Ints,
        brackets: tuple[Floats32, ...],
        counts: Floats,
        notes: list[NDArray],
    ) -> _Weights:
        """Weigh the troughs and peaks for CDaR, and add to the counts and the notes."""
        horizons, count, kind = self._horizons, step.paths.count, self._source.drawdown
        edges, counts = np.array(brackets)[:, :, :, DRAWDOWN], _drawdown_slots(counts)
        keys, weights = [], []
        for book, curves in enumerate(by_path(step.out.curves)[..., : len(paths)]):
            falls = Drawdowns(curves, kind, edges[:, book, ..., LOW].min())
            counted, of_falls = zip(
                *(falls.weights(x, horizons) for x in edges[:, book]), strict=True
            )
            counts[book] += counted
            of_keys, of_cells = _by_cell(falls, np.reshape(of_falls, (counts[0].size, -1)), count)
            keys.append(of_keys)
            weights.append(of_cells)
            for h, days in enumerate(horizons):
                first = _first_target(brackets[0], book, h, DRAWDOWN)
                notes.append(falls.undecided(paths, days, edges[0, book, h], first))
        union = np.unique(np.concatenate(keys))
        cells = Cells.of(*np.divmod(union, count), horizons[-1])
        return _Weights(cells, weights, [simplest_index(union.searchsorted(x)) for x in keys])

    def _returns(self, step: RevaluedStep, *sets: Cells) -> Iterator[tuple[Floats32, ...]]:
        """Yield the cumulative returns of the stocks and the terms, at horizons and in falls."""
        is_asset, terms = self._stocks < self._request.positions.assets, step.out.terms
        compounds = np.array([is_asset, is_asset & (self._source.drawdown != "uncompounded")])
        never = np.zeros((len(sets), terms.shape[1]), bool)
        return zip(
            cumulative_returns(step.out.returns, self._stocks, compounds, sets),
            cumulative_returns(terms, np.arange(terms.shape[1]), never, sets),
            strict=True,
        )

    def _add_horizons(
        self, step: RevaluedStep, weights: _Weights, returns: tuple[Floats32, ...], sums: Floats
    ) -> None:
        horizons, live = self._horizons, len(weights.cells.days) // len(self._horizons)
        moves = step.paths.moves.take(horizons, axis=1)[..., :live].reshape(
            len(step.paths.moves), -1
        )
        gains = by_path(step.out.gains)[..., :live]
        blocks = self._blocks(step, weights.cells, moves, gains)
        for holders, values in zip(self._holders, chain(returns, blocks), strict=True):
            if isinstance(values, WeighingPricer):  # Only an asset's variance is of any use.
                for book, rows, places in holders:
                    by_cell = weights.by_book[book].reshape(len(weights.cells.days), -1)
                    chosen = np.arange(len(values.positions))[rows]
                    totals = values.weighed_gains(step.paths, weights.cells, moves, chosen, by_cell)
                    sums[places] += self._by_slot(totals, 0.0, sums)
                continue
            by_horizon = values.reshape(len(values), len(horizons), live)
            squares = (by_horizon[..., None, :] @ by_horizon[..., None])[..., 0, 0]
            for book, rows, places in holders:
                weighed = by_horizon[rows].transpose(1, 0, 2) @ weights.by_book[book]
                sums[places] += self._by_slot(weighed, squares[rows, None], sums)

    def _by_slot(self, weighed: NDArray, squares: NDArray | float, sums: Floats) -> Floats:
        """Lay out weighted sums (horizons, rows, brackets × slots) as rows of `sums` are."""
        weighed = weighed.reshape(*weighed.shape[:2], sums.shape[1], len(self._slots))
        added = np.zeros((weighed.shape[1], *sums.shape[1:]))
        added[..., self._slots] = weighed.transpose(1, 2, 0, 3)
        added[..., tail_sums.SQUARE] = squares
        return added

    def _add_drawdowns(
        self, step: RevaluedStep, weights: _Weights, returns: tuple[Floats32, ...], sums: Floats
    ) -> None:
        if not len(weights.cells.days):
            return
        moves = step.paths.in_cells(weights.cells)
        blocks = self._blocks(step, weights.cells, moves, None)
        for holders, values in zip(self._holders, chain(returns, blocks), strict=True):
            for book, rows, places in holders:
                columns, by_cell = weights.columns[book], weights.by_book[book]
                if not isinstance(values, WeighingPricer):
                    added = values[rows][:, columns] @ by_cell
                elif len(by_cell):
                    cells, chosen = (
                        weights.cells.only(columns),
                        np.arange(len(values.positions))[rows],
                    )
                    added = values.weighed_gains(
                        step.paths, cells, moves[:, columns], chosen, by_cell
                    ).sum(axis=0)
                else:
                    continue
                sums[places] += added.reshape(len(added), *sums.shape[1:])

    def _blocks(
        self, step: RevaluedStep, cells: Cells, moves: Floats32, gains: Floats32 | None
    ) -> Iterator[Floats32 | WeighingPricer]:
        """Yield the blocks of cumulative P&L (series, cells) that follow the stocks and the terms.

        `moves` are those of the series there, and `gains` the books' P&L, if it is wanted.
        """
        yield moves[self._factor_rows]
        yield self._book_series(step, cells, moves, gains)
        yield from self._source.revaluation.position_gains(step.paths, cells, moves)

    def _book_series(
        self, step: RevaluedStep, cells: Cells, moves: Floats32, gains: Floats32 | None
    ) -> Floats32:
        """Return each book's unexplained and whole P&L, the day, and its summed returns."""
        request, (days, paths, _) = self._request, cells
        instruments, carry = step.instruments[:, days, paths], request.carry[:, days]
        is_summed = self._source.drawdown == "uncompounded"
        daily = by_path(step.out.curves if is_summed else step.out.daily)
        series = np.zeros((len(carry), self._of_book, len(days)), f32)
        linear = request.exposures @ moves[: request.exposures.shape[1]]
        series[:, 0], series[:, 1] = carry, instruments - carry - linear
        if self._source.reader.layout.issuers:
            priced, held = self._source.revaluation.instruments, self._source.revaluation.quantities
            series[:, 2:4] = priced.issuer_gains(held, step.paths, moves)
            series[:, 1] -= series[:, 2:4].sum(axis=1)
            series[:, 3] += 0 if step.stock_falls is None else step.stock_falls[:, days, paths]
        if gains is not None:
            series[:, -3] = gains.reshape(len(gains), -1)
        series[:, -2] = days
        series[:, -1] = daily.cumsum(axis=1)[:, days - 1, paths] + (0 if is_summed else instruments)
        return series.reshape(-1, len(days))

    def _holders_by_block(self) -> list[list[_Holder]]:
        """Return which rows each book takes from the stocks, the terms, and each of `_blocks`."""
        source, (starts, held_rows, _) = self._source, self._request.positions
        instruments = source.revaluation.position_blocks
        blocks, rows = np.zeros((2, source.rows + len(source.revaluation.instruments)), np.int64)
        rows[self._stocks] = np.arange(len(self._stocks))
        for block, positions in enumerate(instruments, start=4):
            blocks[source.rows + positions] = block
            rows[source.rows + positions] = np.arange(len(positions))
        holders: list[list[_Holder]] = [[] for _ in range(4 + len(instruments))]
        extra = self._request.terms + 2
        for book, holdings in enumerate(np.split(held_rows, starts[1:-1])):
            first = starts[book] + book * extra
            order = np.lexsort([rows[holdings], blocks[holdings]])
            for same in np.split(order, np.flatnonzero(np.diff(blocks[holdings[order]])) + 1):
                if len(same):
                    holder = _Holder(
                        book, simplest_index(rows[holdings[same]]), simplest_index(first + same)
                    )
                    holders[blocks[holdings[same[0]]]].append(holder)
            first, end = first + len(holdings), first + len(holdings) + extra
            factors = end - self._of_book - len(self._request.factor_rows)
            holders[1].append(_Holder(book, slice(None), slice(first, factors)))
            holders[2].append(_Holder(book, slice(None), slice(factors, end - self._of_book)))
            of_book = slice(book * self._of_book, (book + 1) * self._of_book)
            holders[3].append(_Holder(book, of_book, slice(end - self._of_book, end)))
        return holders


def _first_target(brackets: Floats32, book: int, horizon: int, series: int) -> int:
    return int(np.ravel_multi_index((book, horizon, series, 0), brackets.shape[:-1]))


def _drawdown_slots(sums: Floats) -> Floats:
    """Return a view of the sums for CDaR, with its last axes for the level and for above or at."""
    by_level = sums[..., :-3].reshape(*sums.shape[:-1], -1, tail_sums.PER_LEVEL)
    return by_level[..., tail_sums.CDAR_ABOVE :]


def _by_cell(falls: Drawdowns, weights: Floats32, count: int) -> tuple[Ints, Floats32]:
    """Return the cells of the weighted drawdowns, as day × count + path, and their weights.

    A drawdown counts on its own day, and against its peak's. The weights are (cells, sums).
    """
    used = np.flatnonzero(weights.any(axis=0))
    later = used[falls.peak_days[used] > 0]  # All P&L is zero on the as-of date.
    days = np.append(falls.days[used], falls.peak_days[later])
    keys, places = np.unique(
        days * count + falls.paths[np.append(used, later)], return_inverse=True
    )
    signed = np.hstack([weights[:, used], -weights[:, later]])
    places = places * len(weights) + np.arange(len(weights))[:, None]
    by_cell = np.bincount(places.ravel(), signed.ravel(), len(keys) * len(weights))
    return keys, by_cell.reshape(len(keys), len(weights)).astype(f32)
