"""The log-likelihood and its gradient, arranged for speed.

The value is that of run_filter without a state. Each pass over the days is either a bare recursion
or free of any, so that the compiler vectorises it. An unobserved day ties the variances to the
regime probabilities, so the passes go stretch by stretch, each from one unscored day to the next.

Parameters travel in a table with a row per regime and the columns named below. The table always
has three rows: the spare ones are never entered, and lead to regime 0.
"""

import math
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import INNER, compiled
from raysim.volatility.params import MAX_REGIMES, GarchParams
from raysim.volatility.special_functions import FAST, digamma, exp, log

# MEAN is read from row 0. MOVE + j is the probability of moving to regime j.
OMEGA, A, G, B, NU, MEAN, MOVE = range(7)
TABLE_SHAPE = (MAX_REGIMES, MOVE + MAX_REGIMES)

# Rows of the workspace, which has a column per day. First those that the regimes share:
_SHOCK, _SQUARE, _FALL, _SHIFT, _TOTAL = range(5)
# then groups of one row per regime:
(
    _VARIANCE,
    _PREDICTED,
    _DENSITY,  # the density up to a factor per day; the filter divides it by the day's likelihood
    _PULL,  # -d ln(density) / d shock, over the shock
    _SLOPE,  # d ln(density) / d variance
    _NU_SLOPE,  # d ln(density) / d nu
    _D_VARIANCE,  # d loglik / d variance
    _D_PREDICTED,  # d loglik / d predicted probability
    _ROWS,
) = range(5, 5 + 9 * MAX_REGIMES, MAX_REGIMES)

_CONSTANT_AT_EIGHT = math.gamma(4.5) / math.gamma(4) / math.sqrt(6 * math.pi)


class LikelihoodData(NamedTuple):
    """A series of shocks and working memory, for repeated evaluations of a GARCH likelihood."""

    values: Floats  # The shocks from the first observation on, with 0 for the days not observed.
    breaks: Ints  # The days that are not scored, then the number of days.
    regimes: int
    nu_is_eight: bool  # nu is 8 in every regime, and its derivative is not wanted.
    work: Floats


def prepare(series: Floats, regimes: int, fixed_nu: float | None) -> LikelihoodData:
    """Ready a series for the GARCH likelihood: drop leading NaNs, and allocate reusable memory."""
    values = series[np.isnan(series).argmin() :]
    missing = np.isnan(values)
    breaks = np.concatenate([[0], np.flatnonzero(missing), [len(values)]])
    work = np.zeros((_ROWS, len(values) + 1))
    return LikelihoodData(
        np.where(missing, 0.0, values), breaks, regimes, bool(fixed_nu == 8), work
    )


def blank_table() -> Floats:
    """Return a parameter table (regimes, columns) with every GARCH coefficient at zero."""
    table = np.zeros(TABLE_SHAPE)
    table[:, MOVE] = 1
    return table


def to_table(params: GarchParams, scale: float) -> Floats:
    """Return the GARCH parameters as a table by regime, for the series divided by scale."""
    table, count = blank_table(), params.regimes
    columns = [params.omega / scale**2, params.a, params.g, params.b, params.nu]
    table[:count, :MEAN] = np.transpose(columns)
    table[0, MEAN] = params.mean / scale
    table[:count, MOVE : MOVE + count] = params.transition
    return table


def from_table(table: Floats, count: int, scale: float) -> GarchParams:
    """Convert a table to parameters in the series' units, ordered by long-run variance."""
    omega, a, g, b, nu = table[:count, :MEAN].T
    order = np.argsort(omega / (1 - a - g / 2 - b), kind="stable")
    return GarchParams(
        omega=omega[order] * scale**2,
        a=a[order],
        g=g[order],
        b=b[order],
        nu=nu[order],
        transition=table[order][:, MOVE + order],
        mean=table[0, MEAN] * scale,
    )


