"""Find residuals so close that a hedge between them must be modelled as a spread.

Drivers switch regime independently. Left apart, one share class of a company would jump while
the other stood still, and a position long in one and short in the other would look far too risky.
"""

import numpy as np

from raysim.arrays import Floats, Ints

CORRELATION = 0.7
DAYS = 500
_ROWS_AT_ONCE = 512


def close_pairs(series: Floats, threshold: float) -> tuple[Ints, Ints, Floats]:
    """Return columns i < j whose recent correlation exceeds the threshold in size, and the size."""
    recent = series[-DAYS:] - series[-DAYS:].mean(axis=0)
    norms = np.linalg.norm(recent, axis=0)
    unit = np.divide(recent, norms, out=np.zeros_like(recent), where=norms > 0)
    found = []
    for first in range(0, unit.shape[1], _ROWS_AT_ONCE):
        sizes = np.abs(unit[:, first : first + _ROWS_AT_ONCE].T @ unit[:, first:])
        i, j = np.nonzero(np.triu(sizes, k=1) > threshold)
        found.append((i + first, j + first, sizes[i, j]))
    left, right, size = (np.concatenate(part) for part in zip(*found, strict=True))
    return left, right, size


def find_parents(residuals: Floats) -> Ints:
    """Return each column's parent in the maximum spanning forest of close pairs, or -1.

    The root of a tree is its best connected member, so the order of the columns hardly matters.
    """
    count = residuals.shape[1]
    parents = np.full(count, -1, dtype=np.int64)
    left, right, size = close_pairs(residuals, CORRELATION)
    if not len(size):
        return parents

    from scipy.sparse import coo_array, csgraph

    edges = (left.astype(np.int32), right.astype(np.int32))
    forest = csgraph.minimum_spanning_tree(coo_array((2 - size, edges), shape=(count, count)))
    connection = np.bincount(left, size, count) + np.bincount(right, size, count)
    for root in np.argsort(-connection, kind="stable"):
        if connection[root] > 0 and parents[root] < 0:
            members, reached_from = csgraph.breadth_first_order(forest, root, directed=False)
            parents[members[1:]] = reached_from[members[1:]]
    return parents


def parents_first(parents: Ints) -> Ints:
    """Return an order of the columns in which each follows its parent."""
    depth = np.zeros(len(parents), dtype=np.int64)
    ancestors = parents
    while (ancestors >= 0).any():
        depth += ancestors >= 0
        ancestors = np.where(ancestors >= 0, parents[ancestors], -1)
    return np.argsort(depth, kind="stable")
