"""The exercise boundary of an American put, after Andersen, Lake and Offengelt (2016).

The boundary solves an integral equation, and does not depend on the spot or the strike. So it is
solved on a fixed grid of volatilities, once for all puts with the same life and rates. A call is a
put with spot and strike, and the two rates, swapped.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import INNER, compiled
from raysim.instruments.numerics.elementary import FAST, exp, normal_cdf

NODES, POINTS = 8, 16
GRID_STEP = 0.15  # in the logarithm of the volatility
LEAST_LOG_VOL, MOST_LOG_VOL = np.log(1e-3), np.log(20.0)
_ITERATIONS = 14
_BATCH = 8  # This many boundaries are solved together.

# The boundary B is held as ln²(B / its limit at expiry), at Chebyshev nodes in √(time left / life).
_ROOTS = (1 - np.cos(np.arange(NODES + 1) * np.pi / NODES)) / 2
# An integral over the time left u < τ takes u = τ·cos²θ, which is smooth at both ends.
_ANGLES, _GAUSS = legendre.leggauss(POINTS)
SINES, _COSINES = np.sin((_ANGLES + 1) * np.pi / 4), np.cos((_ANGLES + 1) * np.pi / 4)
WEIGHTS = _GAUSS * np.pi / 2 * SINES * _COSINES
_TO_COEFFICIENTS = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(2 * _ROOTS - 1, NODES)))
_INTERPOLATION = np.ascontiguousarray(  # (nodes, points, nodes)
    chebyshev.chebvander(2 * np.outer(_ROOTS, _COSINES) - 1, NODES) @ _TO_COEFFICIENTS
)
_TERMS = POINTS + 1  # An equation's terms are one for each quadrature point and one for expiry.
_CELLS = _TERMS * _BATCH
# These constants are laid out by cell, which is a term of one boundary of the batch.
_CELL_MIXES = np.pad(_INTERPOLATION.transpose(0, 2, 1), ((0, 0), (0, 0), (0, 1))).repeat(_BATCH, 2)
_CELL_SINES, _CELL_WEIGHTS = (
    np.append(SINES, 1).repeat(_BATCH),
    np.append(WEIGHTS, 0).repeat(_BATCH),
)
_AT_EXPIRY = np.append(np.zeros(POINTS), 1).repeat(_BATCH)
# A node's coefficients are one flat array, so that the compiler sees that its rows do not overlap.
_DEVIATION, _PRECISION, _DRIFT, _INTEREST, _INCOME, _COEFFICIENTS = (_CELLS * k for k in range(6))
# So is the batch's state: the squares at the nodes, in every cell, and then these rows.
_TOP, _BOTTOM, _STATE = (_CELLS * (NODES + 1 + k) for k in range(3))


class Boundaries(NamedTuple):
    """The exercise boundaries of some puts, each at a run of the grid's volatilities."""

    coefficients: Floats  # (boundaries, NODES + 1): the Chebyshev series of ln²(B / its limit)
    # For each put, this has the first of its grid points, the one after its last, and the row of
    # `coefficients` that the first has.
    windows: Ints


def pays_to_exercise(rate: Any, dividend: Any) -> Any:
    """Return whether early exercise of a put can be optimal at this rate and dividend yield.

    The narrow exercise region that exists when both rates are negative is ignored.
    """
    return (rate > 0) | ((rate == 0) & (dividend < 0))


def solve_boundaries(puts: Floats, log_vols: Floats) -> Boundaries:
    """Solve the boundaries of puts, for all volatilities that each may have.

    `puts` has a row of years to expiry, interest rate and dividend yield for each put, and
    `log_vols` a row with the least and the greatest logarithm of its volatility.
    """
    return Boundaries(*_solve_families(puts, np.lexsort(puts.T), log_vols))


@compiled(forceinline=True, **INNER)
def grid_place(log_vol: float) -> float:
    """Return where a log volatility lies on the grid, whose points are the whole numbers."""
    return min(max(log_vol, LEAST_LOG_VOL), MOST_LOG_VOL) / GRID_STEP


@compiled(forceinline=True, **INNER)
def _limit(rate: float, dividend: float) -> float:
    """Return the logarithm of a put's boundary at expiry, for a strike of 1."""
    return np.log(rate / dividend) if dividend > rate else 0.0


@compiled(fastmath=FAST, _nrt=False, **INNER)
def boundary_at_points(
    coefficients: Floats, share: float, rate: float, dividend: float, out: Floats
) -> None:
    """Write a put's log boundary to `out`, when `share` of its life is left.

    The values are at the quadrature points of the premium's integral, followed by today's.
    """
    limit, root = _limit(rate, dividend), np.sqrt(share)
    for point in range(POINTS + 1):
        z = 2 * root * (_COSINES[point] if point < POINTS else 1.0) - 1
        last = before = 0.0
        for k in range(NODES):  # This is Clenshaw's recurrence.
            last, before = coefficients[NODES - k] - before + 2 * z * last, last
        out[point] = limit - np.sqrt(max(coefficients[0] - before + z * last, 0.0))