@compiled(fastmath=FAST)
def log_likelihood(sample: LikelihoodData, table: Floats, gradient: Floats) -> float:
    """Return the log-likelihood, and write its derivatives by each parameter to gradient.

    The derivatives by the transition probabilities hold for changes that keep each row's sum at 1.
    """
    values, breaks, count, nu_is_eight, work = sample
    days = len(values)
    mean = table[0, MEAN]
    for t in range(days):
        shock = values[t] - mean
        work[_SHOCK, t] = shock
        work[_SQUARE, t] = shock * shock
        work[_FALL, t] = shock * shock if shock < 0.0 else 0.0

    # The stationary distribution, by the Markov chain tree theorem.
    trees = 0.0
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        direct_i, direct_j = table[i, MOVE + k], table[j, MOVE + k]
        weight = direct_i * (direct_j + table[j, MOVE + i]) + table[i, MOVE + j] * direct_j
        work[_PREDICTED + k, 0] = weight
        trees += weight
    for k in range(count):
        work[_PREDICTED + k, 0] /= trees
        slack = 1.0 - table[k, A] - 0.5 * table[k, G] - table[k, B]
        work[_VARIANCE + k, 0] = table[k, OMEGA] / slack

    for stretch in range(len(breaks) - 1):
        first, end = np.uint32(breaks[stretch]), np.uint32(breaks[stretch + 1])
        if stretch > 0:
            expected = 0.0
            for k in range(count):
                expected += work[_PREDICTED + k, first] * work[_VARIANCE + k, first]
            work[_SHOCK, first] = 0.0
            work[_SQUARE, first] = expected
            work[_FALL, first] = 0.5 * expected
        _variances(table, count, first, end, work)
        if nu_is_eight:
            _densities_at_eight(count, first, end, work)
        else:
            _densities(table, count, first, end, work)
        _hamilton(table, count, first, end, work)

    for k in range(count):
        work[_D_PREDICTED + k, days] = 1.0
    for stretch in range(len(breaks) - 2, -1, -1):
        first, end = np.uint32(breaks[stretch]), np.uint32(breaks[stretch + 1])
        _adjoints(table, count, first, end, work)
        if stretch > 0:
            d_expected = 0.0
            for k in range(count):
                d_expected += work[_D_VARIANCE + k, first + 1] * (table[k, A] + 0.5 * table[k, G])
            for k in range(count):
                excess = work[_VARIANCE + k, first] - work[_SQUARE, first]
                work[_D_VARIANCE + k, first] += d_expected * work[_PREDICTED + k, first]
                work[_D_PREDICTED + k, first] += d_expected * excess
    _collect(table, count, days, work, gradient)

    for k in range(count):
        i, j = (k + 1) % 3, (k + 2) % 3
        d_weight = (work[_D_PREDICTED + k, 0] - 1.0) / trees
        gradient[i, MOVE + k] += d_weight * (table[j, MOVE + k] + table[j, MOVE + i])
        gradient[j, MOVE + k] += d_weight * (table[i, MOVE + k] + table[i, MOVE + j])
        gradient[i, MOVE + j] += d_weight * table[j, MOVE + k]
        gradient[j, MOVE + i] += d_weight * table[i, MOVE + k]

    loglik = 0.0
    for t in range(days):
        loglik += work[_SHIFT, t] + log(work[_TOTAL, t])
    return loglik


# Days are unsigned 32-bit numbers below, which tells the compiler that no index is negative.


@compiled(fastmath={"contract"}, **INNER)
def _variances(table: Floats, count: int, first: int, end: int, work: Floats) -> None:
    for k in range(count):
        omega, a, g, b = table[k, OMEGA], table[k, A], table[k, G], table[k, B]
        h = work[_VARIANCE + k, first]
        for t in range(first, end):
            h = b * h + (omega + a * work[_SQUARE, t] + g * work[_FALL, t])
            work[_VARIANCE + k, t + 1] = h


