"""The P&L of many bonds from relative moves of their spreads, at the cost of two payments each.

A bond whose spread moves by the share x gains Σ payment · (exp(−θx) − 1), where θ is its spread times
the payment's time. Two payments with the same first three moments of θ stand in for all of them, and
also for all the bonds of one issuer that a book holds. That is Gauss's quadrature. The curve's own
move then scales the gain.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.single_precision import exp_less_one

MOMENTS = 4
_POINTS_AT_ONCE = 512
_LARGEST_SKEW = 100.0


class SpreadUnits(NamedTuple):
    """Some bonds, or sums of bonds, each as two payments."""

    payments: Floats32  # (units, 4): the two amounts, and their θ
    durations: Floats32  # (units, nodes): those of the gain, to the nodes of the curve

    @classmethod
    def of(cls, moments: Floats, signs: Floats) -> "SpreadUnits":
        """Build the units from Σ payment · θᵏ for k up to 3, then Σ payment · θ · duration by node."""
        total, first = np.maximum(moments[:, :2].T, 1e-30)
        mean, second, third = moments[:, 1:MOMENTS].T / total
        variance = np.maximum(second - mean**2, 1e-10 * mean**2 + 1e-60)
        skew = np.clip(
            (third - mean * (3 * second - 2 * mean**2)) / variance**1.5,
            -_LARGEST_SKEW,
            _LARGEST_SKEW,
        )
        low, high = (skew / 2 + x * np.sqrt(1 + skew**2 / 4) for x in (-1, 1))
        amounts = signs * total / (high - low) * np.array([high, -low])
        exponents = mean + np.sqrt(variance) * np.array([low, high])
        payments = np.array(np.vstack([amounts, exponents]).T, f32, order="C")
        return cls(payments, np.array(moments[:, MOMENTS:] / first[:, None], f32, order="C"))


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
            near, far, of_near, of_far = payments[unit]
            gains = out[rows[unit, 2], first_out + start :]
            for i in range(size):
                gain = near * exp_less_one(-of_near * shifts[i]) + far * exp_less_one(
                    -of_far * shifts[i]
                )
                x = rates[i]
                gains[i] += gain * (f32(1) - x * (f32(1) - x * (f32(1 / 2) - x * f32(1 / 6))))
