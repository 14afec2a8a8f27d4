"""Coordinates in which the constraints on the parameters are a box.

A point is laid out like the table of parameters. With w = e^x - 1 in the columns A and G, and
c = MAX_PERSISTENCE:

    OMEGA   ln of the long-run variance
    A, G    a and g/2 are the shares w / (1 + w_A + w_G) of c - b
    B       -ln(1 - b / c)
    NU      1 / nu
    MOVE    ln(P[k, j] / P[k, k])

So a, g and b can reach 0, and a + g/2 + b stays below c. The series has unit variance.
"""

import math
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import INNER, compiled
from raysim.volatility.likelihood import MEAN, MOVE, NU, OMEGA, TABLE_SHAPE, A, B, G
from raysim.volatility.params import GarchParams, GarchSpec

MAX_PERSISTENCE = 0.9999
NU_RANGE = (2.1, 100.0)
_LONG_RUN_RANGE = (3e-3, 1e3)
_MAX_SHARE_COORDINATE = 9.0
_MAX_B = 0.999
_MAX_LOG_ODDS = 12.0


class ParameterBounds(NamedTuple):
    """The GARCH parameters to estimate, and their bounds on the optimiser's transformed scale."""

    rows: Ints
    columns: Ints
    lower: Floats
    upper: Floats


def parameter_bounds(spec: GarchSpec, count: int) -> ParameterBounds:
    """Return which parameters a GARCH with this many regimes estimates, and the bounds of each.

    The bounds are on the transformed scale on which the optimiser searches.
    """
    bounds = {
        OMEGA: (math.log(_LONG_RUN_RANGE[0]), math.log(_LONG_RUN_RANGE[1])),
        A: (0.0, _MAX_SHARE_COORDINATE),
        B: (0.0, -math.log(1 - _MAX_B / MAX_PERSISTENCE)),
    }
    if spec.leverage:
        bounds[G] = bounds[A]
    if spec.law == "t" and spec.nu is None:
        bounds[NU] = (1 / NU_RANGE[1], 1 / NU_RANGE[0])
    entries = [(k, column, *bound) for k in range(count) for column, bound in bounds.items()]
    moves = [(k, MOVE + j) for k in range(count) for j in range(count) if j != k]
    lowest = math.log(_lowest_odds(spec, count))
    entries += [(k, column, lowest, _MAX_LOG_ODDS) for k, column in moves]
    if spec.mean == "constant":
        entries.append((0, MEAN, -math.inf, math.inf))
    return ParameterBounds(*map(np.array, zip(*entries, strict=True)))


def _lowest_odds(spec: GarchSpec, count: int) -> float:
    """Return the lower bound on the odds of moving to a given other regime against staying."""
    return max(math.exp(-_MAX_LOG_ODDS), (1 / spec.highest_stay - 1) / max(count - 1, 1))


def encode(regimes: Floats, transition: Floats, mean: float) -> Floats:
    """Transform GARCH parameters for the optimiser, so that each constraint is a simple bound.

    regimes has a row (long-run variance, a, g, b, nu) for each regime.
    """
    count = len(regimes)
    long_run, a, g, b, nu = regimes.T
    slack = np.maximum(MAX_PERSISTENCE - a - g / 2 - b, 1e-12)
    point = np.zeros(TABLE_SHAPE)
    point[:count, OMEGA] = np.log(long_run)
    point[:count, A] = np.log1p(a / slack)
    point[:count, G] = np.log1p(g / 2 / slack)
    point[:count, B] = -np.log1p(-b / MAX_PERSISTENCE)
    point[:count, NU] = 1 / nu
    point[:count, MOVE : MOVE + count] = np.log(transition / transition.diagonal()[:, None])
    point[0, MEAN] = mean
    return point


@compiled(**INNER)
def decode(point: Floats, count: int, table: Floats) -> None:
    """Convert the optimiser's transformed parameters back to GARCH ones, written to table."""
    for k in range(count):
        room = MAX_PERSISTENCE * math.exp(-point[k, B])
        weight_a, weight_g = math.expm1(point[k, A]), math.expm1(point[k, G])
        slack = room / (1.0 + weight_a + weight_g)
        table[k, OMEGA] = math.exp(point[k, OMEGA]) * (1.0 - MAX_PERSISTENCE + slack)
        table[k, A] = slack * weight_a
        table[k, G] = 2.0 * slack * weight_g
        table[k, B] = MAX_PERSISTENCE - room
        table[k, NU] = 1.0 / point[k, NU]
        total = 0.0
        for j in range(count):
            table[k, MOVE + j] = math.exp(point[k, MOVE + j])
            total += table[k, MOVE + j]
        for j in range(count):
            table[k, MOVE + j] /= total
    table[0, MEAN] = point[0, MEAN]


@compiled(**INNER)
def gradient_in_coordinates(point: Floats, count: int, table: Floats, gradient: Floats) -> None:
    """Turn a gradient by the GARCH parameters into one by their transformed values, in place."""
    for k in range(count):
        a, half_g, room = table[k, A], 0.5 * table[k, G], MAX_PERSISTENCE - table[k, B]
        slack = room / (math.exp(point[k, A]) + math.expm1(point[k, G]))
        d_a, d_half_g = gradient[k, A], 2.0 * gradient[k, G]
        d_slack = gradient[k, OMEGA] * math.exp(point[k, OMEGA])
        d_room = (d_a * a + d_half_g * half_g + d_slack * slack) / room
        gradient[k, OMEGA] *= table[k, OMEGA]
        gradient[k, A] = (a + slack) * (d_a - d_room)
        gradient[k, G] = (half_g + slack) * (d_half_g - d_room)
        gradient[k, B] = room * (gradient[k, B] - d_room)
        gradient[k, NU] *= -table[k, NU] * table[k, NU]
        average = 0.0
        for j in range(count):
            average += table[k, MOVE + j] * gradient[k, MOVE + j]
        for j in range(count):
            gradient[k, MOVE + j] = table[k, MOVE + j] * (gradient[k, MOVE + j] - average)


def on_bound(params: GarchParams, spec: GarchSpec, scale: float) -> list[tuple[str, int, int]]:
    """List the GARCH estimates on or very near a bound, by name and cell of the parameter table.

    Names count regimes from 1. "persistence" stands for a + g/2 + b, and takes the column of b.
    """
    hits = []
    for k in range(params.regimes):
        long_run = params.omega[k] / (1 - params.persistence[k]) / scale**2
        nu_is_free = spec.law == "t" and spec.nu is None
        checks = [
            ("omega", OMEGA, not _inside(long_run, _LONG_RUN_RANGE)),
            ("a", A, params.a[k] < 1e-6),
            ("g", G, spec.leverage and params.g[k] < 1e-6),
            ("b", B, not 1e-6 < params.b[k] < _MAX_B - 1e-6),
            ("persistence", B, params.persistence[k] > MAX_PERSISTENCE - 1e-4),
            ("nu", NU, nu_is_free and not _inside(params.nu[k], NU_RANGE)),
        ]
        hits += [(f"{name}[{k + 1}]", k, column) for name, column, hit in checks if hit]
        lowest = 1.0001 * _lowest_odds(spec, params.regimes) * params.transition[k, k]
        for j in np.flatnonzero(params.transition[k] < max(lowest, 1e-4)).tolist():
            hits.append((f"transition[{k + 1},{j + 1}]", k, MOVE + j))
    return hits


def _inside(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] * 1.0001 < value < bounds[1] / 1.0001
