"""Value many options from a few tables, so that a thousand strikes cost as much as one.

On one day, a book's options that follow one mix of volatilities are a smooth function of two
numbers. It is tabulated over the range that paths reach, and read by cubic interpolation. A path
outside that range is priced exactly. Expired options are piecewise linear in the spot, which is
exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.instruments.pricer import TabulatedPricer
from raysim.instruments.types.option.american_check import largest_error
from raysim.instruments.types.option.pricer import LiveOptions, Options
from raysim.scenarios.factor_paths import FactorPaths

# Nodes are evenly spaced in x / √(width² + x²), up to ±_REACH: about 13 standard deviations.
_WIDTH, _REACH = 10.0, 0.8
_SPOT_STEP, _VOL_STEP = 0.16, 0.07  # at the centre: in the narrowest option's σ√τ, and in ln σ
_FEWEST_SPOT_CELLS, _FEWEST_VOL_CELLS, _MOST_CELLS = 20, 10, 1024  # even a line needs that many
_SMALLEST_SPREAD = 1e-4
_CHUNK = 256  # paths


class _Axis(NamedTuple):
    centre: float
    width: float
    cells: int

    @classmethod
    def of(cls, sample: Floats, step: float, fewest: int, fineness: float) -> "_Axis":
        width = _WIDTH * max(float(sample.std()), _SMALLEST_SPREAD)
        cells = min(fineness * max(2 * _REACH * width / step, fewest), _MOST_CELLS)
        return cls(float(f32(sample.mean())), float(f32(width)), int(cells))

    @property
    def nodes(self) -> Floats:
        """The axis's grid points, with an extra one at each end for the cubic interpolation."""
        t = np.linspace(-_REACH, _REACH, self.cells + 3)
        return np.asarray(self.centre + self.width * t / np.sqrt(1 - t * t))


class _Table(NamedTuple):
    group: LiveOptions
    day: int
    quantities: Floats  # the quantities of the group's options
    today: float  # what those quantities are worth today
    books: Ints  # the books that hold those quantities
    axes: tuple[_Axis, _Axis]
    gains: Floats32


def _tabulate(
    options: Options, quantities: Floats, pilot: FactorPaths, fineness: float
) -> list[_Table]:
    """Compute the books' option P&L on grids of spot and volatility moves, for each day.

    The grids cover the moves in `pilot`, a trial sample of paths. `quantities` is (books, options).
    """
    tables = []
    for day in range(1, len(pilot.elapsed)):
        for group in options.live(int(pilot.elapsed[day])):
            holdings = list(_distinct_holdings(quantities[:, group.chosen]))
            if not holdings:
                continue
            moves, vol_moves = group.coordinates(pilot, day)
            vol_step = _VOL_STEP / max(float(group.vol_scales.max()), 1e-6)
            axes = (
                _Axis.of(moves, _SPOT_STEP * group.deviations.min(), _FEWEST_SPOT_CELLS, fineness),
                _Axis.of(vol_moves, vol_step, _FEWEST_VOL_CELLS, fineness),
            )
            spots, vols = np.meshgrid(axes[0].nodes, axes[1].nodes)
            values = group.values(spots.ravel(), vols.ravel())
            for book_quantities, books in holdings:
                today = float(book_quantities @ options.today[group.chosen])
                tables.append(
                    _Table(
                        group,
                        day,
                        book_quantities,
                        today,
                        books,
                        axes,
                        (book_quantities @ values - today).astype(f32),
                    )
                )
    return tables


def _distinct_holdings(quantities: Floats) -> Iterator[tuple[Floats, Ints]]:
    """Yield each distinct nonzero row of quantities, with the books that hold it."""
    books: dict[bytes, list[int]] = {}
    for book in np.flatnonzero(quantities.any(axis=1)).tolist():
        books.setdefault(quantities[book].tobytes(), []).append(book)
    return ((quantities[holders[0]], np.array(holders)) for holders in books.values())