@compiled(fastmath=FAST, **INNER)
def _densities_at_eight(count: int, first: int, end: int, work: Floats) -> None:
    """Compute the regimes' t densities for ν = 8, which need no log and cannot underflow."""
    for k in range(count):
        for t in range(first + 1, end):
            h, square = work[_VARIANCE + k, t], work[_SQUARE, t]
            spread = 6.0 * h + square
            both = 1.0 / (spread * h)
            pull = 9.0 * h * both
            base = (2 / 3) * h * pull
            root = math.sqrt((2 / 3) * pull)
            work[_DENSITY + k, t] = _CONSTANT_AT_EIGHT * (base * base) * (base * base) * root
            work[_PULL + k, t] = pull
            work[_SLOPE + k, t] = 0.5 * (pull * square - 1.0) * spread * both


@compiled(fastmath=FAST, **INNER)
def _densities(table: Floats, count: int, first: int, end: int, work: Floats) -> None:
    """Compute each day's density in each regime, rescaled so that the largest cannot underflow."""
    for t in range(first + 1, end):
        work[_SHIFT, t] = -1e300
    for k in range(count):
        nu = table[k, NU]
        if nu == math.inf:
            for t in range(first + 1, end):
                pull = 1.0 / work[_VARIANCE + k, t]
                work[_PULL + k, t] = pull
                work[_DENSITY + k, t] = -0.5 * (math.log(2 * math.pi) + pull * work[_SQUARE, t])
        else:
            power, excess = 0.5 * (nu + 1.0), nu - 2.0
            constant = math.lgamma(power) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * excess)
            d_constant = 0.5 * (digamma(power) - digamma(0.5 * nu) - 1.0 / excess)
            for t in range(first + 1, end):
                width, square = excess * work[_VARIANCE + k, t], work[_SQUARE, t]
                pull = (nu + 1.0) / (width + square)
                decay = log(1.0 + square / width)
                work[_PULL + k, t] = pull
                work[_DENSITY + k, t] = constant - power * decay
                work[_NU_SLOPE + k, t] = d_constant + 0.5 * (pull * square / excess - decay)
        for t in range(first + 1, end):
            log_density, largest = work[_DENSITY + k, t], work[_SHIFT, t]
            work[_SHIFT, t] = log_density if log_density > largest else largest
    for k in range(count):
        for t in range(first + 1, end):
            inverse = 1.0 / work[_VARIANCE + k, t]
            density = exp(work[_DENSITY + k, t] - work[_SHIFT, t]) * math.sqrt(inverse)
            work[_SLOPE + k, t] = 0.5 * (work[_PULL + k, t] * work[_SQUARE, t] - 1.0) * inverse
            work[_DENSITY + k, t] = density


@compiled(fastmath={"contract"}, **INNER)
def _hamilton(table: Floats, count: int, first: int, end: int, work: Floats) -> None:
    for k in range(count):
        work[_DENSITY + k, first] = 1.0
    p00, p01, p02 = table[0, MOVE], table[0, MOVE + 1], table[0, MOVE + 2]
    p10, p11, p12 = table[1, MOVE], table[1, MOVE + 1], table[1, MOVE + 2]
    p20, p21, p22 = table[2, MOVE], table[2, MOVE + 1], table[2, MOVE + 2]
    q0, q1, q2 = work[_PREDICTED, first], work[_PREDICTED + 1, first], work[_PREDICTED + 2, first]
    for t in range(first, end):
        d0, d1, d2 = work[_DENSITY, t], work[_DENSITY + 1, t], work[_DENSITY + 2, t]
        f0, f1, f2 = q0 * d0, q1 * d1, q2 * d2
        total = f0 + f1 + f2
        inverse = 1.0 / total
        q0 = (f0 * p00 + f1 * p10 + f2 * p20) * inverse
        q1 = (f0 * p01 + f1 * p11 + f2 * p21) * inverse
        q2 = (f0 * p02 + f1 * p12 + f2 * p22) * inverse
        work[_TOTAL, t] = total
        work[_DENSITY, t] = d0 * inverse
        work[_DENSITY + 1, t] = d1 * inverse
        work[_DENSITY + 2, t] = d2 * inverse
        work[_PREDICTED, t + 1] = q0
        work[_PREDICTED + 1, t + 1] = q1
        work[_PREDICTED + 2, t + 1] = q2


