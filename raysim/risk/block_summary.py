"""Summarise one block of paths: power sums, and the tails against the current brackets."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, LANES, compiled, trailing_zeros

# Each book and horizon has two series: the loss, and the drawdowns of all days up to it.
LOSS, DRAWDOWN = range(2)
# The last axis of brackets (books, horizons, series, confidence levels, 3).
LOW, CENTRE, HIGH = range(3)
# The last axis of tails (books, horizons, series, confidence levels, 8). With x a path's summed
# excess over the centre, and n its number of values above the centre, the last three are Σx², Σxn
# and Σn²: enough for the variance of the excess over any level near the centre.
FROM_LOW, FROM_HIGH, ABOVE, SUM_ABOVE, SQUARES_ABOVE, XX, XN, NN = range(8)
# moments (books, horizons, 6): four powers of the gain less its shift, then two of the largest
# drawdown.
MOMENTS = 6

_WORD = 64  # This many values are tested at once, one bit each.
_strict = compiled(_nrt=False, **INNER)
_summing = compiled(fastmath={"reassoc", "contract"}, _nrt=False, **INNER)  # NaN keeps its meaning


class BlockBuffers(NamedTuple):
    falls: Floats32  # (days + 1, LANES): one group's drawdowns, then its loss
    running: Floats32  # three rows, flat: the level, its peak and the largest drawdown so far
    # For each horizon a row of losses and a row of drawdowns per day, with a column for each path
    # that reaches the lowest bracket. About a tenth do, and only those are looked at closely.
    reaching: Floats32
    counts: Ints  # (horizons, series): columns in use
    by_path: Floats32  # (2, columns): excess over the centre, and the number of values above it
    targets: NDArray[np.int32]  # The flat index of the bracket that each kept value lies in.
    values: Floats32


def block_buffers(paths: int, books: int, horizons: Ints, levels: int) -> BlockBuffers:
    """Allocate the working arrays for blocks of up to this many paths."""
    rows = int((horizons + 1).sum())
    columns = (paths // _WORD + 1) * _WORD + 16
    room = paths * books * levels * rows  # Pages that are never written take no memory.
    return BlockBuffers(
        falls=aligned_array((horizons[-1] + 1, LANES)),
        running=aligned_array((3 * LANES,)),
        reaching=aligned_array((rows, columns)),
        counts=np.empty((len(horizons), 2), dtype=np.int64),
        by_path=aligned_array((2, columns)),
        targets=np.empty(room, dtype=np.int32),
        values=np.empty(room, dtype=np.float32),
    )


@_summing
def _add_moments(gains: Floats32, shift: float, worst: Floats32, live: int, out: Floats) -> None:
    s1 = s2 = s3 = s4 = w1 = w2 = 0.0
    for lane in range(live):
        x, w = np.float64(gains[lane]) - shift, np.float64(worst[lane])
        square = x * x
        s1, s2, s3, s4 = s1 + x, s2 + square, s3 + square * x, s4 + square * square
        w1, w2 = w1 + w, w2 + w * w
    for index, total in enumerate((s1, s2, s3, s4, w1, w2)):
        out[index] += total


@_strict
def next_drawdown(curve: Floats32, kind: int, running: Floats32, out: Floats32) -> None:
    """Advance the drawdowns of a group of paths by one day, and write them to out.

    kind is 0 for uncompounded drawdowns, 1 for absolute and 2 for relative ones. running holds each
    path's cumulative return, peak and largest drawdown so far.
    """
    carry = f32(kind == 0)
    for lane in range(LANES):
        level = carry * running[lane] + curve[lane]
        peak = running[LANES + lane]
        peak = level if level > peak else peak
        fall = peak - level
        if kind == 2:
            fall /= f32(1) + peak
        worst = running[2 * LANES + lane]
        running[lane], running[LANES + lane] = level, peak
        running[2 * LANES + lane] = worst if worst > fall else fall
        out[lane] = fall


@_strict
def _bits_between(values: Floats32, low: f32, high: f32) -> u64:
    """Return a bit mask of which of the first 64 values lie in [low, high)."""
    bits = u64(0)
    for i in range(_WORD):
        bits |= u64((values[i] >= low) & (values[i] < high)) << u64(i)
    return bits


@_strict
def _collect(rows: Floats32, top: Floats32, live: int, floor: f32, out: Floats32, used: int) -> int:
    """Append to out the paths that may be in a tail, and return how many out now holds.

    A path, which is a column of rows, qualifies if its largest loss or drawdown is at least floor.
    """
    for first in range(0, live, _WORD):
        bits = _bits_between(top[first:], floor, f32(np.inf))
        if live - first < _WORD:
            bits &= (u64(1) << u64(live - first)) - u64(1)
        while bits:
            lane = u64(first) + u64(trailing_zeros(bits))
            for row in range(len(rows)):
                out[row, u64(used)] = rows[row, lane]
            used += 1
            bits &= bits - u64(1)
    return used


@_summing
def _add_row(values: Floats32, bracket: Floats32, by_path: Floats32, tail: Floats) -> None:
    low, centre, high = bracket[LOW], bracket[CENTRE], bracket[HIGH]
    from_low = from_high = above = f32(0)
    total = squares = 0.0
    excess, over = by_path[0], by_path[1]
    for i in range(len(values)):
        value = values[i]
        from_low += f32(value >= low)
        from_high += f32(value >= high)
        above += f32(value > high)
        beyond = np.float64(value if value > high else f32(0))
        total, squares = total + beyond, squares + beyond * beyond
        excess[i] += value - centre if value > centre else f32(0)
        over[i] += f32(value > centre)
    tail[FROM_LOW] += from_low
    tail[FROM_HIGH] += from_high
    tail[ABOVE] += above
    tail[SUM_ABOVE] += total
    tail[SQUARES_ABOVE] += squares


@_summing
def _add_paths(by_path: Floats32, count: int, tail: Floats) -> None:
    xx = xn = nn = 0.0
    for i in range(count):
        x, n = np.float64(by_path[0, i]), np.float64(by_path[1, i])
        xx, xn, nn = xx + x * x, xn + x * n, nn + n * n
    tail[XX] += xx
    tail[XN] += xn
    tail[NN] += nn


@_strict
def _add_series(
    rows: Floats32,
    used: int,
    brackets: Floats32,
    tails: Floats,
    target: int,
    space: BlockBuffers,
    kept: int,
) -> int:
    """Add one book's large losses, or drawdowns, to the tail sums of each confidence level.

    Values inside the interval around a quantile are also stored. Return how many are now stored.
    """
    count = (used + _WORD - 1) // _WORD * _WORD
    for row in range(len(rows)):
        for i in range(used, count):
            rows[row, i] = np.nan  # NaN counts for nothing, and keeps the vectors whole.
    for level in range(len(brackets)):
        bracket = brackets[level]
        for i in range(count):
            space.by_path[0, i] = space.by_path[1, i] = 0
        above_low = np.nextafter(bracket[LOW], f32(np.inf))
        for row in range(len(rows)):
            _add_row(rows[row, :count], bracket, space.by_path, tails[level])
            for first in range(0, count, _WORD):
                bits = _bits_between(rows[row, first:], above_low, bracket[HIGH])
                while bits:
                    space.values[kept] = rows[row, first + int(np.int64(trailing_zeros(bits)))]
                    space.targets[kept] = target + level
                    kept += 1
                    bits &= bits - u64(1)
        _add_paths(space.by_path, count, tails[level])
    return kept


@compiled(_nrt=False)
def scan_block(
    curves: Floats32,
    gains: Floats32,
    paths: int,
    horizons: Ints,
    kind: int,
    brackets: Floats32,
    floors: Floats32,
    shifts: Floats,
    space: BlockBuffers,
    moments: Floats,
    tails: Floats,
) -> int:
    """Add the first `paths` simulated paths to the moments of P&L and to the tail sums.

    A bracket is an interval around a quantile of loss or drawdown. Values strictly inside one are
    stored in the scratch space, and their number is returned. kind is 0 for uncompounded drawdowns,
    1 for absolute and 2 for relative ones. floors (books, horizons, series) is the lowest end of
    any confidence level's bracket.
    """
    kept, counts, falls, reaching = 0, space.counts, space.falls, space.reaching
    losses, worst = falls[horizons[-1] :], space.running[2 * LANES :]
    for book in range(len(brackets)):
        for h in range(len(horizons)):
            counts[h, LOSS] = counts[h, DRAWDOWN] = 0
        for group in range((paths + LANES - 1) // LANES):
            live = min(LANES, paths - group * LANES)
            for lane in range(3 * LANES):
                space.running[lane] = 0
            days = row = 0
            for h in range(len(horizons)):
                for day in range(days, horizons[h]):
                    next_drawdown(curves[group, day, book], kind, space.running, falls[day])
                days, floor, used = horizons[h], floors[book, h], counts[h]
                for lane in range(LANES):
                    losses[0, lane] = -gains[group, h, book, lane]
                _add_moments(gains[group, h, book], shifts[book, h], worst, live, moments[book, h])
                used[LOSS] = _collect(
                    losses, losses[0], live, floor[LOSS], reaching[row:], used[LOSS]
                )
                used[DRAWDOWN] = _collect(
                    falls[:days], worst, live, floor[DRAWDOWN], reaching[row + 1 :], used[DRAWDOWN]
                )
                row += 1 + days

        row = 0
        for h in range(len(horizons)):
            for series in range(2):
                rows = reaching[row : row + (1 if series == LOSS else horizons[h])]
                target = ((book * len(horizons) + h) * 2 + series) * brackets.shape[3]
                at = (book, h, series)
                kept = _add_series(
                    rows, counts[h, series], brackets[at], tails[at], target, space, kept
                )
                row += len(rows)
    return kept
