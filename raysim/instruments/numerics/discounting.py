"""The changes of discount factors on simulated paths, in float32.

A change keeps seven digits of its own, however small it is, so hedged books lose no accuracy.
"""

from numpy import float32 as f32

from raysim.core.arrays import Floats, Floats32
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.single_precision import exp_less_one

POINTS_AT_ONCE = 256
_FLOWS_AT_ONCE = 4


@compiled(fastmath=FAST, _nrt=False)
def set_changes(
    exponents: Floats32, moves: Floats32, first: int, count: int, out: Floats32
) -> None:
    """Write exp(exponents @ moves) − 1 to `out` (flows, points), from the `first` point on."""
    for flow in range(len(exponents)):
        changes = out[flow]
        for i in range(count):
            changes[i] = 0
        for factor in range(len(moves)):
            exponent, row = exponents[flow, factor], moves[factor, first:]
            for i in range(count * (exponent != 0)):  # A flow depends on two nodes and a spread.
                changes[i] += exponent * row[i]
        for i in range(count):
            changes[i] = exp_less_one(changes[i])


@compiled(fastmath=FAST, _nrt=False)
def add_changes_in_value(
    amounts: Floats32, exponents: Floats32, moves: Floats32, work: Floats32, out: Floats
) -> None:
    """Add amounts @ (exp(exponents @ moves) − 1) to `out` (books, paths).

    Unlike BLAS, this gives a path the same bits wherever it lies in the batch. `work` has room for
    POINTS_AT_ONCE values of each flow, and one more row.
    """
    flows, total = len(exponents), work[len(exponents)]
    for first in range(0, moves.shape[1], POINTS_AT_ONCE):
        count = min(POINTS_AT_ONCE, moves.shape[1] - first)
        set_changes(exponents, moves, first, count, work)
        for book in range(len(amounts)):
            for i in range(count):
                total[i] = 0
            for flow in range(0, flows, _FLOWS_AT_ONCE):
                a, b = _term(amounts[book], work, flow), _term(amounts[book], work, flow + 1)
                c, d = _term(amounts[book], work, flow + 2), _term(amounts[book], work, flow + 3)
                for i in range(count):
                    total[i] += a[0] * a[1][i] + b[0] * b[1][i] + c[0] * c[1][i] + d[0] * d[1][i]
            values = out[book, first:]
            for i in range(count):
                values[i] += total[i]


@compiled(forceinline=True, _nrt=False)
def _term(amounts: Floats32, changes: Floats32, flow: int) -> tuple[f32, Floats32]:
    """Return a flow's amount and changes. One beyond the last has no amount."""
    return (amounts[flow], changes[flow]) if flow < len(amounts) else (f32(0), changes[0])