@compiled(fastmath={"contract"}, **INNER)
def _adjoints(table: Floats, count: int, first: int, end: int, work: Floats) -> None:
    """Propagate the likelihood's derivatives by the state backwards, from day `end` to `first`.

    A predicted probability times its derivative is the smoothed probability, which weights the
    regime's score.
    """
    p00, p01, p02 = table[0, MOVE], table[0, MOVE + 1], table[0, MOVE + 2]
    p10, p11, p12 = table[1, MOVE], table[1, MOVE + 1], table[1, MOVE + 2]
    p20, p21, p22 = table[2, MOVE], table[2, MOVE + 1], table[2, MOVE + 2]
    r0, r1, r2 = work[_D_PREDICTED, end], work[_D_PREDICTED + 1, end], work[_D_PREDICTED + 2, end]
    for step in range(end - first):
        t = np.uint32(end - 1 - step)
        r0, r1, r2 = (
            work[_DENSITY, t] * (p00 * r0 + p01 * r1 + p02 * r2),
            work[_DENSITY + 1, t] * (p10 * r0 + p11 * r1 + p12 * r2),
            work[_DENSITY + 2, t] * (p20 * r0 + p21 * r1 + p22 * r2),
        )
        work[_D_PREDICTED, t] = r0
        work[_D_PREDICTED + 1, t] = r1
        work[_D_PREDICTED + 2, t] = r2
    for k in range(count):
        b, adjoint = table[k, B], work[_D_VARIANCE + k, end]
        for step in range(end - first):
            t = np.uint32(end - 1 - step)
            smoothed = work[_PREDICTED + k, t] * work[_D_PREDICTED + k, t]
            adjoint = b * adjoint + smoothed * work[_SLOPE + k, t]
            work[_D_VARIANCE + k, t] = adjoint


@compiled(fastmath=FAST, **INNER)
def _collect(table: Floats, count: int, days: int, work: Floats, gradient: Floats) -> None:
    """Sum the days' terms into the log-likelihood's gradient by the GARCH parameters.

    It leaves out the transition matrix's effect on the first day's regime probabilities.
    """
    d_mean = 0.0
    for k in range(count):
        a, g = table[k, A], table[k, G]
        d_omega = d_a = d_g = d_b = d_nu = d_move0 = d_move1 = d_move2 = 0.0
        for t in range(days):
            adjoint, shock = work[_D_VARIANCE + k, t + 1], work[_SHOCK, t]
            smoothed = work[_PREDICTED + k, t] * work[_D_PREDICTED + k, t]
            filtered = work[_PREDICTED + k, t] * work[_DENSITY + k, t]
            response = a + g if shock < 0.0 else a
            d_omega += adjoint
            d_a += adjoint * work[_SQUARE, t]
            d_g += adjoint * work[_FALL, t]
            d_b += adjoint * work[_VARIANCE + k, t]
            d_nu += smoothed * work[_NU_SLOPE + k, t]
            d_mean += shock * (smoothed * work[_PULL + k, t] - 2.0 * adjoint * response)
            d_move0 += filtered * work[_D_PREDICTED, t + 1]
            d_move1 += filtered * work[_D_PREDICTED + 1, t + 1]
            d_move2 += filtered * work[_D_PREDICTED + 2, t + 1]
        # The first variance is omega / (1 - a - g/2 - b).
        through_start = work[_D_VARIANCE + k, 0] / (1.0 - a - 0.5 * g - table[k, B])
        by_persistence = through_start * work[_VARIANCE + k, 0]
        gradient[k, OMEGA] = d_omega + through_start
        gradient[k, A] = d_a + by_persistence
        gradient[k, G] = d_g + 0.5 * by_persistence
        gradient[k, B] = d_b + by_persistence
        gradient[k, NU] = d_nu
        gradient[k, MOVE] = d_move0
        gradient[k, MOVE + 1] = d_move1
        gradient[k, MOVE + 2] = d_move2
    gradient[0, MEAN] = d_mean
