"""Statistics of each row of a large sample, which a backtest needs thousands of times."""

import math

import numpy as np
from numpy import uint64 as u64

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import compiled, trailing_zeros

_PROBE = 1000


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the largest values of each row, ascending."""
    size = values.shape[1]
    probed = count * _PROBE / size
    reach = math.ceil(probed + 4 * math.sqrt(probed) + 4)
    if size >= 4 * _PROBE and reach < _PROBE / 4:  # The first values show where the tail begins.
        floors = np.partition(values[:, :_PROBE], -reach)[:, -reach].copy()
        kept = np.full((len(values), 2 * reach * size // _PROBE), -np.inf, dtype=values.dtype)
        counts = _keep_above(np.ascontiguousarray(values), floors, kept)
        if count <= counts.min() and counts.max() < kept.shape[1]:
            return np.sort(kept[:, : counts.max()])[:, -count:]
    return np.sort(np.partition(values, -count)[:, -count:])


@compiled()
def _keep_above(values: np.ndarray, floors: np.ndarray, out: np.ndarray) -> Ints:
    """Copy each row's values above its floor to out, and return how many were copied.

    A count equal to the width of out means that some values may not have fitted.
    """
    counts = np.empty(len(values), dtype=np.int64)
    size, room = values.shape[1], out.shape[1]
    for row in range(len(values)):
        kept, floor, count = out[row], floors[row], 0
        for first in range(0, size, 64):
            line, bits = values[row, first:], u64(0)
            for i in range(min(64, len(line))):
                bits |= u64(line[i] > floor) << u64(i)
            while bits and count < room:
                kept[u64(count)], count = line[u64(trailing_zeros(bits))], count + 1
                bits &= bits - u64(1)
        counts[row] = count
    return counts


@compiled(fastmath={"reassoc", "contract"})
def moments(values: np.ndarray) -> Floats:
    """Return the mean and the standard deviation of each row."""
    out = np.empty((2, len(values)))
    for row in range(len(values)):
        line, total, squares = values[row], 0.0, 0.0
        shift = np.float64(line[0])
        for i in range(len(line)):
            x = np.float64(line[i]) - shift
            total, squares = total + x, squares + x * x
        mean = total / len(line)
        out[0, row], out[1, row] = shift + mean, np.sqrt(max(squares / len(line) - mean**2, 0.0))
    return out


@compiled()
def count_at_most(values: np.ndarray, limits: np.ndarray) -> Ints:
    counts = np.empty(len(values), dtype=np.int64)
    for row in range(len(values)):
        line, limit, count = values[row], limits[row], 0
        for i in range(len(line)):
            count += line[i] <= limit
        counts[row] = count
    return counts
