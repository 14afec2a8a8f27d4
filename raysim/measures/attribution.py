"""Euler contributions, from the paths that the figures come from and without holding them."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Bools, Floats, Floats32, Ints, aligned
from raysim.conventions import DRAWDOWNS
from raysim.jit import LANES
from raysim.measures import weighing
from raysim.measures.weighing import Holdings, slots
from raysim.scenarios.kernel import Outputs
from raysim.scenarios.paths import BookPaths

ATTRIBUTED = ("var", "es", "cdar", "volatility")
_CHUNK_VALUES = 2**17  # daily returns in hand at once, if that is more than one group


@dataclass(frozen=True, eq=False)
class Request:
    """What a shard needs in order to attribute, beside the brackets."""

    held: Holdings
    widths: Floats  # (books, horizons): of the kernel around each VaR

    @classmethod
    def of(cls, source: BookPaths, held: Bools, volatility: Floats, paths: int) -> "Request":
        """held (books, rows) marks the positions, some of which may net to nothing."""
        books, rows = np.nonzero(held)
        starts = np.searchsorted(books, np.arange(len(held) + 1))
        holdings = Holdings(
            starts, rows.copy(), source.weights.dense[books, rows], source.scenarios.assets
        )
        return cls(holdings, np.maximum(1.06 * volatility * paths**-0.2, 1e-12))  # Silverman's rule

    def shapes(self, source: BookPaths, levels: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the sums by series, and of the counts by book."""
        series = len(self.held.rows) + source.books * (source.scenarios.terms + 2)
        each = (len(source.horizons), slots(levels))
        return (series, *each), (source.books, *each)


class Attributor:
    """Simulates blocks as a runner does, a few groups at a time, and weighs them on the way."""

    def __init__(
        self, source: BookPaths, request: Request, brackets: Floats32, shifts: Floats, block: int
    ) -> None:
        horizons, groups = np.array(source.horizons, dtype=np.int64), -(-block // LANES)
        self._step = max(1, _CHUNK_VALUES // (source.path_work * LANES))
        self._runner = source.runner(self._step * LANES, keep="all")
        self._shapes = request.shapes(source, brackets.shape[3])
        starts, rows, weights, assets = request.held
        self._setting = (
            horizons,
            DRAWDOWNS.index(source.drawdown),
            Holdings(starts.copy(), rows.copy(), weights.copy(), assets),  # writable, as compiled
            brackets.copy(),
            shifts.copy(),
            request.widths.copy(),
            weighing.space_for(horizons, brackets.shape[3]),
        )
        self._curves, self._gains = (
            aligned((groups, x, source.books, LANES)) for x in (horizons[-1], len(horizons))
        )

    def run(self, paths: Ints) -> tuple[Outputs, Floats, Ints]:
        """Return the books' paths, the flat sums, and the paths that are put aside instead."""
        sums, counts = map(np.zeros, self._shapes)
        marks, step = np.arange(len(paths) + -len(paths) % LANES) < len(paths), self._step * LANES
        for first in range(0, len(paths), step):
            out, own = (
                self._runner.run_each(paths[first : first + step]),
                marks[first : first + step],
            )
            weighing.weigh_groups(
                out.returns, out.terms, out.curves, out.gains, *self._setting, own, sums, counts
            )
            done = len(own) // LANES
            self._curves[first // LANES :][:done], self._gains[first // LANES :][:done] = (
                out.curves[:done],
                out.gains[:done],
            )
        whole = out._replace(curves=self._curves, gains=self._gains)
        return whole, np.concatenate([sums.ravel(), counts.ravel()]), paths[~marks[: len(paths)]]


@dataclass(frozen=True, eq=False)
class Marginals:
    """By book, the derivative of each figure by the holding of each of its series.

    The series are the book's positions, the factors' terms, a gain of 1 on every day, and the sum
    of the book's daily returns.
    """

    held: Holdings
    by_measure: dict[str, Floats]  # (series, horizons, levels), with one level for volatility
    covariances: Floats  # (series, horizons): with the book's gain
    variances: Floats

    def series_of(self, book: int) -> tuple[Ints, slice, slice, slice]:
        """The rows that the book holds, and where its positions, terms and last two are."""
        starts = self.held.starts
        extra = (len(self.variances) - starts[-1]) // (len(starts) - 1)
        first, stop = starts[book] + book * extra, starts[book + 1] + book * extra
        rows = self.held.rows[starts[book] : starts[book + 1]]
        return (
            rows,
            slice(first, stop),
            slice(stop, stop + extra - 2),
            slice(stop + extra - 2, stop + extra),
        )


def marginals(
    source: BookPaths,
    request: Request,
    flat: Floats,
    paths: int,
    confidence: tuple[float, ...],
    shifts: Floats,
    figures: dict[str, tuple[Floats, Floats]],
) -> Marginals:
    shape, count_shape = request.shapes(source, len(confidence))
    sums, counts = (
        flat[: np.prod(shape)].reshape(shape),
        flat[np.prod(shape) :].reshape(count_shape),
    )
    book = np.repeat(
        np.arange(source.books), np.diff(request.held.starts) + source.scenarios.terms + 2
    )
    days, beyond = np.array(source.horizons)[:, None], 1 - np.array(confidence)

    def slot(values: Floats, which: int) -> Floats:
        return values[..., which : -3 : weighing.PER_LEVEL]

    def tail_mean(above: int, at: int, size: Floats) -> Floats:
        share = _ratio(size - slot(counts, above), slot(counts, at))  # of those at the quantile
        return -(slot(sums, above) + share[book] * slot(sums, at)) / size

    means = sums[..., weighing.PLAIN] / paths
    covariances = sums[..., weighing.CROSS] / paths - means * (figures["mean"][0] - shifts)[book]
    by_measure = {
        "var": -_ratio(slot(sums, weighing.VAR_NEAR), slot(counts, weighing.VAR_NEAR)[book]),
        "es": tail_mean(weighing.ES_ABOVE, weighing.ES_AT, paths * beyond),
        "cdar": tail_mean(weighing.CDAR_ABOVE, weighing.CDAR_AT, paths * days * beyond),
        "volatility": _ratio(covariances, figures["volatility"][0][book])[..., None],
    }
    return Marginals(
        request.held, by_measure, covariances, sums[..., weighing.SQUARE] / paths - means**2
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12)