@dataclass(frozen=True, eq=False)
class OptionTables:
    """The P&L interpolation grids of all options in one currency, as flat arrays for numba."""

    tables: Sequence[_Table]
    # By table: the day; the rows of the spot and of two volatilities; both counts of cells; and
    # where its gains and its books begin, with a last row for their ends.
    indices: Ints
    numbers: Floats32  # the two volatilities' mix, both centres and widths, and the gain's bounds
    gains: Floats32
    books: Ints
    payoffs: "_Payoffs"

    @classmethod
    def of(
        cls,
        holdings: Sequence[tuple[Options, Floats]],
        tables: Sequence[_Table],
        pilot: FactorPaths,
    ) -> "OptionTables":
        indices, numbers, first, first_book = [], [], 0, 0
        for table in tables:
            group, (spots, vols) = table.group, table.axes
            rows = [
                pilot.rows[x]
                for x in (group.spot.series, group.vol_series[0], group.vol_series[-1])
            ]
            indices.append([table.day, *rows, spots.cells, vols.cells, first, first_book])
            # What is bought cannot lose more than it cost, whatever the interpolation makes of it.
            low = -table.today if (table.quantities >= 0).all() else -np.inf
            high = -table.today if (table.quantities <= 0).all() else np.inf
            numbers.append(
                [group.vol_mix[0], group.vol_mix[1:].sum(), *spots[:2], *vols[:2], low, high]
            )
            first, first_book = first + len(table.gains), first_book + len(table.books)
        return cls(
            [x._replace(gains=x.gains[:0].copy()) for x in tables],
            np.array([*indices, [0] * 6 + [first, first_book]]),
            np.array(numbers, dtype=f32).reshape(-1, 8),
            np.concatenate([np.zeros(0, f32), *(x.gains for x in tables)]),
            np.concatenate([np.zeros(0, np.int64), *(x.books for x in tables)]),
            _Payoffs.of(holdings, pilot),
        )

    @property
    def tables_per_day(self) -> float:
        return len(self.tables) / max(self.indices[:, 0].max(), 1)

    def add_gains(self, paths: FactorPaths, out: Floats) -> None:
        """Add the books' P&L, in the options' currency, to `out` (books, days + 1, paths)."""
        moves = np.ascontiguousarray(paths.moves, dtype=f32)
        outside = _read_tables(
            moves,
            *(_read_only(x) for x in (self.indices, self.numbers, self.gains, self.books)),
            out,
        )
        for cells in (
            np.split(outside, np.flatnonzero(np.diff(outside[:, 0])) + 1) if len(outside) else ()
        ):
            table, off_grid = self.tables[cells[0, 0]], cells[:, 1]
            group, by_path = table.group, moves[:, table.day]
            rows = np.array([paths.rows[x] for x in group.vol_series], dtype=np.int64)
            vol_moves = group.vol_mix @ by_path[np.ix_(rows, off_grid)]
            values = group.values(
                by_path[paths.rows[group.spot.series], off_grid].astype(float), vol_moves
            )
            out[table.books[:, None], table.day, off_grid] += (
                table.quantities @ values - table.today
            )
        if len(self.payoffs.indices):
            _add_payoffs(moves, *map(_read_only, self.payoffs), out)


class TabulatedOptions(Options, TabulatedPricer):
    """Options on one underlying, whose P&L in large books is interpolated from grids."""

    def tabulate(self, quantities: Floats, pilot: FactorPaths, fineness: float) -> list[_Table]:
        return _tabulate(self, quantities, pilot, fineness)

    join_tables = staticmethod(OptionTables.of)
    largest_error = staticmethod(largest_error)


class _Payoffs(NamedTuple):
    """The P&L of expired options, as piecewise linear functions of the spot's move at expiry."""

    indices: Ints  # by line: the day, the spot's row, the book, and where its pieces begin and end
    pieces: Floats  # each one's upper end, intercept and slope

    @classmethod
    def of(cls, holdings: Sequence[tuple[Options, Floats]], pilot: FactorPaths) -> "_Payoffs":
        indices, pieces, first = [], [np.zeros((0, 3))], 0
        for options, quantities in holdings:
            days = np.searchsorted(pilot.elapsed, options.terms.days_to_expiry)
            for day in np.unique(days[(days > 0) & (days < len(pilot.elapsed))]).tolist():
                chosen = np.flatnonzero(days == day)
                slopes, thresholds = options.payoff_terms(chosen)
                order = np.argsort(thresholds, kind="stable")
                chosen, slopes, thresholds = chosen[order], slopes[order], thresholds[order]
                for book in np.flatnonzero(quantities[:, chosen].any(axis=1)).tolist():
                    units = quantities[book, chosen]
                    # Left of every strike the puts pay. Each strike then ends a put or starts a
                    # call.
                    lines = (
                        np.column_stack([-thresholds, np.ones(len(units))])
                        * (units * slopes)[:, None]
                    )
                    steps = np.vstack(
                        [lines[slopes < 0].sum(axis=0), np.sign(slopes)[:, None] * lines]
                    )
                    line = steps.cumsum(axis=0) - [units @ options.today[chosen], 0]
                    pieces.append(np.column_stack([np.append(thresholds, np.inf), line]))
                    indices.append(
                        [day, pilot.rows[options.spot.series], book, first, first + len(line)]
                    )
                    first += len(line)
        return cls(np.array(indices, dtype=np.int64).reshape(-1, 5), np.vstack(pieces))


