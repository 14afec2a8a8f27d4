"""The P&L of many bonds from relative moves of their spreads, at the cost of a polynomial each.

A bond whose spread moves by the share x gains P(x) = Σ payment · (exp(−θx) − 1), where θ is its
spread times the payment's time. A move of the curve acts as a further share u, so the spread's part
of the gain is P(x + u) − P(u). P is additive, so all the bonds of one issuer in a book are one
unit.

For a usual move P is its Taylor series. For a large one it is that of three payments with the same
first five moments of θ, which is Gauss's quadrature.
"""

from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.single_precision import exp, exp_less_one, inlined
from raysim.scenarios.market import TermStructure

MOMENTS = 6
_KEY_YEARS = (1.0, 4.0, 10.0, 20.0, 30.0)  # u is read off the curve's nodes that are nearest
_LARGEST_EXPONENT = 0.45  # The series is then within 2·10⁻⁵ of the last payment.
_LARGEST_COEFFICIENT = 100.0  # Rounding decides any beyond it, as when there is one payment.
_POINTS_AT_ONCE = 512
_SERIES, _DURATIONS, _REACH, _AMOUNTS, _EXPONENTS = 0, 5, 10, 11, 14  # the columns of the units


def key_nodes(curve: TermStructure) -> tuple[Ints, Floats]:
    """Return five nodes of a curve, and the weights (nodes, 5) that interpolate all from those."""
    chosen = np.abs(curve.times[:, None] - _KEY_YEARS).argmin(axis=0)
    distinct, firsts = np.unique(chosen, return_index=True)
    weights = np.zeros((len(curve.times), len(chosen)))
    few = TermStructure(tuple(map(str, distinct)), curve.times[distinct], curve.values[distinct])
    weights[:, firsts] = few.loadings(curve.times)
    return chosen, weights


class Moments(NamedTuple):
    """Some units' Σ payment · θᵏ for k up to 5, and Σ payment · θ · duration to each key node."""

    of_exponents: Floats
    of_durations: Floats

    def units(self, signs: Floats) -> Floats32:
        """Return a row for each unit, with all that `add_spread_gains` needs."""
        moments = self.of_exponents
        series = moments[:, 1:] * [(-1) ** k / factorial(k) for k in range(1, MOMENTS)]
        amounts, exponents = _three_payments(moments)
        durations = self.of_durations / np.maximum(moments[:, 2:3], 1e-30)
        reach = _LARGEST_EXPONENT / np.maximum(exponents[:, -1:], 1e-20)
        parts = signs[:, None] * series, durations, reach, signs[:, None] * amounts, exponents
        return np.array(np.hstack(parts), f32, order="C")


def _three_payments(moments: Floats) -> tuple[Floats, Floats]:
    """Return the amounts and the ascending θ, from the Jacobi matrix of Golub and Welsch (1969)."""
    total = np.maximum(moments[:, :1], 1e-30)
    raw = moments / total
    mean = raw[:, 1]
    deviation = np.sqrt(np.maximum(raw[:, 2] - mean**2, 1e-10 * mean**2 + 1e-40))
    third, fourth, fifth = (
        sum(comb(k, j) * raw[:, j] * (-mean) ** (k - j) for j in range(k + 1)) / deviation**k
        for k in (3, 4, 5)
    )
    rest, jacobi = np.maximum(fourth - third**2 - 1, 1e-9), np.zeros((len(raw), 3, 3))
    jacobi[:, 1, 0], jacobi[:, 1, 1], jacobi[:, 2, 1] = 1, third, np.sqrt(rest)
    jacobi[:, 2, 2] = (fifth - 2 * third * fourth + third**3) / rest
    scores, vectors = np.linalg.eigh(jacobi.clip(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT))
    return total * vectors[:, 0] ** 2, np.maximum(mean[:, None] + deviation[:, None] * scores, 0)


@inlined
def _five(unit: Floats32, first: int) -> tuple[f32, ...]:
    return unit[first], unit[first + 1], unit[first + 2], unit[first + 3], unit[first + 4]


@inlined
def _series(c: tuple[f32, ...], x: f32) -> f32:
    return x * (c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4]))))


@inlined
def _payment(unit: Floats32, k: int, shift: f32, rate: f32) -> f32:
    exponent = unit[_EXPONENTS + k]
    return unit[_AMOUNTS + k] * exp(-exponent * rate) * exp_less_one(-exponent * shift)


@compiled(fastmath=FAST)
def add_spread_gains(
    units: Floats32,
    rows: Ints,
    per_move: Floats32,
    nodes: Ints,
    moves: Floats32,
    first: int,
    out: Floats32,
) -> None:
    """Add to `out` the units' gains in as many columns of `moves` (series, points), from `first`.

    `rows` has each unit's issuer and series in `moves`, and its row of `out`. `per_move` turns a
    move of its series into a relative one. An issuer in default has no spread to move.
    """
    shifts = np.empty(_POINTS_AT_ONCE, f32)
    for start in range(0, out.shape[1], _POINTS_AT_ONCE):
        size, at = min(_POINTS_AT_ONCE, out.shape[1] - start), first + start
        z0, z1, z2 = moves[nodes[0], at:], moves[nodes[1], at:], moves[nodes[2], at:]
        z3, z4 = moves[nodes[3], at:], moves[nodes[4], at:]
        for k in range(len(rows)):
            if k == 0 or rows[k, 0] != rows[k - 1, 0] or rows[k, 1] != rows[k - 1, 1]:
                states, series, scale = moves[rows[k, 0], at:], moves[rows[k, 1], at:], per_move[k]
                for i in range(size):
                    shared, own = max(series[i] * scale, f32(-1)), states[i]
                    is_alive = own > f32(IN_DEFAULT_BELOW)
                    shifts[i] = shared + own + shared * own if is_alive else f32(0)
            unit, gains, beyond = units[k], out[rows[k, 2], start:], i32(0)
            terms, d, reach = _five(unit, _SERIES), _five(unit, _DURATIONS), unit[_REACH]
            for i in range(size):
                u = d[0] * z0[i] + d[1] * z1[i] + d[2] * z2[i] + d[3] * z3[i] + d[4] * z4[i]
                is_usual = max(abs(shifts[i] + u), abs(u)) < reach
                gain = _series(terms, shifts[i] + u) - _series(terms, u)
                gains[i] += gain if is_usual else f32(0)
                beyond = i32(beyond | i32(not is_usual))
            for i in range(size * beyond):
                u = d[0] * z0[i] + d[1] * z1[i] + d[2] * z2[i] + d[3] * z3[i] + d[4] * z4[i]
                if max(abs(shifts[i] + u), abs(u)) >= reach:
                    for j in range(3):
                        gains[i] += _payment(unit, j, shifts[i], u)
