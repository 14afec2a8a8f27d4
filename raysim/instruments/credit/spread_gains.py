"""The P&L of many bonds from relative moves of their spreads, at the cost of three payments each.

A bond whose spread moves by the share x gains Σ payment · (exp(−θx) − 1), where θ is its spread times
the payment's time. Three payments with the same first five moments of θ stand in for all of them, and
also for all the bonds of one issuer that a book holds. That is Gauss's quadrature. The curve's own
move then discounts each payment's gain, in proportion to its θ.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.single_precision import exp_less_one

MOMENTS = 6
_POINTS_AT_ONCE = 512
_LARGEST_COEFFICIENT = 100.0  # Rounding decides any beyond it, as when there is one payment.


class SpreadUnits(NamedTuple):
    """Some bonds, or sums of bonds, each as three payments."""

    payments: Floats32  # (units, 6): the amounts, and then their θ
    durations: Floats32  # (units, nodes): a payment's key rate durations, over its θ

    @classmethod
    def of(cls, moments: Floats, signs: Floats) -> "SpreadUnits":
        """Build the units from Σ payment · θᵏ for k up to 5, and Σ payment · θ · duration by node."""
        total = np.maximum(moments[:, :1], 1e-30)
        raw = moments[:, :MOMENTS] / total
        mean = raw[:, 1]
        deviation = np.sqrt(np.maximum(raw[:, 2] - mean**2, 1e-10 * mean**2 + 1e-40))
        third, fourth, fifth = (
            sum(comb(k, j) * raw[:, j] * (-mean) ** (k - j) for j in range(k + 1)) / deviation**k
            for k in (3, 4, 5)
        )
        # The nodes and weights come from the Jacobi matrix, as in Golub and Welsch (1969).
        rest, jacobi = np.maximum(fourth - third**2 - 1, 1e-9), np.zeros((len(raw), 3, 3))
        jacobi[:, 1, 0], jacobi[:, 1, 1], jacobi[:, 2, 1] = 1, third, np.sqrt(rest)
        jacobi[:, 2, 2] = (fifth - 2 * third * fourth + third**3) / rest
        scores, vectors = np.linalg.eigh(jacobi.clip(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT))
        exponents = np.maximum(mean[:, None] + deviation[:, None] * scores, 0)
        payments = np.hstack([signs[:, None] * total * vectors[:, 0] ** 2, exponents])
        durations = moments[:, MOMENTS:] / np.maximum(moments[:, 2:3], 1e-30)
        return cls(np.array(payments, f32, order="C"), np.array(durations, f32, order="C"))


@compiled(forceinline=True, fastmath=FAST)
def _gain(amount: f32, exponent: f32, shift: f32, rate: f32) -> f32:
    """Return one payment's gain, with the first terms of the series for the curve's discount."""
    x = exponent * rate
    discount = f32(1) - x * (f32(1) - x * (f32(1 / 2) - x * (f32(1 / 6) - x * f32(1 / 24))))
    return amount * exp_less_one(-exponent * shift) * discount


@compiled(fastmath=FAST)
def add_spread_gains(
    payments: Floats32,
    durations: Floats32,
    rows: Ints,
    per_move: Floats32,
    nodes: Ints,
    moves: Floats32,
    first: int,
    count: int,
    out: Floats32,
    first_out: int,
) -> None:
    """Add the units' gains, in `count` columns of `moves` (series, points), to as many of `out`.

    `rows` has each unit's issuer and series in `moves`, and its row of `out`. `per_move` turns a move
    of its series into a relative one. An issuer in default has no spread to move.
    """
    shifts, rates = np.empty(_POINTS_AT_ONCE, f32), np.empty(_POINTS_AT_ONCE, f32)
    for start in range(0, count, _POINTS_AT_ONCE):
        size, at = min(_POINTS_AT_ONCE, count - start), first + start
        for unit in range(len(rows)):
            states, series, scale = (
                moves[rows[unit, 0], at:],
                moves[rows[unit, 1], at:],
                per_move[unit],
            )
            for i in range(size):
                shared, own = max(series[i] * scale, f32(-1)), states[i]
                shifts[i] = f32(0) if own < f32(IN_DEFAULT_BELOW) else shared + own + shared * own
                rates[i] = 0
            for node in range(len(nodes)):
                duration, of_node = durations[unit, node], moves[nodes[node], at:]
                for i in range(size * (duration != 0)):
                    rates[i] += duration * of_node[i]
            a, b, c, of_a, of_b, of_c = payments[unit]
            gains = out[rows[unit, 2], first_out + start :]
            for i in range(size):
                x, y = shifts[i], rates[i]
                gains[i] += _gain(a, of_a, x, y) + _gain(b, of_b, x, y) + _gain(c, of_c, x, y)