def _read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view, as Ray passes arrays, so that numba compiles only one version."""
    view = array.view()
    view.flags.writeable = False
    return view


@compiled(forceinline=True, fastmath={"contract"})
def _locate(x: f32, centre: f32, width: f32, cells: int) -> tuple[np.int32, f32, bool]:
    """Return the grid cell of x, its position in the cell from 0 to 1, and whether it is inside."""
    x -= centre
    place = x / np.sqrt(width * width + x * x) * f32((cells + 2) / (2 * _REACH)) + f32(cells / 2)
    inside = (place >= f32(0)) & (place < f32(cells))
    place = place if inside else f32(0)
    return np.int32(place), place - f32(np.int32(place)), inside


@compiled(forceinline=True, fastmath={"contract"})
def _set_weights(f: f32, out: Floats32, at: int) -> None:
    """Write the cubic Lagrange weights of four grid points, at the fraction `f` of the middle cell.

    They go into `out` from the index `at`, _CHUNK entries apart.
    """
    outer, inner = f * (f - f32(1)) * f32(1 / 6), (f + f32(1)) * (f - f32(2)) * f32(0.5)
    out[at], out[at + _CHUNK] = outer * (f32(2) - f), inner * (f - f32(1))
    out[at + 2 * _CHUNK], out[at + 3 * _CHUNK] = -inner * f, outer * (f + f32(1))


@compiled(forceinline=True, fastmath={"contract"})
def _along(gains: Floats32, at: np.uint64, w0: f32, w1: f32, w2: f32, w3: f32) -> f32:
    one = np.uint64(1)
    return (
        w0 * gains[at]
        + w1 * gains[at + one]
        + w2 * gains[at + one + one]
        + w3 * gains[at + one + one + one]
    )


@compiled(fastmath={"contract"})
def _read_tables(
    moves: Floats32, indices: Ints, numbers: Floats32, gains: Floats32, books: Ints, out: Floats
) -> Ints:
    """Interpolate the options' P&L from each grid, and add it to the books that hold them.

    Return the (table, path) pairs that fall outside their grid, and so need exact pricing.
    """
    outside = [(0, 0) for _ in range(0)]
    corners = np.empty(_CHUNK, np.int32)
    weights = np.empty(8 * _CHUNK, f32)
    interpolated = np.empty(_CHUNK, f32)
    for table in range(len(numbers)):
        day, spot_row, row1, row2, spot_cells, vol_cells, first, first_book = indices[table]
        mix1, mix2, spot_centre, spot_width, vol_centre, vol_width, low, high = numbers[table]
        table_gains, stride = gains[first:], np.uint64(spot_cells + 3)
        for start in range(0, moves.shape[2], _CHUNK):
            count = min(_CHUNK, moves.shape[2] - start)
            spots = moves[spot_row, day, start:]
            vols1 = moves[row1, day, start:]
            vols2 = moves[row2, day, start:]
            for i in range(count):
                column, f, inside = _locate(spots[i], spot_centre, spot_width, spot_cells)
                row, g, also = _locate(
                    mix1 * vols1[i] + mix2 * vols2[i], vol_centre, vol_width, vol_cells
                )
                corners[i] = (
                    np.int32(row * np.int32(spot_cells + 3) + column)
                    if inside & also
                    else np.int32(-1)
                )
                _set_weights(f, weights, i)
                _set_weights(g, weights, 4 * _CHUNK + i)
            for i in range(count):
                at = np.uint64(max(corners[i], 0))
                w = (
                    weights[i],
                    weights[_CHUNK + i],
                    weights[2 * _CHUNK + i],
                    weights[3 * _CHUNK + i],
                )
                lower = weights[4 * _CHUNK + i] * _along(table_gains, at, *w)
                lower += weights[5 * _CHUNK + i] * _along(table_gains, at + stride, *w)
                at += stride + stride
                upper = weights[6 * _CHUNK + i] * _along(table_gains, at, *w)
                upper += weights[7 * _CHUNK + i] * _along(table_gains, at + stride, *w)
                interpolated[i] = lower + upper
            missed = 0
            for i in range(count):
                interpolated[i] = (
                    min(max(interpolated[i], low), high) if corners[i] >= 0 else f32(0)
                )
                missed += corners[i] < 0
            for i in range(count * (missed > 0)):
                if corners[i] < 0:
                    outside.append((table, start + i))
            for book in books[first_book : indices[table + 1, 7]]:
                total = out[book, day, start:]
                for i in range(count):
                    total[i] += interpolated[i]
    cells = np.empty((len(outside), 2), np.int64)
    for k in range(len(outside)):
        cells[k, 0], cells[k, 1] = outside[k]
    return cells


@compiled()
def _add_payoffs(moves: Floats32, indices: Ints, pieces: Floats, out: Floats) -> None:
    """Add the P&L of expired options on their expiry day and on every later day."""
    gains = np.empty(moves.shape[2])
    for line in range(len(indices)):
        day, row, book, first, end = indices[line]
        for path in range(len(gains)):
            move, at, size = moves[row, day, path], first, end - first
            while size > 1:
                half = size // 2
                at += half * (move > pieces[at + half - 1, 0])
                size -= half
            gains[path] = pieces[at, 1] + pieces[at, 2] * move
        for later in range(day, out.shape[1]):
            total = out[book, later]
            for path in range(len(gains)):
                total[path] += gains[path]
