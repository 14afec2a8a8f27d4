"""Maximise the likelihood from one starting point, by compiled BFGS with box constraints."""

import math

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import INNER, compiled
from raysim.volatility.likelihood import (
    MEAN,
    MOVE,
    NU,
    OMEGA,
    TABLE_SHAPE,
    A,
    B,
    G,
    LikelihoodData,
    blank_table,
    log_likelihood,
)
from raysim.volatility.reparameterization import ParameterBounds, decode, gradient_in_coordinates

# The usual information that one day carries about each coordinate: the first guess of curvature.
_INFORMATION = np.full(TABLE_SHAPE[1], 0.01)
_INFORMATION[[OMEGA, A, G, B, NU, MEAN]] = 0.1, 0.03, 0.03, 0.02, 1.0, 2.0
_LONGEST_STEP = 1.5

# Rows of the scratch array, which has a column per estimated coordinate.
_POSITION, _SLOPE, _DIRECTION, _STEP, _CHANGE, _IMAGE, _FEASIBLE = range(7)


class BoundedBFGS:
    """A BFGS maximisation that can be paused, so that poor starting points are dropped early."""

    def __init__(
        self, sample: LikelihoodData, box: ParameterBounds, stickiness: float, point: Floats
    ) -> None:
        self._problem = (sample, box, float(stickiness))
        information = _INFORMATION[box.columns] * len(sample.values) / sample.regimes
        self._inverse_hessian = np.diag(1 / information)
        self._point = point.copy()
        self._point[box.rows, box.columns] = point[box.rows, box.columns].clip(box.lower, box.upper)
        self.table = blank_table()
        self.objective = -math.inf

    def climb(self, evaluations: int, tolerance: float) -> None:
        """Take BFGS steps until the budget of likelihood evaluations is spent.

        It stops sooner if the next step's predicted gain is below the tolerance.
        """
        size = len(self._inverse_hessian)
        self.objective = _bfgs_iterations(
            *self._problem,
            evaluations,
            tolerance,
            self._point,
            self._inverse_hessian,
            self.table,
            np.zeros(TABLE_SHAPE),
            np.zeros((_FEASIBLE + 1, size)),
            np.zeros((size, size)),
        )


@compiled()
def _bfgs_iterations(
    sample: LikelihoodData,
    box: ParameterBounds,
    stickiness: float,
    evaluations: int,
    tolerance: float,
    point: Floats,
    inverse_hessian: Floats,
    table: Floats,
    gradient: Floats,
    scratch: Floats,
    reduced: Floats,
) -> float:
    """Take BFGS steps up the GARCH likelihood, and return the objective's value at the end.

    The optimiser's point, the parameters in table and inverse_hessian are updated in place.
    """
    rows, columns, lower, upper = box
    count, size = sample.regimes, len(rows)
    for i in range(size):
        scratch[_POSITION, i] = point[rows[i], columns[i]]
    best, length, promise, stalls = -math.inf, 0.0, 0.0, 0
    for evaluation in range(evaluations):
        for i in range(size):
            x = scratch[_POSITION, i] + length * scratch[_DIRECTION, i]
            x = lower[i] if x < lower[i] + 1e-12 else upper[i] if x > upper[i] - 1e-12 else x
            point[rows[i], columns[i]] = x
        decode(point, count, table)
        value = log_likelihood(sample, table, gradient)
        for k in range(count):
            value += stickiness * math.log(table[k, MOVE + k])
            gradient[k, MOVE + k] += stickiness / table[k, MOVE + k]
        gradient_in_coordinates(point, count, table, gradient)

        gain = value - best
        if not gain > 1e-4 * length * promise:
            # Step to the top of the parabola.
            shrink = 0.5 * length * promise / (length * promise - gain)
            length *= shrink if shrink > 0.1 else 0.1
            if length * promise < 1e-10:
                break
            continue

        best = value
        for i in range(size):
            x, slope = point[rows[i], columns[i]], gradient[rows[i], columns[i]]
            scratch[_STEP, i] = x - scratch[_POSITION, i]
            scratch[_CHANGE, i] = scratch[_SLOPE, i] - slope
            scratch[_POSITION, i] = x
            scratch[_SLOPE, i] = slope
        if evaluation > 0:
            _update_inverse_hessian(inverse_hessian, scratch, length * promise, length)
        promise = _search_direction(inverse_hessian, lower, upper, scratch, reduced)
        stalls = stalls + 1 if gain < tolerance and promise < tolerance else 0
        if stalls == 3 or not promise > 1e-10:
            break
        length = 1.0
        for i in range(size):
            if length * abs(scratch[_DIRECTION, i]) > _LONGEST_STEP:
                length = _LONGEST_STEP / abs(scratch[_DIRECTION, i])

    for i in range(size):
        point[rows[i], columns[i]] = scratch[_POSITION, i]
    decode(point, count, table)
    return best