@compiled()
def _solve_families(puts: Floats, order: Ints, log_vols: Floats) -> tuple[Floats, Ints]:
    """Solve the boundaries, once for each run of equal puts in the given order."""
    windows = np.empty((len(puts), 3), np.int64)
    start = total = 0
    for stop in range(1, len(puts) + 1):
        is_alike = stop < len(puts)
        for term in range(3 * is_alike):
            is_alike &= puts[order[stop], term] == puts[order[start], term]
        if is_alike:
            continue
        least, most = np.inf, -np.inf
        for put in order[start:stop]:
            least, most = min(least, log_vols[put, 0]), max(most, log_vols[put, 1])
        first, end = int(np.floor(grid_place(least))) - 1, int(np.floor(grid_place(most))) + 3
        for put in order[start:stop]:
            windows[put, 0], windows[put, 1], windows[put, 2] = first, end, total
        start, total = stop, total + end - first
    terms = np.empty((total, 4))
    for put in range(len(puts)):
        first, end, row = windows[put, 0], windows[put, 1], windows[put, 2]
        set_terms(puts[put, 0], puts[put, 1], puts[put, 2], first, terms[row : row + end - first])
    return solve(terms), windows


@compiled(**INNER)
def set_terms(years: float, rate: float, dividend: float, first: int, out: Floats) -> None:
    """Write one put's terms for `solve`, at successive grid volatilities from the `first`."""
    for k in range(len(out)):
        out[k, 0], out[k, 1] = exp((first + k) * GRID_STEP), years
        out[k, 2], out[k, 3] = rate, dividend


@compiled(fastmath=FAST, **INNER)
def solve(terms: Floats) -> Floats:
    """Return the boundaries' coefficients for rows of volatility, years, rate and dividend.

    Each row has a vector lane to itself, so its result does not depend on the other rows.
    """
    out, batch = np.zeros((len(terms), NODES + 1)), np.empty((5, _CELLS))
    by_node, state = np.empty((NODES + 1, _COEFFICIENTS)), np.empty(_STATE)
    for first in range(0, len(terms), _BATCH):
        count = min(_BATCH, len(terms) - first)
        for lane in range(_BATCH):
            row = terms[first + min(lane, count - 1)]
            for term in range(5):
                batch[term, lane::_BATCH] = row[term] if term < 4 else _limit(row[2], row[3])
        for node in range(NODES + 1):
            _begin(batch, node, by_node[node], state)
        for _ in range(_ITERATIONS):
            for node in range(1, NODES + 1):
                _improve(node, by_node[node], state)
        for lane in range(count):
            for k in range(NODES + 1):
                for node in range(NODES + 1):
                    out[first + lane, k] += _TO_COEFFICIENTS[k, node] * state[node * _CELLS + lane]
    return out


@compiled(fastmath=FAST, _nrt=False, **INNER)
def _begin(batch: Floats, node: int, out: Floats, state: Floats) -> None:
    """Set the first guess of the boundaries at one time node, and the coefficients of its terms."""
    vols, years, rates, dividends, limits = batch[0], batch[1], batch[2], batch[3], batch[4]
    squares, share = state[node * _CELLS :], _ROOTS[node] ** 2
    for i in range(_CELLS):
        squares[i] = vols[i] ** 2 * years[i] * share
    for i in range(_CELLS * (node > 0)):
        left, sine = years[i] * share, _CELL_SINES[i]
        earlier, width = left * (1 - sine * sine), left * _CELL_WEIGHTS[i]
        out[_DEVIATION + i] = vols[i] * np.sqrt(left) * sine
        out[_PRECISION + i] = 1 / out[_DEVIATION + i]
        out[_DRIFT + i] = (rates[i] - dividends[i]) * left * sine * sine + _AT_EXPIRY[i] * limits[i]
        out[_INTEREST + i] = rates[i] * exp(rates[i] * earlier) * width + _AT_EXPIRY[i]
        out[_INCOME + i] = dividends[i] * exp(dividends[i] * earlier) * width + _AT_EXPIRY[i]


@compiled(fastmath=FAST, _nrt=False, **INNER)
def _improve(node: int, terms: Floats, state: Floats) -> None:
    """Take one step of the fixed-point iteration at one time node.

    The loops are short, so that the processor can overlap their iterations.
    """
    squares, mixes = state[node * _CELLS :], _CELL_MIXES[node]
    for i in range(_CELLS):
        square = 0.0
        for k in range(NODES + 1):
            square += mixes[k, i] * state[k * _CELLS + i]
        state[_TOP + i] = np.sqrt(max(square, 0.0))
    for i in range(_CELLS):
        rise = state[_TOP + i] - np.sqrt(squares[i]) + terms[_DRIFT + i]
        state[_TOP + i] = rise * terms[_PRECISION + i] - terms[_DEVIATION + i] / 2
        state[_BOTTOM + i] = state[_TOP + i] + terms[_DEVIATION + i]
    for i in range(2 * _CELLS):
        state[_TOP + i] = terms[_INTEREST + i] * normal_cdf(state[_TOP + i])
    for lane in range(_BATCH):
        top = bottom = 0.0
        for term in range(_TERMS):
            top += state[_TOP + term * _BATCH + lane]
            bottom += state[_BOTTOM + term * _BATCH + lane]
        drift = terms[_DRIFT + POINTS * _BATCH + lane]  # This one includes the limit.
        square = min(np.log(max(top, 1e-250) / max(bottom, 1e-250)) - drift, 0.0) ** 2
        for term in range(_TERMS):
            squares[term * _BATCH + lane] = square
