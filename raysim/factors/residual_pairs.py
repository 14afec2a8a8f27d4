"""Find residuals so close that a hedge between them must be modelled as a spread.

Drivers switch regime independently. Left apart, one share class of a company would jump while
the other stood still, and a position long in one and short in the other would look far too risky.
"""

import numpy as np

from raysim.core.arrays import Floats, Ints

_MIN_CORRELATION = 0.7
PAIR_WINDOW_DAYS = 500
_MIN_SHARED_DAYS = 60
_ROWS_AT_ONCE = 512


def close_pairs(series: Floats, threshold: float) -> tuple[Ints, Ints, Floats]:
    """Return the pairs of columns i < j whose recent absolute correlation exceeds the threshold.

    The result is the arrays of i, of j and of those absolute correlations.
    """
    seen = ~np.isnan(series[-PAIR_WINDOW_DAYS:])
    recent = np.where(seen, series[-PAIR_WINDOW_DAYS:], 0)
    recent -= seen * recent.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    mask, squares, pairs = seen.astype(np.float64), recent**2, []
    for first in range(0, recent.shape[1], _ROWS_AT_ONCE):
        these, those = np.s_[:, first : first + _ROWS_AT_ONCE], np.s_[:, first:]
        if seen.all():
            scale = np.outer(squares[these].sum(axis=0), squares[those].sum(axis=0))
        else:  # Use the days on which both assets have a return.
            scale = (squares[these].T @ mask[those]) * (mask[these].T @ squares[those])
            scale *= mask[these].T @ mask[those] >= _MIN_SHARED_DAYS
        products = np.abs(recent[these].T @ recent[those])
        sizes = np.divide(products, np.sqrt(scale), out=np.zeros_like(scale), where=scale > 0)
        i, j = np.nonzero(np.triu(sizes, k=1) > threshold)
        pairs.append((i + first, j + first, sizes[i, j]))
    left, right, size = (np.concatenate(part) for part in zip(*pairs, strict=True))
    return left, right, size


def find_parents(residuals: Floats) -> Ints:
    """Return for each asset its parent, a close peer to model its residual against, or -1.

    The links form the maximum spanning forest of the highly correlated pairs. A spread to a parent
    exists only on the days that the parent has a return, so assets with gaps are kept at the
    leaves. The root is the best connected of the others, so the order of the columns hardly
    matters.
    """
    count = residuals.shape[1]
    parents = np.full(count, -1, dtype=np.int64)
    left, right, size = close_pairs(residuals, _MIN_CORRELATION)
    if not len(size):
        return parents

    from scipy.sparse import coo_array, csgraph

    edges = (left.astype(np.int32), right.astype(np.int32))
    gaps = np.isnan(residuals[-PAIR_WINDOW_DAYS:]).mean(axis=0).round(1)
    lengths = 2 - size + gaps[left] + gaps[right]
    forest = csgraph.minimum_spanning_tree(coo_array((lengths, edges), shape=(count, count)))
    connection = np.bincount(left, size, count) + np.bincount(right, size, count)
    for root in np.lexsort((-connection, gaps)):
        if connection[root] > 0 and parents[root] < 0:
            members, reached_from = csgraph.breadth_first_order(forest, root, directed=False)
            parents[members[1:]] = reached_from[members[1:]]
    return parents


def parents_first(parents: Ints) -> Ints:
    """Return an order of the assets in which each follows the peer that it is modelled against."""
    depth = np.zeros(len(parents), dtype=np.int64)
    ancestors = parents
    while (ancestors >= 0).any():
        depth += ancestors >= 0
        ancestors = np.where(ancestors >= 0, parents[ancestors], -1)
    return np.argsort(depth, kind="stable")
