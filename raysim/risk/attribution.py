"""Euler contributions, accumulated from the same paths as the figures without storing them."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import LANES
from raysim.core.conventions import DRAWDOWNS
from raysim.risk import dense_sums, tail_sums
from raysim.risk.block_summary import CENTRE, DRAWDOWN, LOSS, LOW
from raysim.risk.tail_sums import PositionIndex, slots
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.paths import BookPaths

ATTRIBUTED = ("var", "es", "cdar", "volatility")
_CHUNK_VALUES = 2**18  # This many daily returns are held at once, or one group if that is more.


class SumsPositions(Protocol):
    """Anything that attributes paths as `Attributor` does."""

    def run(self, paths: Ints, *brackets: Floats32) -> tuple[KernelOutputs, Floats, NDArray]: ...


@dataclass(frozen=True, eq=False)
class AttributionRequest:
    """The positions whose risk contributions are wanted, and the bandwidths that smooth VaR's."""

    positions: PositionIndex
    widths: Floats  # (books, horizons): the bandwidth of the kernel around each VaR
    # (books, horizons, levels): over one day and with a positive VaR, CDaR is ES, so no path need
    # be made again for it.
    like_es: Bools
    terms: int  # The number of terms that each book has.

    @classmethod
    def of(
        cls, source: BookPaths, is_held: Bools, brackets: Floats32, volatility: Floats, paths: int
    ) -> "AttributionRequest":
        """Build the request for the positions that is_held marks, even those that net to zero.

        is_held is (books, rows), where the rows are the assets and then the positions given as
        greeks.
        """
        books, rows = np.nonzero(is_held)
        starts = np.searchsorted(books, np.arange(len(is_held) + 1))
        holdings = PositionIndex(starts, rows.copy(), source.scenarios.assets)
        widths = np.maximum(1.06 * volatility * paths**-0.2, 1e-12)  # Silverman's rule
        one_day = np.array(source.horizons)[:, None] == 1
        return cls(
            holdings, widths, one_day & (brackets[:, :, LOSS, :, LOW] > 0), source.scenarios.terms
        )

    def attributor(self, source: Any, shifts: Floats, levels: int, block: int) -> "SumsPositions":
        """Return what computes the sums for this request, on blocks of the source's paths."""
        return Attributor(source, self, shifts, levels, block)

    def shapes(
        self, horizons: tuple[int, ...], levels: int
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the array shapes of the P&L sums over tail paths, and of those paths' counts.

        Each book has sums for each position and factor, for a constant gain of 1 a day, and for its
        own daily returns.
        """
        books, each = len(self.widths), (len(horizons), slots(levels))
        return (len(self.positions.rows) + books * (self.terms + 2), *each), (books, *each)


class _Totals(NamedTuple):
    brackets: Floats32
    sums: Floats
    counts: Floats
    dense: dense_sums.DenseSums


class Attributor:
    """Simulates paths, and sums each position's P&L over those in its book's loss tail."""

    def __init__(
        self,
        source: BookPaths,
        request: AttributionRequest,
        shifts: Floats,
        levels: int,
        block: int,
    ) -> None:
        horizons = np.array(source.horizons, dtype=np.int64)
        groups = -(-block // LANES)
        self._step = LANES * int(np.clip(_CHUNK_VALUES // (source.path_work * LANES), 1, groups))
        books, width = source.weights.dense.shape
        self._is_dense = dense_sums.is_dense(books, width, len(request.positions.rows))
        self._dense_shape = books * self._is_dense, width, horizons, slots(levels)
        self._extra = request.terms + 2
        self._by_horizon = source.runner(self._step, "by horizon")
        self._by_day = source.runner(self._step, "by day")
        self._shapes = request.shapes(source.horizons, levels)
        self._space = tail_sums.attribution_buffers(horizons, levels, self._step * source.books)
        starts, rows, assets = request.positions
        # The compiled code expects writable arrays.
        positions = PositionIndex(starts.copy(), rows.copy(), assets)
        self._setting = horizons, DRAWDOWNS.index(source.drawdown), positions, self._space
        self._like_es = request.like_es
        self._moments = shifts.copy(), request.widths.copy()
        self._curves, self._gains = (
            aligned_array((groups, x, source.books, LANES)) for x in (horizons[-1], len(horizons))
        )

    def run(self, paths: Ints, *brackets: Floats32) -> tuple[KernelOutputs, Floats, NDArray]:
        """Simulate these paths, and sum each position's P&L over the tail of its book.

        Each of `brackets` is a set of estimated quantiles, with an interval around each. Return the
        books' simulated P&L, one row of sums for each set, and a record of the losses and drawdowns
        that fell inside an interval.
        """
        series_shape, count_shape = self._shapes
        cut = math.prod(series_shape)
        flat = np.zeros((len(brackets), cut + math.prod(count_shape)))
        totals = [
            _Totals(
                edges.copy(),
                row[:cut].reshape(series_shape),
                row[cut:].reshape(count_shape),
                dense_sums.empty_sums(*self._dense_shape),
            )
            for edges, row in zip(brackets, flat, strict=True)
        ]
        for total in totals:
            total.brackets[:, :, DRAWDOWN][self._like_es] = np.inf
        deep, notes = np.zeros(len(paths) + LANES, dtype=np.bool_), []
        for first in range(0, len(paths), self._step):
            chunk = paths[first : first + self._step].copy()
            out, groups = self._by_horizon.run_each(chunk), -(-len(chunk) // LANES)
            for total in totals:
                noted = tail_sums.add_horizon_sums(
                    out, chunk, *self._setting, *total, *self._moments, deep[first:]
                )
                notes.append(self._space.notes[:noted].copy())
            self._curves[first // LANES :][:groups] = out.curves[:groups]
            self._gains[first // LANES :][:groups] = out.gains[:groups]

        self._add_days(paths[deep[: len(paths)]], totals)
        if self._is_dense:
            starts, rows, _ = self._setting[2]
            for total in totals:
                dense_sums.move_to_series(total.dense, starts, rows, self._extra, total.sums)
        return out._replace(curves=self._curves, gains=self._gains), flat, np.concatenate(notes)

    def _add_days(self, paths: Ints, totals: list[_Totals]) -> None:
        for first in range(0, len(paths), self._step):
            in_full = self._by_day.run_each(chunk := paths[first : first + self._step])
            for total in totals:
                tail_sums.add_daily_sums(in_full, chunk, *self._setting, *total)


def misclassified_paths(notes: NDArray, guessed: Floats32, final: Floats32) -> Ints:
    """Return the paths that a provisional quantile may have put on the wrong side of the tail.

    They have a loss or drawdown between the provisional quantile and the final one, inclusive.
    """
    guess, truth = (x[..., CENTRE].ravel()[notes["target"]] for x in (guessed, final))
    between = (notes["value"] >= np.minimum(guess, truth)) & (
        notes["value"] <= np.maximum(guess, truth)
    )
    return np.unique(notes["path"][between])


@dataclass(frozen=True, eq=False)
class MarginalRisks:
    """The marginal risks: the derivative of each book's figures by its holding in each series.

    The series are the book's positions, the factors' terms, a gain of 1 on every day, and the sum
    of the book's daily returns.
    """

    positions: PositionIndex
    by_measure: dict[str, Floats]  # (series, horizons, levels), with one level for volatility
    covariances: Floats  # (series, horizons): the covariances with the book's P&L
    variances: Floats
    weighted: bool = False  # The weights' sum is not quite the count, which moves a covariance.
    # Where contributions will be scaled to their figures, this holds by measure what they should
    # add up to beforehand, and the largest gap that noise explains. Both are (books, horizons,
    # levels).
    expected_sums: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def series_of(self, book: int) -> tuple[Ints, slice, slice, slice]:
        """Return the indices of a book's holdings, and three slices of the marginal risks.

        The slices select the book's positions, its factor terms, and its two auxiliary series: a
        gain of 1 on every day, and the sum of its daily returns.
        """
        starts = self.positions.starts
        extra = (len(self.variances) - starts[-1]) // (len(starts) - 1)
        first, stop = starts[book] + book * extra, starts[book + 1] + book * extra
        rows = self.positions.rows[starts[book] : starts[book + 1]]
        return (
            rows,
            slice(first, stop),
            slice(stop, stop + extra - 2),
            slice(stop + extra - 2, stop + extra),
        )


def marginals(
    horizons: tuple[int, ...],
    request: AttributionRequest,
    flat: Floats,
    paths: int,
    confidence: tuple[float, ...],
    shifts: Floats,
    figures: dict[str, tuple[Floats, Floats]],
    sampled: bool = False,
) -> MarginalRisks:
    """Return the derivative of each risk figure by each holding, from sums of simulated P&L.

    For ES and CDaR that is the holding's mean loss on the outcomes in its book's tail, with
    outcomes exactly at the quantile counted in part. For VaR it is a kernel-weighted mean around
    the quantile, and for volatility the covariance with the book over the book's standard
    deviation. sampled says that the sums cover fewer paths than the figures do, so the share of
    them in the tail is not exactly 1 − confidence.
    """
    shape, count_shape = request.shapes(horizons, len(confidence))
    sums = flat[: np.prod(shape)].reshape(shape)
    counts = flat[np.prod(shape) :].reshape(count_shape)
    book = np.repeat(np.arange(len(counts)), np.diff(request.positions.starts) + request.terms + 2)
    days = np.array(horizons)[:, None]
    beyond = 1 - np.array(confidence)

    def slot(values: Floats, which: int) -> Floats:
        return values[..., which : -3 : tail_sums.PER_LEVEL]

    def tail_mean(above: int, at: int, size: Floats) -> Floats:
        # The tail holds this share of the paths at the quantile.
        share = _ratio(size - slot(counts, above), slot(counts, at))
        if sampled:
            share = share.clip(0, 1)
            size = np.maximum(slot(counts, above) + share * slot(counts, at), 1)[book]
        return -(slot(sums, above) + share[book] * slot(sums, at)) / size

    means = sums[..., tail_sums.PLAIN] / paths
    covariances = sums[..., tail_sums.CROSS] / paths - means * (figures["mean"][0] - shifts)[book]
    es = tail_mean(tail_sums.ES_ABOVE, tail_sums.ES_AT, paths * beyond)
    cdar = tail_mean(tail_sums.CDAR_ABOVE, tail_sums.CDAR_AT, paths * days * beyond)
    by_measure = {
        "var": -_ratio(slot(sums, tail_sums.VAR_NEAR), slot(counts, tail_sums.VAR_NEAR)[book]),
        "es": es,
        "cdar": np.where(request.like_es[book], es, cdar),
        "volatility": _ratio(covariances, figures["volatility"][0][book])[..., None],
    }
    return MarginalRisks(
        request.positions, by_measure, covariances, sums[..., tail_sums.SQUARE] / paths - means**2
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12)
