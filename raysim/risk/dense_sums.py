"""The positions' part of `tail_sums`, for many books that each hold much of the universe.

Most weights are zero. So one group's values are laid out path by path, and each path that has a
weight adds to the sums of all rows at once, held or not.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, LANES, compiled, trailing_zeros

_FEWEST_BOOKS = 4
_LEAST_SHARE = 1 / 12  # Dense sums need at least this share of books × rows to be positions.
_VECTOR = 64  # Rows are padded to whole loops of the widest vectors.
_inner = compiled(fastmath={"contract"}, _nrt=False, **INNER)


class DenseSums(NamedTuple):
    """Each book's tail sums of P&L for every asset, held or not, over one block of paths.

    That is faster where many books hold most assets. Otherwise the arrays are empty, and the sums
    are taken position by position.
    """

    sums: Floats32  # (books, horizons, slots, padded rows)
    by_path: Floats32  # (days * LANES, padded rows): a group's gains by horizon, or by day
    gain: Floats32  # (padded rows,)
    places: NDArray[np.uint32]  # (days * LANES,): the indices of the weights that are not zero


def is_dense(books: int, rows: int, positions: int) -> bool:
    return books >= _FEWEST_BOOKS and positions >= _LEAST_SHARE * books * rows


def empty_sums(books: int, rows: int, horizons: Ints, slots: int) -> DenseSums:
    padded = (rows + -rows % _VECTOR) * (books > 0)
    shapes = (books, len(horizons), slots, padded), (horizons[-1] * LANES, padded), (padded,)
    sums, by_path, gain = map(aligned_array, shapes)
    for array in (sums, by_path, gain):
        array.fill(0)
    return DenseSums(sums, by_path, gain, np.empty(horizons[-1] * LANES, dtype=np.uint32))


@_inner
def lay_out(values: Floats32, compounding: int, dense: DenseSums) -> None:
    """Transpose P&L into dense.by_path, so that all assets on one path and day are adjacent.

    values is (assets and greeks, days or horizons × paths). Its first `compounding` rows are daily
    returns, which become P&L on the starting value.
    """
    for first in range(0, values.shape[1] * (len(dense.sums) > 0), 16):
        # Take one cache line of each row at a time.
        for low in range(0, len(values), 8):
            for place in range(first, first + 16):
                line = dense.by_path[place]
                for row in range(low, min(low + 8, len(values))):
                    line[np.uint64(row)] = values[np.uint64(row), np.uint64(place)]
    gain = dense.gain
    for lane in range(LANES * (compounding > 0) * (len(dense.sums) > 0)):
        for row in range(compounding):
            gain[row] = 0
        for place in range(lane, values.shape[1], LANES):
            today = dense.by_path[place]
            for row in range(compounding):
                today[row] += today[row] * gain[row]
                gain[row] += today[row]


@_inner
def add_weighted(
    weights: Floats32, count: int, by_path: Floats32, places: NDArray[np.uint32], out: Floats32
) -> None:
    """Add each asset's weighted sum of P&L over the paths to out, skipping paths of zero weight.

    places is scratch space.
    """
    nonzero = 0
    for first in range(0, count, 64):
        bits = np.uint64(0)
        for i in range(64):
            bits |= np.uint64(weights[first + i] != 0) << np.uint64(i)
        while bits:
            places[nonzero], nonzero = (
                np.uint64(first) + np.uint64(trailing_zeros(bits)),
                nonzero + 1,
            )
            bits &= bits - np.uint64(1)
    for first in range(0, nonzero - 3, 4):  # Four at a time saves loads and stores.
        p0, p1, p2, p3 = places[first], places[first + 1], places[first + 2], places[first + 3]
        w0, w1, w2, w3 = weights[p0], weights[p1], weights[p2], weights[p3]
        v0, v1, v2, v3 = by_path[p0], by_path[p1], by_path[p2], by_path[p3]
        for row in range(len(out)):
            out[row] += w0 * v0[row] + w1 * v1[row] + w2 * v2[row] + w3 * v3[row]
    for place in places[nonzero - nonzero % 4 : nonzero]:
        weight, line = weights[place], by_path[place]
        for row in range(len(out)):
            out[row] += weight * line[row]


@_inner
def add_powers(live: Floats32, by_path: Floats32, plain: Floats32, square: Floats32) -> None:
    for lane in range(LANES):
        line = by_path[lane]
        for row in range(len(plain) * (live[lane] != f32(0))):
            plain[row] += line[row]
            square[row] += line[row] * line[row]


@compiled(_nrt=False)
def move_to_series(dense: DenseSums, starts: Ints, rows: Ints, extra: int, out: Floats) -> None:
    """Copy the tail sums of the assets that each book holds into out (series, horizons, sums).

    The last two sums, of P&L and of its square, are the same for every book, so they are taken from
    the first book.
    """
    sums, slots = dense.sums, out.shape[2]
    for book in range(len(sums)):
        for position in range(starts[book], starts[book + 1]):
            for h in range(out.shape[1]):
                target, row = out[position + book * extra, h], np.uint64(rows[position])
                for slot in range(slots):
                    target[slot] = sums[book if slot < slots - 2 else 0, h, slot, row]