@compiled(**INNER)
def _update_inverse_hessian(
    inverse_hessian: Floats, scratch: Floats, rise: float, length: float
) -> None:
    """Make the BFGS update, damped where the objective is not concave along the step.

    rise is the old slope times the step, and length the step's share of the full one.
    """
    size = len(inverse_hessian)
    curvature = 0.0
    for i in range(size):
        curvature += scratch[_STEP, i] * scratch[_CHANGE, i]
    least = 0.2 * length * rise
    if curvature < least:
        for i in range(size):
            if scratch[_STEP, i] != 0.0:
                old_slope = scratch[_SLOPE, i] + scratch[_CHANGE, i]
                scratch[_CHANGE, i] += (least - curvature) / rise * old_slope
        curvature = least
    stretch = 1.0
    for i in range(size):
        image = 0.0
        for j in range(size):
            image += inverse_hessian[i, j] * scratch[_CHANGE, j]
        scratch[_IMAGE, i] = image
        stretch += image * scratch[_CHANGE, i] / curvature
    for i in range(size):
        step, image = scratch[_STEP, i] / curvature, scratch[_IMAGE, i] / curvature
        for j in range(size):
            inverse_hessian[i, j] += (stretch * step - image) * scratch[_STEP, j]
            inverse_hessian[i, j] -= step * scratch[_IMAGE, j]


@compiled(**INNER)
def _search_direction(
    inverse_hessian: Floats, lower: Floats, upper: Floats, scratch: Floats, reduced: Floats
) -> float:
    """Set the search direction to the quadratic model's maximum within the bounds.

    Return the objective's slope along it. The search walks towards the maximum, and pins each
    coordinate to the bound that it meets on the way, first those that the gradient presses against
    a bound. Pinning is a rank-one change of the inverse Hessian.
    """
    size = len(lower)
    for i in range(size):
        free = 0.0
        for j in range(size):
            reduced[i, j] = inverse_hessian[i, j]
            free += inverse_hessian[i, j] * scratch[_SLOPE, j]
        scratch[_DIRECTION, i] = free
        scratch[_FEASIBLE, i] = 0.0
    for _ in range(size):
        pinned, reach = -1, 1.0
        for i in range(size):
            if reduced[i, i] > 0.0:
                x, slope = scratch[_POSITION, i], scratch[_SLOPE, i]
                if x == (upper[i] if slope > 0.0 else lower[i]):
                    pinned, reach = i, 0.0
                    break
                ahead = scratch[_DIRECTION, i] - scratch[_FEASIBLE, i]
                room = (upper[i] if ahead > 0.0 else lower[i]) - x - scratch[_FEASIBLE, i]
                if abs(room) < reach * abs(ahead):
                    pinned, reach = i, abs(room / ahead)
        if pinned < 0:
            break
        for i in range(size):
            scratch[_FEASIBLE, i] += reach * (scratch[_DIRECTION, i] - scratch[_FEASIBLE, i])
            scratch[_IMAGE, i] = reduced[pinned, i]
        overshoot = scratch[_DIRECTION, pinned] - scratch[_FEASIBLE, pinned]
        for i in range(size):
            share = scratch[_IMAGE, i] / scratch[_IMAGE, pinned]
            scratch[_DIRECTION, i] -= share * overshoot
            for j in range(size):
                reduced[i, j] -= share * scratch[_IMAGE, j]
            reduced[i, pinned] = 0.0
    promise = 0.0
    for i in range(size):
        promise += scratch[_DIRECTION, i] * scratch[_SLOPE, i]
    return promise
